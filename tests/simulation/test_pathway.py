"""The illness-death pathway, against its stated hazards and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import idimodel
from idimodel import IDIError
from idimodel.simulation import PathwayScenario, run_study
from tests.simulation.rates import assert_rate

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

INTERVAL = 'Surv(last_clear, progression, type="interval2")'


def test_a_single_cohort_has_the_stated_hazards():
    data = PathwayScenario(
        cohort_size=60_000,
        start_coefficients=(-0.5, 0),
        rescue=0.1,
        dropout=0.01,
        dropout_after_progression=0.05,
        dropout_coefficients=(0.7, 0),
    ).sample(rng=1)
    x, time, progressed = data["x"], data["time"], data["progression"].notna()
    well, untreated = np.fmin(time, data["progression"]), np.fmin(time, data["R"])
    waiting, rescued = np.minimum(well, untreated), data["progression"] < data["R"]
    risk, ratio = np.exp(0.4 * x), np.exp(-0.5)
    while_well = waiting + ratio * (well - waiting)
    while_ill = untreated - waiting + ratio * (time - np.maximum(well, untreated))
    assert_rate(progressed, risk * while_well, 1 / 12)
    assert_rate(data["event"] * ~progressed, risk * while_well, 1 / 80)
    assert_rate(data["event"] * progressed, risk * while_ill, np.exp(2.2) / 80)
    assert_rate(data["cohort"] * ~rescued, np.exp(-0.5 * x) * waiting, 0.05)
    assert_rate(rescued, untreated - waiting, 0.1)
    assert_rate(data["lost"] * ~progressed, np.exp(0.7 * x) * well, 0.01)
    assert_rate(data["lost"] * progressed, np.exp(0.7 * x) * (time - well), 0.06)
    assert (data["lost"] == data.eval("event == 0 and time < 60")).all()


@pytest.mark.parametrize(
    ("nonlinear", "term"),
    [("log", "0.4 * log(z)"), ("square", "0.25 * x**2"), ("interaction", "0.3 * z + 0.4 * x * z")],
)
def test_late_entrants_have_the_stated_weibull_hazard(nonlinear, term):
    settings = {"shape": 1.6, "slope": 0.2, "bend": 0.8, "decline": 0.05, "late_entry": 0.6}
    rows = PathwayScenario(
        outcome="progression_free", effect=0, cohort_size=30_000, nonlinear=nonlinear, **settings
    ).sample(rng=1)
    assert rows["id"].nunique() == 30_000
    assert not (rows["R"] < rows.groupby("id")["start"].transform("min")).any()
    risk = np.exp(rows.eval(f"0.2 * x + 0.4 * (x + abs(x)) + {term}")) * 3 ** rows["poor"]
    exposure = risk * 12 * ((rows["stop"] / 12) ** 1.6 - (rows["start"] / 12) ** 1.6)
    for part in (rows["x"] > 1, rows["x"] < -1, rows["start"] > 0, rows["poor"] == 1):
        assert_rate(rows["event"][part], exposure[part], 1 / 12 + 1 / 80)


@pytest.mark.parametrize("sizes", [{}, {"cohort_size": 1500}])
def test_scans_bracket_the_progression_of_the_same_patients(sizes):
    scenario = PathwayScenario(**sizes)
    exact = scenario.sample(rng=1)
    data = replace(scenario, trial_scans=1.5, control_scans=4).sample(rng=1)
    assert data[["time", "event", "R"]].equals(exact[["time", "event", "R"]])
    seen, truth = data["progression"].notna(), exact["progression"]
    assert ((data["last_clear"] < truth) & (truth <= data["progression"]))[seen].all()
    assert (truth.notna() & ~seen).any()  # some die before a scan can show it
    first, interval = data["R"].fillna(0), np.where(data["cohort"], 1.5, 4)
    expected = first + interval * ((np.fmin(truth, data["time"]) - first + 1e-9) // interval)
    assert_allclose(data["last_clear"], expected)
    # In a single cohort, the scan of a patient who is due to start may find it sooner.
    is_early = data["progression"] < expected + interval - 1e-9
    assert is_early.any() == bool(sizes)
    assert not (data["progression"] > expected + interval + 1e-9).any()


def test_progression_free_survival_ends_at_the_scan_or_at_death():
    scenario = PathwayScenario(trial_scans=3, control_scans=3)
    overall = scenario.sample(rng=1)
    data = replace(scenario, outcome="progression_free").sample(rng=1)
    assert_allclose(data["time"], np.fmin(overall["time"], overall["progression"]))
    assert (data["event"] == (overall["progression"].notna() | overall["event"])).all()
    assert data["progression"].equals(data["time"].where(data["event"] == 1))


def test_rescue_and_dropout_wait_for_the_scan():
    settings = {"rescue": 1, "dropout_after_progression": 1, "control_scans": 6, "trial_scans": 6}
    data = PathwayScenario(cohort_size=2000, **settings).sample(rng=1)
    assert data.query("lost == 1")["progression"].notna().all()
    rescued = data.query("R > last_clear")
    assert len(rescued) > 100
    assert (rescued["R"] > rescued["progression"]).all()


def test_the_end_of_follow_up_the_limit_the_sites_and_the_gaps():
    ends = {"dropout": 0.03, "dropout_interval": 6, "end_of_study": 24, "stagger": 0.5}
    data = PathwayScenario(
        n_trial=4000, n_controls=4000, x_limit=0.5, sites=12, largest_site=0.5, gaps=0.3, **ends
    ).sample(rng=1)
    controls, trial = (arm for _, arm in data.groupby("cohort"))
    assert set(controls.query("lost == 1")["time"]) == {6, 12, 18}
    assert_allclose(
        controls.query("lost + event == 0")["time"].agg(["min", "max"]), [12, 24], atol=0.2
    )
    assert_allclose(trial.query("event == 0").eval("time - R"), 36)
    assert trial["x"].max() < 0.5 < controls["x"].max()
    assert_allclose([arm["x"].isna().mean() for arm in (controls, trial)], [0.3, 0.15], atol=0.03)
    assert set(trial["site"]).isdisjoint(controls["site"])
    for arm in (controls, trial):
        assert_allclose(arm["site"].value_counts(normalize=True), [0.5] + [1 / 22] * 11, atol=0.03)


def test_sites_differ_in_their_hazards():
    settings = {"outcome": "progression_free", "slope": 0, "n_trial": 1, "n_controls": 60_000}
    data = PathwayScenario(sites=100, **settings).sample(rng=1).query("cohort == 0")
    totals = data.groupby("site")[["event", "time"]].sum()
    assert np.log(totals["event"] / totals["time"]).std() == pytest.approx(0.2, abs=0.05)


def test_the_truth_with_rescue_equals_the_markov_model():
    truth = PathwayScenario(cohort_size=100, slope=0, rescue=0.2).true_effect(times=12)
    progression, death, ill, ratio = 1 / 12, 1 / 80, np.exp(2.2) / 80, np.exp(-0.5)
    # The states are well, progressed, and progressed on treatment.
    untreated = [[-progression - death, progression, 0], [0, -ill - 0.2, 0.2], [0, 0, -ratio * ill]]
    treated = ratio * np.array([[-progression - death, progression], [0, -ill]])
    expected = expm(12 * treated)[0].sum() - expm(12 * np.array(untreated))[0].sum()
    assert truth["survival_difference(12)"] == pytest.approx(expected, abs=0.003)


def test_the_truth_counts_a_changing_hazard_from_pathway_entry():
    scenario = PathwayScenario(outcome="progression_free", slope=0, shape=2, wait=(6, 6))
    hazard = (1 / 12 + 1 / 80) * (12**2 - 6**2) / 12
    expected = [-0.5, np.exp(-hazard * np.exp(-0.5)) - np.exp(-hazard)]
    truth = scenario.true_effect(times=6)
    assert_allclose(truth[["log_hazard_ratio", "survival_difference(6)"]], expected, atol=0.003)


@pytest.mark.parametrize(
    ("settings", "formula"),
    [
        ({"progression": 0, "bend": 1, "x_limit": 1}, "Surv(time, event) ~ cohort | x + index(R)"),
        (
            {"control_scans": 3, "dropout": 0.1, "nonlinear": "log"},
            f"Surv(time, event) ~ cohort | x + log(z) + index(R) + eligible({INTERVAL})"
            " + censoring(x + log(z), lost=lost)",
        ),
        (
            {"control_scans": 3, "records_last_clear": False, "dropout": 1, "records_lost": False},
            "Surv(time, event) ~ cohort | x + index(R) + eligible(progression) + censoring(x)",
        ),
        (
            {"outcome": "progression_free", "trial_scans": 3, "sites": 5, "competing": 0.1},
            f"{INTERVAL} ~ cohort | x + index(R) + competing(competing) + cluster(site)",
        ),
        (
            {"outcome": "progression_free", "trial_scans": 3, "decline": 0.1},
            "Surv(start, stop, event) ~ cohort | x + poor + index(R) + id(id)",
        ),
    ],
)
def test_the_formula_uses_every_column_on_record(settings, formula):
    scenario = PathwayScenario(**settings)
    assert scenario.formula == formula
    unused = {name for name in scenario.sample(rng=1) if name not in formula}
    assert unused <= ({"time", "event"} if formula.startswith(INTERVAL) else set())


def test_a_study_fits_the_formula_with_imputation():
    scenario = PathwayScenario(effect=0, n_trial=60, n_controls=120, gaps=0.2, decline=0.05)
    study = run_study(scenario, n_samples=2, n_boot=0, rng=1)
    assert study.table["truth"].tolist() == [0, 0]
    row = study.estimates.query("analysis == 'idi_riskset'").iloc[-1]
    seed = int(row["seed"])
    model = idimodel.idi(scenario.formula, scenario.sample(seed), missing=scenario.missing)
    assert row["estimate"] == pytest.approx(model.fit(n_boot=0, rng=seed).params["cohort"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rescue": 0.1}, "Give `cohort_size` too"),
        ({"cohort_size": 9, "n_trial": 9}, "describes external controls"),
        ({"progression": 0, "control_scans": 3}, "`control_scans` needs patients to progress"),
        ({"largest_site": 0.5}, "Give `sites`"),
        ({"dropout_interval": 12}, "needs patients to drop out"),
        ({"outcome": "pfs"}, "'overall', 'progression_free'"),
        ({"wait": (6, 1)}, "the shortest wait first"),
        ({"trial_scans": -1}, "a time of 0 or more"),
        ({"gaps": 30}, "a share from 0 to 1"),
        ({"x_limit": np.nan}, "`x_limit` must be a number"),
        ({"records_lost": "no"}, "True or False"),
    ],
)
def test_settings_that_make_no_sense(settings, message):
    with pytest.raises(IDIError, match=message):
        PathwayScenario(**settings)
