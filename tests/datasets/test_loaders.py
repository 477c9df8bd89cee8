from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg

import idimodel
from idimodel import datasets
from idimodel.datasets import _synthetic

FORMULA = (
    "Surv(time, event) ~ cohort | age + stage + ecog + index(R) + eligible(death, progression)"
)


@pytest.mark.parametrize(
    ("name", "sizes", "naive"),  # the hazard ratios of R's coxph
    [
        ("colon_delay", (239, 315), 0.617),
        ("myeloma", (1688, 2194), 0.597),
        ("stanford_heart", (69, 34), 0.268),
    ],
)
def test_real_data_are_whole_and_credited(name, sizes, naive):
    load = getattr(datasets, f"load_{name}")
    data = load()
    assert (data["cohort"].sum(), (data["cohort"] == 0).sum()) == sizes
    assert data["R"].notna().equals(data["cohort"] == 1)
    cox = PHReg(data["time"], data[["cohort"]], status=data["event"]).fit()
    assert np.exp(cox.params[0]) == pytest.approx(naive, abs=5e-4)
    assert "LGPL" in load.__doc__
    assert f"{name}.csv" in (files(datasets) / "data" / "NOTICE").read_text()


@pytest.mark.parametrize("name", datasets.__all__)
def test_each_call_gives_a_fresh_copy_of_the_same_data(name):
    load = getattr(datasets, name)
    first = load()
    expected = first.copy(deep=True)
    first.loc[:, "time"] = 0
    pd.testing.assert_frame_equal(load(), expected)


def test_the_headline_formula_runs_with_no_warning():
    data = datasets.load_maintenance_trial()
    assert data.groupby("cohort").size().tolist() == [695, 279]
    assert data.groupby("cohort")["progression"].count().min() > 200
    results = idimodel.idi(FORMULA, data).fit(n_boot=20, rng=1)
    assert results.nobs == 974


def test_treatment_raises_the_survival_curve_to_the_true_hazard_ratio():
    untreated = np.random.default_rng(1).exponential(size=100_000)
    treated = _synthetic._with_treatment(untreated)
    for time in (0.1, 1, 4):
        assert (treated > time).mean() == pytest.approx(np.exp(-0.75 * time), abs=0.005)


def test_a_large_sample_recovers_the_true_effect_and_needs_every_adjustment():
    data = _synthetic.simulate_maintenance_trial(n_trial=40_000, n_controls=100_000, seed=1)

    def bias(formula):
        results = idimodel.idi(formula, data).fit(n_boot=0, rng=1)
        return results.params.iloc[0] - np.log(0.75)

    assert abs(bias(FORMULA)) < 0.025  # three standard errors
    assert bias(FORMULA.replace("age + stage + ecog + ", "")) < -0.1


def test_the_tables_of_lines_agree_with_one_another():
    load = datasets.load_lines_of_therapy
    patients, trial, endpoints = load("patients"), load("trial"), load("endpoints")
    assert (len(patients), len(trial), len(endpoints)) == (900, 200, 400)
    lines = load("lines").merge(patients, on="patient")
    assert lines["line"].equals(lines.groupby("patient").cumcount() + 1)
    assert lines["line_start"].between(lines["diagnosis"], lines["last_seen"]).all()
    first = lines.merge(
        load("visits"), left_on=["patient", "line_start"], right_on=["patient", "date"]
    )
    assert first["ecog_x"].equals(lines["ecog"])
    assert first["ecog_y"].equals(lines["ecog"])
    dates = endpoints.pivot(index="patient", columns="endpoint", values="date").reset_index()
    in_order = [
        trial["diagnosis"],
        trial["line_start"],
        trial["first_dose"],
        dates["PFS"],
        dates["OS"],
    ]
    assert (np.diff(in_order, axis=0) >= np.timedelta64(0)).all()
