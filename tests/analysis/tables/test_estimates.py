import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import idimodel
from idimodel import IDIError, IDIWarning
from idimodel.estimation.pipeline import Plan, Prepared, estimate, fit_models
from idimodel.estimation.sample import draw_resample
from idimodel.estimation.streams import replicate_stream
from idimodel.numerics.kaplan_meier import restricted_mean, survival_at

INFERENCE = ["estimate", "std_err", "ci_lower", "ci_upper", "pvalue"]


def test_inference_comes_from_the_replicates(colon_results):
    results, draws = colon_results, colon_results.bootstrap.params["cohort"].to_numpy()
    value, std_err = results.params["cohort"], draws.std(ddof=1)
    percentile = np.percentile(draws, [5, 95])
    assert_allclose(results.bse, std_err)
    assert_allclose(results.cov_params().loc["cohort", "cohort"], std_err**2)
    assert_allclose(results.tvalues, value / std_err)
    assert_allclose(results.pvalues, 2 * stats.norm.sf(abs(value) / std_err))
    assert_allclose(results.conf_int(0.1).loc["cohort"], percentile)
    assert_allclose(results.conf_int(0.1, "basic").iloc[0], 2 * value - percentile[::-1])
    assert_allclose(
        results.conf_int(0.1, "normal").iloc[0], stats.norm.interval(0.9, value, std_err)
    )
    ratio = results.hazard_ratio(alpha=0.1).iloc[0]
    assert_allclose(ratio[["estimate", "ci_lower", "ci_upper"]], np.exp([value, *percentile]))
    assert_allclose(results.t_test("cohort = 1").tvalue, (value - 1) / std_err)
    assert_allclose(results.wald_test([[1]]).pvalue, results.pvalues)


def test_with_nothing_to_impute_the_bootstrap_recovers_textbook_errors(paper_data):
    data = paper_data.assign(R=0.0)
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)
    results = model.fit("none", n_imputations=1, n_boot=1000, rng=1)
    for arm, rows in data.groupby("cohort"):
        curve = SurvfuncRight(rows["time"], rows["event"])
        greenwood = curve.surv_prob_se[curve.surv_times <= 1][-1]
        ours = results.survival_function(1).set_index("arm").loc["trial" if arm else "control"]
        assert ours["std_err"] == pytest.approx(greenwood, rel=0.08)  # 3.5 Monte Carlo errors
        median = results.median_survival().loc["trial" if arm else "control", "estimate"]
        assert median == pytest.approx(curve.quantile(0.5))


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_aligned_data_reproduces_the_hazard_ratio_elsewhere(colon_model, ties):
    data = idimodel.datasets.load_colon_delay()
    data["time"] = np.ceil(data["time"] / 180) * 180
    data["R"] = np.floor(data["R"] / 180) * 180
    model = idimodel.idi("Surv(time, event) ~ cohort + age + index(R)", data)
    results = model.fit("none", n_imputations=1, n_boot=0, ties=ties, rng=1)
    rows = results.aligned_data()
    assert_allclose(rows["time"] + rows["index_time"], data.loc[rows.index, "time"])
    other = PHReg(rows["time"], rows[["cohort", "age"]], rows["event"], ties=ties).fit()
    assert_allclose(results.params, other.params, atol=1e-7)


def test_intervals_from_the_grid_are_close_to_those_from_whole_curves(paper_data):
    model = idimodel.idi("Surv(time, event) ~ cohort | x1 + x2 + index(R)", paper_data)
    results = model.fit(n_boot=100, rng=5)
    plan = Plan(*Prepared.of(model._study)[1:], results._findings.settings)
    times, gaps, areas = np.array([0.013, 0.37, 1.0, 2.2]), [], []
    for number in range(100):
        rng = replicate_stream(5, number)
        (models,) = fit_models(plan, [draw_resample(plan.sample, rng)])
        whole = estimate(plan, *models, rng).estimates
        curves = whole.times, whole.values["survival"]
        gaps.append(np.diff(survival_at(*curves, times, 0), axis=0)[0])
        areas.append(np.diff(restricted_mean(*curves, 1.3)))
    tables = results.survival_difference(times), results.rmst(1.3).loc[["difference"]]
    for table, draws in zip(tables, (gaps, areas), strict=True):
        std_err = np.std(draws, axis=0, ddof=1)
        assert_allclose(table["std_err"], std_err, rtol=0.03)
        error = table[["ci_lower", "ci_upper"]].T - np.percentile(draws, [2.5, 97.5], axis=0)
        is_exact = table.index == times[0]  # before the tenth event
        assert ((error.abs() < 0.1 * std_err).all() | is_exact).all()


def test_tables_have_the_promised_shape(colon_results):
    assert list(colon_results.survival_function()) == ["time", "arm", *INFERENCE[:-1]]
    assert list(colon_results.survival_difference([365, 30]).index) == [365, 30]
    rmst, median = colon_results.rmst(365), colon_results.median_survival()
    assert list(rmst) == list(median) == INFERENCE
    assert list(rmst.index) == ["trial", "control", "difference", "ratio"]
    assert list(rmst["pvalue"].notna()) == [False, False, True, True]
    frame = colon_results.summary_frame([365, 730]).set_index(["quantity", "term", "time"])
    assert frame.loc[("rmst", "ratio", 730)].equals(colon_results.rmst(730).loc["ratio"])
    gap = colon_results.survival_difference(365).iloc[0]
    assert_allclose(frame.loc[("survival", "difference", 365)], gap)


def test_bands_fall_and_hold_the_curve(colon_results):
    for _, curve in colon_results.survival_function().groupby("arm"):
        late = curve[curve["time"] >= 365]  # the band changes its kind at the tenth death
        assert (late[["ci_lower", "ci_upper"]].diff()[1:] <= 1e-7).all(axis=None)
        assert curve["estimate"].is_monotonic_decreasing
        assert curve["estimate"].between(curve["ci_lower"] - 1e-6, curve["ci_upper"] + 1e-6).all()


def test_an_unreached_median_has_no_estimate_and_no_upper_limit(colon_results):
    trial = colon_results.median_survival().loc["trial"]
    assert trial[["estimate", "std_err"]].isna().all()
    assert trial["ci_upper"] == np.inf
    assert "not reached" in colon_results.summary().as_text()


def test_no_replicates_give_no_inference(fit_ten):
    results = fit_ten()
    assert results.summary_frame()[INFERENCE[1:]].isna().all(axis=None)
    assert results.conf_int().isna().all(axis=None)
    with pytest.raises(IDIError, match="n_boot"):
        results.t_test("cohort = 0")


def test_no_extrapolation(fit_ten):
    results = fit_ten()
    assert len(results.survival_difference(7)) == 1
    for ask in (results.survival_function, results.survival_difference, results.rmst):
        with pytest.raises(IDIError, match="largest usable time is 7,"):
            ask(7.01)


@pytest.mark.parametrize("times", [-1, "12", [], [[1, 2]], np.nan, None, True, pd.Timedelta(1)])
def test_bad_times(colon_results, times):
    with pytest.raises(IDIError, match="`times`"):
        colon_results.survival_difference(times)


@pytest.mark.parametrize("alpha", [0, 95, "5%"])
def test_bad_alpha(colon_results, alpha):
    with pytest.raises(IDIError, match="`alpha`"):
        colon_results.summary(alpha=alpha)


def test_failed_replicates_are_counted_and_left_out(fit_ten):
    results = fit_ten("none", n_boot=200)
    draws = results.bootstrap.params["cohort"]
    assert (
        results.bootstrap.n_failed == draws.isna().sum() == sum(results.bootstrap.failures.values())
    )
    assert_allclose(results.conf_int(method="percentile").iloc[0], draws.quantile([0.025, 0.975]))
    assert results.rmst(2)["std_err"].notna().all()


def test_an_outcome_level_with_no_events_gets_no_coefficient(paper_data):
    paper_data["spared"] = (paper_data["event"] == 0) & (paper_data.index % 5 == 0)
    model = idimodel.idi("Surv(time, event) ~ cohort + spared + index(R)", paper_data)
    with pytest.warns(IDIWarning, match="no finite coefficient for `spared"):
        results = model.fit(n_boot=5, rng=1)
    assert list(results.pvalues.isna()) == [False, True]
