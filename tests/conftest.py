import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.simulation import Scenario

os.environ["MPLBACKEND"] = "Agg"

REFERENCE = Path(__file__).parent / "reference" / "idi"
COLON_FORMULA = (
    "Surv(time, event) ~ cohort | age + sex + node4 + extent + index(R) + eligible(progression)"
)


@pytest.fixture(scope="session")
def r_output():
    return lambda name: json.loads((REFERENCE / f"{name}.json").read_text())


@pytest.fixture
def paper_data():
    return pd.read_csv(REFERENCE / "paper_design.csv")


@pytest.fixture(scope="session")
def colon_model():
    return idimodel.idi(COLON_FORMULA, idimodel.datasets.load_colon_delay())


@pytest.fixture(scope="session")
def colon_results(colon_model):
    return colon_model.fit(n_boot=60, rng=1)


@pytest.fixture(scope="session")
def colon_limit(colon_model):
    """A fit with so many imputations that it stands for R's seed-free values."""
    return colon_model.fit(n_imputations=500, n_boot=0, rng=1)


@pytest.fixture
def ten_patients():
    """The data of docs/worked-example.md."""
    none = np.nan
    return pd.DataFrame(
        {
            "cohort": [1, 1, 1, 1, 0, 0, 0, 0, 0, 0],
            "x": [1, 0, 0, 1, 0, 0, 0, 0, 1, 1],
            "R": [1, 1, 1, 3, none, none, none, none, none, none],
            "progression": [none, 4, none, none, none, none, none, none, 2, none],
            "time": [2, 5, 8, 9, 1, 3, 5, 8, 5, 7],
            "event": [1, 1, 0, 1, 1, 1, 1, 0, 1, 1],
        },
        index=list("ABCDEFGHIJ"),
    )


@pytest.fixture
def fit_ten(ten_patients):
    def fit(method=None, data=None, **options):
        formula = "Surv(time, event) ~ cohort | x + index(R) + eligible(progression)"
        model = idimodel.idi(formula, ten_patients if data is None else data)
        return model.fit(method, **{"n_imputations": 3, "n_boot": 0, "rng": 1, **options})

    return fit


@pytest.fixture
def whole():
    """A confounded study with no effect, a factor, and two columns to group by."""
    scenario = Scenario(
        effect=0,
        n_trial=120,
        n_controls=400,
        outcome_coefficients=(0.5, 2),
        cohort_coefficients=(-1, 0.5, -1.5),
        index_scale=1,
    )
    data, rng = scenario.sample(rng=1), np.random.default_rng(1)
    stage = np.where(data["x1"] == 1, "III", rng.choice(["I", "II"], len(data)))
    return data.assign(stage=stage, sex=rng.choice(["F", "M"], len(data)), site=data.index % 12)


@pytest.fixture
def gappy(whole):
    return whole.assign(
        x2=whole["x2"].mask(whole.index % 4 == 0), stage=whole["stage"].mask(whole.index % 5 == 0)
    )


@pytest.fixture
def allow_idi_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", idimodel.IDIWarning)
        yield


@pytest.fixture
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture
def read_report(tmp_path, monkeypatch):
    from tests.reports import Report

    return lambda results, **options: Report(results, tmp_path, monkeypatch, **options)
