"""The registry design and competing events, against their equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError
from idimodel.simulation import Scenario, run_study
from tests.simulation.rates import assert_rate

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def test_a_single_cohort_has_the_stated_hazards():
    settings = {"dropout_coefficients": (0.5, 1), "start_coefficients": (-0.7, 1.2)}
    rows = Scenario.registry(cohort_size=40_000, competing=0.1, **settings).sample(rng=1)
    x, poor, length = rows["x"], rows["poor"], rows["stop"] - rows["start"]
    untreated = (np.fmin(rows["stop"], rows["R"]) - rows["start"]).clip(lower=0)
    risk, is_last = np.exp(0.4 * x) * 3**poor, ~rows["id"].duplicated(keep="last")
    assert_rate(~is_last, length * (1 - poor) * np.exp(0.3 * x), 0.5)
    assert_rate(rows["event"] * (1 - rows["cohort"]), untreated * risk, 0.25)
    assert_rate(rows["event"] * rows["cohort"], (length - untreated) * risk, 0.25 * np.exp(-0.5))
    assert_rate(rows["competing"], length * risk, 0.1)
    assert_rate(rows.eval("start <= R < stop"), untreated * np.exp(-0.7 * x + 1.2 * poor), 0.25)
    lost = is_last & rows.eval("event + competing == 0 and stop < 6")
    assert_rate(lost, length * np.exp(0.5 * x + poor), 0.1)


def test_late_controls_are_seen_alive_and_have_the_same_hazard():
    rows = Scenario.registry(n_trial=50, n_controls=20_000, late_entry=0.7).sample(rng=1)
    assert rows.groupby("cohort")["id"].nunique().tolist() == [20_000, 50]
    late = rows[rows.groupby("id")["start"].transform("min") > 0]
    assert set(late["cohort"]) == {0}
    assert 0.5 < late["id"].nunique() / 20_000 < 0.7  # some die before they are seen
    risk = np.exp(0.4 * late["x"]) * 3 ** late["poor"]
    assert_rate(late["event"], (late["stop"] - late["start"]) * risk, 0.25)


def test_the_registry_truth_equals_the_three_state_model():
    x, wait = np.meshgrid(np.linspace(-6, 6, 241), np.linspace(0.005, 1.995, 200))
    decline, death, other = 0.5 * np.exp(0.3 * x), 0.25 * np.exp(0.4 * x), 0.1 * np.exp(0.4 * x)

    def states(time, rate):
        """The chances that a patient who was well is still well, and is poor."""
        well = np.exp(-(decline + rate) * time)
        return well, decline * (np.exp(-3 * rate * time) - well) / (decline - 2 * rate)

    density = np.exp(-((x + 0.3) ** 2) / 2)
    well, poor = states(wait, death + other)
    well, poor = density * well, density * poor * 0.25

    def outcomes(death):
        rate = death + other
        alive = well * sum(states(1, rate)) + poor * np.exp(-3 * rate)
        return np.array([alive.sum(), ((well + poor - alive) * death / rate).sum()])

    expected = (outcomes(death * np.exp(-0.5)) - outcomes(death)) / (well + poor).sum()
    truth = Scenario.registry(enrolment=0.25, competing=0.1).true_effect(times=1)
    assert_allclose(
        truth[["survival_difference(1)", "incidence_difference(1)"]], expected, atol=0.002
    )
    assert -0.5 < truth["log_hazard_ratio"] < -0.4


def test_constant_competing_hazards_have_closed_forms():
    scenario = Scenario(outcome_coefficients=(0, 0), competing=0.5, n_trial=5000, n_controls=20_000)
    rates = np.array([np.exp(-0.5), 1])
    survival = np.exp(-(rates + 0.5))
    incidence = rates / (rates + 0.5) * (1 - survival)
    truth = scenario.true_effect(times=1)
    names = ["log_hazard_ratio", "survival_difference(1)", "incidence_difference(1)"]
    assert_allclose(truth[names], [-0.5, *-np.diff([survival, incidence]).ravel()], atol=0.001)

    model = idimodel.idi(scenario.formula, scenario.sample(rng=1))
    results = model.fit(n_imputations=1, n_boot=0, rng=1)
    assert_allclose(results.cumulative_incidence(1)["estimate"], incidence, atol=0.025)
    found = np.log(results.subdistribution_hazard_ratio()["estimate"].iloc[0])
    assert found == pytest.approx(truth["subdistribution_log_hazard_ratio"], abs=0.08)


def test_a_study_fits_the_scenarios_formula_and_resumes(tmp_path):
    sizes = {"n_trial": 40, "n_controls": 80, "competing": 0.1}
    scenario = Scenario.registry(late_entry=0.5, censoring_terms=["x"], **sizes)
    options = {"n_boot": 0, "rng": 1, "checkpoint": tmp_path / "study.jsonl"}
    first = run_study(scenario, n_samples=2, **options).estimates
    resumed = run_study(scenario, n_samples=3, **options).estimates
    pd.testing.assert_frame_equal(resumed[resumed["sample"] < 2].reset_index(drop=True), first)
    row = resumed.query("analysis == 'idi_riskset'").iloc[-1]
    seed = int(row["seed"])
    results = idimodel.idi(scenario.formula, scenario.sample(rng=seed)).fit(n_boot=0, rng=seed)
    assert row["estimate"] == pytest.approx(results.params["cohort"])
    with pytest.raises(IDIError, match="checkpoint"):
        run_study(Scenario.registry(late_entry=0.5, **sizes), n_samples=2, **options)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"late_entry": 2}, "a share from 0 to 1"),
        ({"covariates": ["age"]}, 'some of "x" and "poor"'),
        ({"cohort_size": 9, "enrolment": 0.5}, "describes external controls"),
        ({"start_coefficients": (1, 1)}, "Give `cohort_size` too"),
    ],
)
def test_settings_that_make_no_sense(settings, message):
    with pytest.raises(IDIError, match=message):
        Scenario.registry(**settings)
