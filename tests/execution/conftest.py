import pytest

import idimodel
from idimodel.simulation import Scenario


@pytest.fixture(scope="session")
def fit_numbers():
    """Fit one model, and return the bytes of all that the bootstrap gave."""
    scenario = Scenario(n_trial=80, n_controls=200)
    model = idimodel.idi(scenario.formula, scenario.sample(rng=1))

    def fit(**options):
        results = model.fit(n_boot=620, n_imputations=2, rng=1, **options)
        tables = results.bootstrap.params, results.survival_difference([0.2, 0.5])
        return [table.to_numpy().tobytes() for table in tables]

    return fit
