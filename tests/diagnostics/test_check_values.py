"""Each check's value and threshold, as docs/checks.md defines them."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIWarning, Weighting


def test_thresholds_are_those_of_the_docs(colon_results, fit_ten):
    expected = {
        "balance": 1.5 * math.sqrt((1 / colon_results.weight_summary()["ess_aligned"]).sum()),
        "one_sided_covariates": 0,
        "overlap": 0.1,
        "events": 10,
        "effective_sample_size": 20,
        "largest_weight": 0.1,
        "one_sided_eligibility": 0,
        "dominant_index_time": 0.1,
        "exhausted_risk_sets": 0,
        "alignment": max(0.06, colon_results.bootstrap.params["cohort"].std() / 2),
        "failed_replicates": 0.01,
    }
    thresholds = colon_results.diagnose()["threshold"]
    assert thresholds[list(expected)].to_dict() == pytest.approx(expected)
    without_replicates = fit_ten("none").diagnose()["threshold"]
    assert without_replicates["alignment"] == pytest.approx(math.sqrt(1 / 3 + 3 / 10) / 2)


def test_values_by_hand(fit_ten):
    checks = fit_ten("none").diagnose()
    expected = {
        "balance": (1 / 2 - 5 / 13) * math.sqrt(3),
        "events": 3,
        "effective_sample_size": 4,
        "largest_weight": 1 / 4,
        "one_sided_eligibility": 0,
        "dominant_index_time": 0,
        "exhausted_risk_sets": 0,
    }
    assert checks["value"][list(expected)].to_dict() == pytest.approx(expected)
    assert checks["passed"]["balance"]  # ten randomized patients would differ by more
    assert "effective sample size of only 4." in checks["advice"]["effective_sample_size"]
    assert "carries 25% of an arm's weight" in checks["advice"]["largest_weight"]
    assert list(checks["advice"] == "") == list(checks["passed"])


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    ("method", "imputation", "expected"),
    [
        ("weighting", "idi", {"one_sided_covariates", "dominant_index_time", "alignment"}),
        ("weighting", "ptdm", {"one_sided_covariates", "alignment"}),
        ("none", "idi", {"dominant_index_time", "alignment"}),
        ("matching", "ptdm", {"one_sided_covariates", "trial_left_out", "alignment"}),
        ("riskset", "idi", {"one_sided_covariates", "trial_left_out"}),
    ],
)
def test_a_method_has_only_the_checks_that_apply_to_it(colon_model, method, imputation, expected):
    optional = {"one_sided_covariates", "dominant_index_time", "trial_left_out", "alignment"}
    optional |= {"treatment_censoring", "failed_replicates"}
    checks = colon_model.fit(method, imputation=imputation, n_boot=0, rng=1).diagnose()
    assert set(checks.index) & optional == expected


@pytest.mark.parametrize(
    ("method", "stand_in", "source"),
    [
        ("weighting", "weighting", "here"),
        ("entropy", "entropy", "here"),
        ("none", "weighting", "from ATT weighting"),
        (Weighting(estimand="ATO"), "weighting", "from ATT weighting"),
    ],
)
def test_alignment_is_the_gap_to_risk_set_balancing(method, stand_in, source):
    scenario = idimodel.simulation.Scenario(shape=3, effect=-1, n_trial=1000, n_controls=2000)
    model = idimodel.idi(scenario.formula, scenario.sample(1))
    with warnings.catch_warnings(action="ignore", category=IDIWarning):
        checked, imputed, balanced = (
            model.fit(choice, n_boot=0, rng=1) for choice in (method, stand_in, "riskset")
        )
    imputed, balanced = imputed.params["cohort"], balanced.params["cohort"]
    check = checked.diagnose().loc["alignment"]
    assert check["value"] == pytest.approx(abs(imputed - balanced))
    assert f"{np.exp(balanced):.3g}, against {np.exp(imputed):.3g} {source}" in check["advice"]


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    ("progressed", "imputation", "expected"),
    [("GIJ", "idi", 3), ("GIJ", "ptdm", 0), ("BD", "idi", 2), ("BD", "ptdm", 2), ("BJ", "idi", 0)],
)
def test_eligibility_events_in_one_arm_are_counted(
    fit_ten, ten_patients, progressed, imputation, expected
):
    ten_patients["progression"] = np.where(ten_patients.index.isin(list(progressed)), 4, np.nan)
    ten_patients.loc[["A", "F"], "progression"] = ten_patients["time"]  # these are the outcome
    checks = fit_ten(data=ten_patients, imputation=imputation).diagnose()
    assert checks.loc["one_sided_eligibility", "value"] == expected


def test_an_inflated_index_time_by_hand(fit_ten, ten_patients):
    # Three of four die at 2, so Q(3) = 1/4, and the share of the late start goes from 1/5 to 1/2.
    ten_patients.loc["C", ["time", "event"]] = 2, 1
    ten_patients.loc["K"] = ten_patients.loc["C"]
    with pytest.warns(IDIWarning, match=r"\(`R` = 3, 1 patient\) takes 50% of the corrected"):
        checks = fit_ten("none", ten_patients).diagnose()
    assert checks.loc["dominant_index_time", "value"] == pytest.approx(1 / 2 - 1 / 5)


def test_the_share_of_failed_replicates(fit_ten, ten_patients):
    ten_patients.loc[list("EFGHI"), "time"] = 1  # a third of the replicates then keep no control
    ten_patients["progression"] = np.nan
    with pytest.warns(IDIWarning, match="replicates failed"):
        results = fit_ten("none", ten_patients, n_boot=40)
    n_failed = results.bootstrap.failures["no control is left after alignment"]
    n_curves = results.bootstrap.params["cohort"].isna().sum() - n_failed
    check = results.diagnose().loc["failed_replicates"]
    assert check["value"] == n_failed / 40
    assert check["advice"].startswith(f"{n_failed} of 40 bootstrap replicates failed (")
    counts = f"({n_failed} failed, {n_curves} with curves alone)"
    assert f"40 bootstrap replicates {counts}" in dict(results.summary().facts)["Inference"]
    assert repr(results.bootstrap) == f"<Bootstrap: 40 replicates, {n_failed + n_curves} failed>"


@pytest.mark.usefixtures("allow_idi_warnings")
def test_a_difference_beyond_chance_fails():
    # The means are 3/4 and 1/2, and the trial's variance is 3/16 * 200/199.
    x = np.append(np.arange(200) % 4 > 0, np.arange(600) % 2) * 1
    data = pd.DataFrame(
        {"cohort": np.arange(800) < 200, "x": x, "R": 0, "time": np.arange(800) % 7 + 1}
    )
    model = idimodel.idi("Surv(time) ~ cohort | x + index(R)", data, treated=True)
    check = model.fit("none", n_boot=0).diagnose().loc["balance"]
    assert check["threshold"] == pytest.approx(1.5 * math.sqrt(1 / 200 + 1 / 600))
    assert "differ in `x` (standardised mean difference up to 0.58)" in check["advice"]


@pytest.mark.parametrize(("n_late", "passed"), [(3, True), (4, False)])
def test_a_few_trial_patients_left_out_are_told_but_pass(n_late, passed):
    rng = np.random.default_rng(1)
    wait = np.where(np.arange(100) < n_late, 50, rng.uniform(0, 1, 100))
    time = np.append(wait + rng.uniform(1, 9, 100), rng.uniform(1, 9, 200))
    data = pd.DataFrame({"time": time, "cohort": np.arange(300) < 100, "R": np.resize(wait, 300)})
    model = idimodel.idi("Surv(time, time < 8) ~ cohort + index(R)", data.assign(R=data["R"][:100]))
    with pytest.warns(IDIWarning, match=f"Excluded {n_late} of 100 trial patients"):
        results = model.fit("riskset", n_boot=0)
    assert results.diagnose().loc["trial_left_out", "passed"] == passed
    assert sum("Excluded" in note for note in results.summary().notes) == 1
