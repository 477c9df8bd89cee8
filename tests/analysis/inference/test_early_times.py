"""Times before an arm's tenth event, in a study that has many. Exact limits are scipy's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import beta, binomtest, norm

import idimodel
from idimodel import Completed, IDIResults

FORMULA = "Surv(time, event) ~ arm + index(R)"
LIMITS = ["ci_lower", "ci_upper"]
INFLUENCE = {"inference": "influence"}
pytestmark = pytest.mark.usefixtures("allow_idi_warnings")  # of rows that repeat


def study():
    """Of 60 trial patients, one dies at each of 11, ..., 40. Of 200 controls, 5 at 1, ..., 20."""
    trial = np.append(np.arange(11.0, 41), np.full(30, 50))
    time = np.concatenate([trial, np.arange(1.0, 21).repeat(5), np.full(100, 50)])
    arm = np.repeat([1, 0], [60, 200])
    return pd.DataFrame(
        {"time": time, "event": time < 50, "arm": arm, "R": np.where(arm, 0, np.nan)}
    )


def fit(data, formula=FORMULA, missing="drop", **options):
    model = idimodel.idi(formula, data, missing=missing)
    return model.fit(**{"n_boot": 20, "n_imputations": 2, "rng": 1, **options})


def exact(count, size):
    return np.array(binomtest(count, size).proportion_ci())


def trial_limits(table):
    return table.loc[table["arm"] == "trial", LIMITS].to_numpy()


@pytest.fixture
def results(allow_idi_warnings):
    return fit(study(), **INFLUENCE)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "entropy"}, {"method": "riskset"}, {"method": "matching"}, INFLUENCE],
    ids=str,
)
def test_survival_before_the_first_death_is_not_certain(options):
    found = fit(study(), **options)
    assert_allclose(trial_limits(found.survival_function(5)), [exact(60, 60)])
    assert_allclose(found.rmst(5).loc["trial", LIMITS], 5 * exact(60, 60))


def test_each_time_and_arm_is_decided_by_its_own_events(results):
    table = results.survival_function([19, 20])
    nine, ten = trial_limits(table)
    assert_allclose(nine, exact(51, 60), atol=0.005)
    margin = norm.ppf(0.975) * np.sqrt((1 / 50 + 1 / 10) * 60 / 59)
    assert_allclose(np.log(ten / (1 - ten)), np.log(5) + np.array([-margin, margin]))
    controls = table.loc[table["arm"] == "control", LIMITS].to_numpy()[1]
    margin = norm.ppf(0.975) * np.sqrt((1 / 100 + 1 / 100) * 200 / 199)
    assert_allclose(np.log(controls / (1 - controls)), [-margin, margin])


def test_no_deaths_against_ten_in_two_hundred_is_no_finding(results):
    gap = results.survival_difference([2, 30]).iloc[0]
    assert gap["estimate"] / gap["std_err"] > 3  # what Wald's test saw
    lowest = 0.05 - np.hypot(1 - exact(60, 60)[0], exact(190, 200)[1] - 0.95)
    assert gap["ci_lower"] == pytest.approx(lowest, abs=0.001)
    assert gap["pvalue"] > 0.05
    assert (results.rmst(2.5).loc[["difference", "ratio"], "pvalue"] > 0.05).all()
    assert results.diagnose().loc["events", "passed"]


def test_competing_events_count_for_survival_but_not_for_incidence():
    data = study().assign(other=False)
    data.loc[30:41, ["time", "other"]] = 3.0, True
    found = fit(data, f"{FORMULA} + competing(other)", **INFLUENCE)
    free = trial_limits(found.survival_function(5))[0]
    assert np.log(free / (1 - free)).mean() == pytest.approx(np.log(48 / 12))
    assert_allclose(trial_limits(found.cumulative_incidence(5)), [exact(0, 60)])
    assert_allclose(found.time_lost(5).loc["trial", LIMITS], 5 * exact(0, 60))


def test_patients_who_have_left_do_not_vouch_for_survival():
    data = study()
    data.loc[30:49, "time"] = 2.0
    assert_allclose(trial_limits(fit(data).survival_function(5)), [exact(40, 40)])


def test_events_among_patients_of_little_weight_count_for_little():
    """The 50 controls who die by 10 are in a level that the trial has little of."""
    data = study().assign(x=lambda d: (d.index % 30 == 0) | (d["arm"] == 0) & (d["time"] < 50))
    found = fit(data, "Surv(time, event) ~ arm | x + index(R)", method="entropy", **INFLUENCE)
    row = found.survival_function(10).iloc[1]
    size = found.weight_summary().loc["control", "ess_aligned"]
    deaths = size * (1 - row["estimate"])
    assert deaths < 2
    assert row["ci_lower"] == pytest.approx(beta.ppf(0.025, size - deaths, deaths + 1), abs=0.005)


def test_completed_copies_get_exact_limits_too():
    copies = pd.concat([study().assign(x=np.sin(np.arange(260) * k), copy=k) for k in (1, 2, 3)])
    formula = "Surv(time, event) ~ arm | x + index(R)"
    found = fit(copies.reset_index(drop=True), formula, Completed("copy"), **INFLUENCE)
    assert_allclose(trial_limits(found.survival_function(5)), [exact(60, 60)])


def test_few_clusters_widen_the_exact_limits_as_they_do_the_usual_ones():
    data = study().assign(site=lambda d: d.index % 3 + 3 * d["arm"])
    data.loc[:8, "site"] = 3  # the first nine deaths
    nine = trial_limits(fit(data, f"{FORMULA} + cluster(site)", **INFLUENCE).survival_function(19))
    assert nine[0, 0] < 0.3  # 0.85, less 4.6 standard errors of 0.13


@pytest.mark.usefixtures("close_figures")
def test_the_band_the_words_and_a_saved_file_follow(results, tmp_path):
    corners = results.plot_survival().collections[0].get_paths()[0].vertices
    assert corners[corners[:, 0] < 11, 1].min() == pytest.approx(exact(60, 60)[0])
    assert "before an arm's tenth event" in " ".join(str(results.summary()).split())
    assert "tenth event, those of the curves" in results.methods()
    results.save(tmp_path / "fit.idi", remove_data=True)
    loaded = IDIResults.load(tmp_path / "fit.idi")
    pd.testing.assert_frame_equal(loaded.summary_frame([2, 30]), results.summary_frame([2, 30]))
