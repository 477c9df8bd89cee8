import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.datasets import load_colon_delay


@pytest.fixture
def data():
    """Half of the colon data, on fresh row labels."""
    return load_colon_delay().iloc[::2].reset_index(drop=True)


@pytest.fixture
def tiny():
    """Eight patients, few enough to check by eye."""
    return pd.DataFrame(
        {
            "time": [5.0, 7, 9, 12, 2, 4, 8, 11],
            "event": [1, 0, 1, 1, 1, 1, 0, 1],
            "cohort": [1, 1, 1, 1, 0, 0, 0, 0],
            "R": [1, 2, 1, 3, np.nan, np.nan, np.nan, np.nan],
            "progression": [np.nan, np.nan, 6, np.nan, np.nan, 2.5, np.nan, np.nan],
            "age": [50, 61, 58, 70, 66, 49, 72, 55],
        }
    )


def _from_formula(data, covariates=("age",), event="event", **options):
    terms = " + ".join([*covariates, "index(R)", "eligible(progression)"])
    return idimodel.idi(f"Surv(time, {event}) ~ cohort | {terms}", data, **options)


def _from_arrays(data, covariates=("age",), event="event", **options):
    return idimodel.IDI(
        data["time"],
        {name: data[name] for name in covariates},
        status=data[event],
        cohort=data["cohort"],
        index=data["R"],
        eligible=data["progression"],
        **options,
    )


@pytest.fixture(params=[_from_formula, _from_arrays], ids=["formula", "arrays"])
def build(request):
    """Build the same model through each of the two public constructors."""
    return request.param


@pytest.fixture
def assert_same_fit():
    """Check that two models give one hazard ratio, and the same weight to each row."""

    def check(model, clean):
        first, second = (item.fit(n_boot=0, n_imputations=2, rng=1) for item in (model, clean))
        np.testing.assert_allclose(first.params, second.params, rtol=1e-8)
        np.testing.assert_allclose(first.weights, second.weights, rtol=1e-8)

    return check


@pytest.fixture
def lab_rows():
    """Start/stop rows in whole days. A lab value changes on the day that treatment starts."""
    rng, rows = np.random.default_rng(7), []
    for who in range(90):
        wait, treated = 7 * int(rng.integers(1, 9)), who % 3 == 0
        end, level = wait + int(rng.integers(5, 200)), rng.normal(treated)
        patient = {"id": who, "cohort": int(treated), "R": wait if treated else np.nan}
        rows.append(patient | {"start": 0, "stop": wait, "event": 0, "lab": rng.normal()})
        rows.append(patient | {"start": wait, "stop": end, "event": int(level > -1), "lab": level})
    return pd.DataFrame(rows)


@pytest.fixture
def estimate():
    """Fit a model with a fixed seed, and return its log hazard ratio."""
    return lambda model: model.fit(n_boot=0, n_imputations=2, rng=1).params.iloc[0]
