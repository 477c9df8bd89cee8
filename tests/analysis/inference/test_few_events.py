"""An arm with a handful of events, or none. Expected values are R's, or exact binomial ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import binomtest

import idimodel
from idimodel import IDIError, IDIResults, IDIWarning

FORMULA = "Surv(time, event) ~ arm + index(R)"
TEN_DEATHS = np.linspace(3, 22, 10)
LIMITS = ["ci_lower", "ci_upper"]


def study(trial_deaths=(12,), control_deaths=TEN_DEATHS, sizes=(30, 100)):
    """Everyone else is censored at 24, and every trial patient starts at 1."""
    arms = []
    for arm, deaths, size in zip((1, 0), (trial_deaths, control_deaths), sizes, strict=True):
        time = np.append(deaths, np.full(size - len(deaths), 24.0))
        arms.append(
            pd.DataFrame({"time": time, "event": time < 24, "arm": arm, "R": arm or np.nan})
        )
    return pd.concat(arms, ignore_index=True)


def fit(data, formula=FORMULA, **options):
    return idimodel.idi(formula, data).fit(
        **{"n_boot": 600, "n_imputations": 1, "rng": 1, **options}
    )


@pytest.fixture(scope="module")
def one_death():
    return fit(study())


@pytest.fixture(scope="module")
def no_death():
    with pytest.warns(IDIWarning, match="not estimable: there are no events in the trial arm"):
        return fit(study(()))


def test_one_death_is_not_significant(one_death):
    ratio = one_death.hazard_ratio().iloc[0]
    # The conditional test of two rates, with 1 of 11 events and the ratio's own exposure.
    odds = (1 / 10) / ratio["estimate"]
    one_sided = binomtest(1, 11, odds / (1 + odds), "less").pvalue
    assert ratio["pvalue"] == pytest.approx(2 * one_sided, rel=0.01)
    share = np.array(binomtest(1, 11).proportion_ci())
    assert_allclose(ratio[LIMITS], share / (1 - share) / odds, rtol=0.01)
    assert one_death.pvalues.iloc[0] == ratio["pvalue"] > 0.28  # coxph's
    assert_allclose(np.exp(one_death.conf_int()).iloc[0], ratio[LIMITS])
    assert one_death.survival_difference(20)["pvalue"].iloc[0] > 0.2


def test_survival_has_the_limits_of_clopper_and_pearson(one_death):
    trial, control = one_death.survival_function(20)[LIMITS].to_numpy()
    assert_allclose(trial, binomtest(29, 30).proportion_ci(), atol=0.01)
    assert_allclose(control, binomtest(91, 100).proportion_ci(), atol=0.01)
    expected = (29 / 30 - 0.91) + np.array([-1, 1]) * np.hypot(
        29 / 30 - trial, control[::-1] - 0.91
    )
    assert_allclose(one_death.survival_difference(20)[LIMITS].iloc[0], expected)


def test_replicates_with_no_death_keep_their_curves(one_death):
    assert one_death.bootstrap.n_failed == pytest.approx(600 * (29 / 30) ** 30, abs=40)
    assert one_death.rmst(20).loc["trial", "std_err"] == pytest.approx(0.295, rel=0.1)  # survfit's
    assert one_death.diagnose().loc["failed_replicates", "value"] == 0


@pytest.mark.parametrize("table", ["survival_difference", "rmst"])
def test_a_p_value_is_the_level_at_which_its_interval_touches_no_effect(table):
    results = fit(study((12, 15), np.linspace(3, 22, 25)), n_boot=100)
    for place in (0,) if table == "survival_difference" else (2, 3):
        pvalue = getattr(results, table)(20)["pvalue"].iloc[place]
        lower = getattr(results, table)(20, alpha=pvalue)["ci_lower"].iloc[place]
        assert lower == pytest.approx(float(place == 3), abs=1e-6)


def test_an_arm_with_no_events_has_curves_but_no_hazard_ratio(no_death):
    assert no_death.hazard_ratio().isna().all(axis=None)
    lowest = 0.025 ** (1 / 30)
    assert_allclose(
        no_death.survival_function(20).iloc[0][["estimate", *LIMITS]].astype(float), [1, lowest, 1]
    )
    assert_allclose(no_death.rmst(20).loc["trial", ["estimate", *LIMITS]], [20, 20 * lowest, 20])
    gap = no_death.survival_difference(20).iloc[0]
    assert gap["ci_lower"] < 0 < gap["estimate"] == pytest.approx(0.09)
    assert no_death.median_survival().loc["trial", LIMITS].tolist() == [23, np.inf]


def test_the_summary_says_which_intervals_are_in_use(one_death, no_death, colon_results):
    def words(results):
        return " ".join(results.summary().as_text().split())

    assert "exact intervals and p-values for few events" in words(one_death)
    assert "One arm has only 1 event, too few" in words(one_death)
    assert "trial against control not estimable" in words(no_death)
    assert "not estimable" in repr(no_death)
    assert "exact intervals" not in words(colon_results)


def test_all_outputs_work_with_no_events_in_an_arm(no_death, tmp_path):
    no_death.save(tmp_path / "fit.idi", remove_data=True)
    loaded = IDIResults.load(tmp_path / "fit.idi")
    pd.testing.assert_frame_equal(loaded.summary_frame(), no_death.summary_frame())
    assert loaded.evalue()["evalue"].isna().all()
    loaded.report(tmp_path / "fit.html")
    assert "not estimable" in (tmp_path / "fit.html").read_text()


@pytest.mark.parametrize("method", ["weighting", "matching", "entropy", "riskset"])
def test_the_controls_may_be_the_arm_with_no_events(method):
    with pytest.warns(IDIWarning, match="no events among the aligned controls"):
        results = fit(study(np.linspace(3, 22, 12), ()), method=method, n_boot=50)
    gap = results.survival_difference(22).iloc[0]
    assert gap["estimate"] == pytest.approx(-12 / 30)
    assert gap["ci_upper"] < 0
    assert gap["pvalue"] < 0.01


def test_no_events_at_all_is_still_an_error():
    with pytest.raises(IDIError, match="Check the event column"):
        fit(study((), ()), n_boot=0)


def test_the_median_of_a_tiny_arm_is_bounded_by_its_band():
    results = fit(study(np.arange(2, 10.0), sizes=(8, 100)), n_boot=400)
    # The sign test's interval for the median of 8 values runs from the least to the largest.
    assert results.median_survival().loc["trial", LIMITS].tolist() == [1, 8]


def test_outcome_terms_get_no_inference_from_few_events():
    data = study((5, 12, 15)).assign(age=np.resize([50, 60, 70.0], 130))
    with pytest.warns(IDIWarning, match="Move `age` after the bar"):
        results = fit(data, "Surv(time, event) ~ arm + age + index(R)", n_boot=30)
    assert results.params.notna().all()
    assert results.pvalues.isna().all()


def test_a_comparison_has_the_exact_interval_too(one_death):
    table = one_death.model.compare(["idi_weighting"], n_boot=20, n_imputations=1, rng=1).table
    assert_allclose(table[LIMITS], one_death.conf_int())


@pytest.mark.parametrize(("arm", "n_holders"), [(1, 1), (0, 1), (0, 2)])
def test_a_term_held_by_a_patient_or_two_gets_no_p_value(paper_data, arm, n_holders):
    holders = paper_data.query("cohort == @arm and event == 1 and time > 2").index[:n_holders]
    data = paper_data.assign(rare=paper_data.index.isin(holders).astype(int))
    with pytest.warns(IDIWarning, match="No interval or p-value is given for `rare`"):
        results = fit(data, "Surv(time, event) ~ cohort + rare | x1 + index(R)", n_boot=60)
    table = results.hazard_ratio()
    assert table.loc["rare"].isna().tolist() == [False, True, True, True, True]
    assert table.loc["cohort"].notna().all()
    assert np.isnan(results.bse["rare"])
    assert "`rare`" in results.summary().as_text()


@pytest.mark.parametrize("options", [{}, {"inference": "influence"}])
def test_every_test_of_the_ratio_gives_the_exact_p_value(options):
    results = fit(study((12, 15), np.linspace(3, 22, 30)), n_boot=20, **options)
    odds = (2 / 30) / np.exp(results.params.iloc[0])
    expected = 2 * binomtest(2, 32, odds / (1 + odds), "less").pvalue
    pvalue = results.pvalues.iloc[0]
    assert pvalue == pytest.approx(expected, rel=0.1)
    tests = results.t_test("arm = 0"), results.t_test([[-2]]), results.wald_test("arm = 0")
    assert_allclose([test.pvalue for test in tests], pvalue)
    assert results.wald_test_terms().table["pvalue"].iloc[0] == pytest.approx(pvalue)
    assert f"{pvalue:.3f}" in str(tests[0])

    lower, upper = results.conf_int(0.1).iloc[0]
    assert_allclose(tests[1].conf_int(0.1), [[-2 * upper, -2 * lower]])
    at_limits = results.t_test(([[1], [-3]], [lower, -3 * upper]))
    assert_allclose(at_limits.pvalue, 0.1)
    assert "Standard errors of the curves and restricted means came from" in results.methods()


def test_nothing_claims_exact_intervals_where_there_are_none():
    data = study().assign(site=lambda d: d.index % 4, half=lambda d: d.index % 2)
    results = fit(data, f"{FORMULA} + cluster(site)", n_boot=0)
    words = " ".join(f"{results.summary()} {results.methods()}".split())
    assert "only 1 event" in words
    assert "exact" not in words
    assert "Student" not in words
    groups = idimodel.idi(FORMULA, data.assign(event=data["event"] | (data.index == 1)))
    assert "exact" not in str(groups.subgroups("half", n_boot=0, rng=1).summary())
