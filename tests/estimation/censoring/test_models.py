"""The models of dropout, of the end of the study and of starting treatment, against R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FOLDER = Path(__file__).parents[2] / "reference" / "histories"
R = json.loads((FOLDER / "censoring.json").read_text())


@pytest.fixture
def relapses():
    formula = """Surv(tstart, tstop, event) ~ cohort | x + index(R) + id(id) + eligible(relapse)
                 + censoring(x + z, lost=lost == 1)"""
    model = idimodel.idi(formula, pd.read_csv(FOLDER / "relapses.csv"), design="single_cohort")
    return model.fit(n_imputations=2, n_boot=0, rng=1)


def test_with_no_ties_the_models_equal_coxph(relapses):
    models = relapses.censoring
    assert set(models.params.index.get_level_values(0)) == set(R["untied"])
    assert list(models.params["control_dropout"].index) == ["x", "z", "(eligibility ended)"]
    for model, r in R["untied"].items():
        assert_allclose(models.params[model], r["estimate"], atol=1e-6, err_msg=model)
        assert_allclose(models.bse[model], r["std_err"], atol=1e-6, err_msg=model)


def hazard_in_r(patient, is_trial, since, until):
    total = 0.0
    for name, r in R["hazards"].items():
        if name.startswith("trial") == is_trial:
            time, own = np.array(r["time"]), np.equal(r["id"], patient)
            start, stop, rate = (np.array(r[key])[own, None] for key in ("start", "stop", "rate"))
            counts = (np.maximum(start, since) < time) & (time <= stop + 1e-7) & (time < until)
            total += (counts * rate * r["size"]).sum()
    return total


def test_the_weights_of_the_events_come_from_coxphs_hazards(relapses):
    rows = relapses.aligned_data()
    rows = rows[rows["event"] == 1]
    assert rows["stop"].nunique() > 25
    origin = rows["index_time"] * (rows["cohort"] == 0)
    cells = zip(rows["patient"], rows["cohort"] == 1, origin, origin + rows["stop"], strict=True)
    expected = np.exp([hazard_in_r(*cell) for cell in cells])
    assert expected.max() > 2
    # A period's weight is taken at its median event, so it is exact for that event alone.
    ratios = np.log(rows["censoring_weight"] / expected).abs()
    exact = ratios.groupby([rows["cohort"].to_numpy(), rows["start"].to_numpy()]).min()
    assert_allclose(exact, 0, atol=1e-6)
    assert len(exact) > 20


def test_tied_dropouts_equal_a_grouped_model():
    data = pd.read_csv(FOLDER / "yearly.csv").assign(R=0)
    formula = "Surv(time, event) ~ cohort + index(R) + censoring(x)"
    results = idimodel.idi(formula, data, treated=1).fit(n_boot=0, rng=1)
    slope = results.censoring.params["control_dropout", "x"]
    assert slope == pytest.approx(R["tied"]["estimate"], abs=1e-6)
    deaths = results.aligned_data().query("cohort == 0 and event == 1")
    before = np.append(0, np.cumsum(R["tied"]["jumps"]))[deaths["stop"].astype(int) - 1]
    rates = np.exp(R["tied"]["estimate"] * data.loc[deaths.index, "x"])
    assert_allclose(deaths["censoring_weight"], np.exp(rates * before), rtol=1e-5)
