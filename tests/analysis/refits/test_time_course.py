"""The test of proportional hazards, and hazard ratios by period."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import idimodel
from idimodel import IDIError, IDIResults, IDIWarning

FORMULA = "Surv(time, event) ~ cohort + index(R)"
LIMITS = ["ci_lower", "ci_upper"]


def crossing(n, seed=1):
    """The controls' hazard is 1. The trial's is 2 until time 0.3, and then 0.5. Nobody waits."""
    hazard = np.random.default_rng(seed).exponential(size=2 * n)
    cohort = np.repeat([1, 0], n)
    time = np.where(cohort, np.where(hazard < 0.6, hazard / 2, 2 * hazard - 0.9), hazard)
    return pd.DataFrame({"time": time.clip(max=2), "event": time < 2, "cohort": cohort, "R": 0})


def fit(data, **options):
    options = {"inference": "influence", "n_imputations": 1, "rng": 1, **options}
    return idimodel.idi(FORMULA, data).fit("none", **options)


def test_periods_are_cox_models_of_split_follow_up_and_find_the_truth():
    data = crossing(2000)
    table, late = fit(data).hazard_ratio_by_period(0.3), data[data["time"] > 0.3]
    parts = [data.assign(time=data["time"].clip(upper=0.3), event=data["time"] <= 0.3), late]
    for part, truth, (_, row) in zip(parts, (2, 0.5), table.iterrows(), strict=True):
        cox = PHReg(part["time"], part[["cohort"]], part["event"]).fit()
        assert row["estimate"] == pytest.approx(np.exp(cox.params[0]), rel=1e-6)
        assert row["std_err"] / row["estimate"] == pytest.approx(cox.bse[0], rel=0.03)
        assert abs(np.log(row["estimate"] / truth)) < 3 * cox.bse[0]
        events = part.groupby("cohort")["event"].sum()
        assert (row["control_events"], row["trial_events"]) == tuple(events)
    assert list(table.index) == [pd.Interval(0, 0.3), pd.Interval(0.3, np.inf)]


def test_an_event_at_a_cut_ends_the_earlier_period():
    data = crossing(200).assign(time=lambda x: np.ceil(100 * x["time"]))
    table = fit(data).hazard_ratio_by_period([30])
    assert table["trial_events"].iloc[0] == ((data["time"] <= 30) & (data["cohort"] == 1)).sum()


def test_the_trend_is_that_of_cox_zph():
    # In R 4.2.2 with survival 3.5-3, for z <- cox.zph(coxph(..., ties = "breslow")), the slope of
    # z$y on rank(z$x) / length(z$x) is 0.837. Its standard error of 0.444 is not a robust one.
    data = idimodel.datasets.load_colon_delay().assign(R=0)
    row = fit(data).proportional_hazards().loc["cohort"]
    assert row["estimate"] == pytest.approx(0.837, rel=0.01)
    assert row["std_err"] == pytest.approx(0.444, rel=0.1)
    falling = fit(crossing(1000)).proportional_hazards().loc["cohort"]
    assert falling["estimate"] < 0
    assert falling["pvalue"] < 1e-6


@pytest.mark.slow
def test_influence_functions_and_the_bootstrap_agree(colon_results):
    for ask in (
        colon_results.proportional_hazards,
        partial(colon_results.hazard_ratio_by_period, 900),
    ):
        linear, resampled = ask(inference="influence"), ask(n_boot=600, inference="bootstrap")
        assert_allclose(linear["estimate"], resampled["estimate"])
        assert_allclose(linear["std_err"], resampled["std_err"], rtol=0.1)


def test_matching_uses_its_own_replicates_also_after_saving(colon_model, tmp_path):
    results = colon_model.fit("matching", n_boot=20, rng=1)
    results.save(tmp_path / "fit.idi")
    test = IDIResults.load(tmp_path / "fit.idi").proportional_hazards()
    assert test.equals(results.proportional_hazards(n_boot=20))
    assert 0 < test.loc["cohort", "pvalue"] < 1


def test_a_period_with_few_events_has_exact_limits():
    data = crossing(300)
    row = fit(data).hazard_ratio_by_period([0.01]).iloc[0]
    trial, control = int(row["trial_events"]), int(row["control_events"])
    assert 0 < min(trial, control) < 10
    share = np.array(stats.binomtest(trial, trial + control).proportion_ci())
    assert_allclose(row[LIMITS], share / (1 - share), rtol=0.03)


def test_a_period_with_no_events_says_so():
    with pytest.warns(IDIWarning, match="from 0 to 1e-09 has no hazard ratio"):
        table = fit(crossing(100)).hazard_ratio_by_period([1e-9])
    assert table["estimate"].isna().tolist() == [True, False]


def test_few_events_get_no_test(fit_ten):
    with pytest.warns(IDIWarning, match="too few to test"):
        assert fit_ten().proportional_hazards()["pvalue"].isna().all()


@pytest.mark.parametrize("cuts", [[0], [500, 100], [100, 100], [1e6], [], "365"])
def test_bad_cuts(colon_results, cuts):
    with pytest.raises(IDIError, match="`cuts`"):
        colon_results.hazard_ratio_by_period(cuts)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_events_after_one_arms_follow_up_has_ended_do_not_count_as_many():
    # The controls are followed to time 12. Only one of the trial's 140 deaths falls before that.
    time = np.r_[10.5, np.linspace(13, 30, 139), np.linspace(1, 11.9, 30), np.full(110, 12)]
    data = pd.DataFrame({"time": time, "event": time != 12, "cohort": np.repeat([1, 0], 140)})
    results = fit(data.assign(R=0))
    censored = fit(data.assign(R=0, event=time < 12))
    assert_allclose(results.hazard_ratio(), censored.hazard_ratio(), rtol=1e-6)
    check = results.diagnose().loc["events"]
    assert (check["value"], check["passed"]) == (1, False)
    assert "only 1 event while both are followed" in results.summary().notes[0]
    ours, theirs = (x.hazard_ratio_by_period(5).iloc[1] for x in (results, censored))
    assert ours["trial_events"] == 1
    assert_allclose(ours, theirs, rtol=1e-6)
