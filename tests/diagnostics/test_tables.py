import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError


def test_attrition_by_hand(fit_ten):
    # E dies before every draw and F before a third; I progresses before a third.
    expected = {"input": 6, "missing": 0, "died": 4 / 3, "progressed": 1 / 3, "follow_up_ended": 0}
    assert fit_ten().attrition()["control"].to_dict() == pytest.approx(
        expected | {"analysed": 13 / 3}
    )


def test_attrition_tells_censoring_from_death(fit_ten, ten_patients):
    ten_patients.loc["F", "event"] = 0
    lost = fit_ten(data=ten_patients).attrition()["control"]
    assert_allclose(lost[["died", "follow_up_ended"]], [1, 1 / 3])


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    ("method", "design"),
    [
        ("weighting", "external"),
        (idimodel.Matching(caliper=0.01), "external"),
        ("riskset", "external"),
        ("riskset", "single_cohort"),
    ],
)
def test_attrition_accounts_for_every_row(method, design):
    data = idimodel.datasets.load_colon_delay()
    data.loc[[0, 1, 500], "age"] = np.nan
    data.loc[2, "cohort"] = np.nan
    data.loc[4, "progression"] = 1
    formula = "Surv(time, event) ~ cohort | age + index(R, max=700) + eligible(progression)"
    results = idimodel.idi(formula, data, data.index < 550, design=design).fit(method, n_boot=0)
    table = results.attrition()
    assert list(table.loc["input"]) == [238, 315, 554]
    assert list(table.loc["missing"]) == [2, 1, 4]
    assert table.loc["ineligible", "trial"] == 1
    assert table.loc["late_index", "trial"] == (data["R"][3:] > 700).sum()
    signs = np.where(table.index.isin(["input", "waiting_time_added"]), 1, -1)
    assert_allclose(signs @ table, 0, atol=1e-9)
    assert table.loc["analysed", "trial"] == results.aligned_data()["cohort"].sum()


def test_at_risk_by_hand(fit_ten):
    results = fit_ten()
    a, b = results.weights[["E", "J"]] / 3
    table = results.at_risk([0, 4, 8])
    assert_allclose(table["patients"], [4, 3, 0, 13 / 3, 10 / 3, 0])
    assert_allclose(table["weight"], [4, 3, 0, 8 * a + 5 * b, 5 * a + 5 * b, 0])


def test_weight_summary_by_hand(fit_ten):
    control = fit_ten(imputation="ptdm", n_imputations=4).weight_summary().loc["control"]
    aligned = np.array([3 / 8, 1 / 2, 1 / 2, 3 / 4, 1])
    expected = [6, 4, 1 / 2, 1 / 2, 1, np.sqrt(1 / 15) / (2 / 3), 16 / 3]
    assert_allclose(control, [*expected, aligned.sum() ** 2 / (aligned**2).sum(), 8 / 25])


def test_sizes_and_balance_match_r(colon_limit, r_output):
    expected, results = r_output("extras"), colon_limit
    analysed = results.attrition().loc["analysed", "control"]
    assert analysed == pytest.approx(expected["controls_analysed"], rel=1e-3)
    size = results.weight_summary().loc["control", "ess_aligned"]
    assert size == pytest.approx(expected["control_ess"], rel=1e-3)
    smd = results.balance()["smd_after"][["age", "node4", "(index time)", "extent[beyond]"]]
    assert_allclose(smd, list(expected["smd_at_index"].values()), atol=0.002)
    age = results.balance("entry").loc["age", list(expected["age_at_entry"])]
    assert_allclose(age, list(expected["age_at_entry"].values()), atol=1e-6)


def test_other_estimands_use_the_pooled_sd(colon_model, r_output):
    table = colon_model.fit(idimodel.Weighting(estimand="ATE"), n_boot=0).balance()
    assert table.loc["age", "smd_before"] == pytest.approx(r_output("extras")["age_pooled_smd"])


def test_exact_methods_balance_exactly(colon_model):
    entropy = colon_model.fit("entropy", n_boot=0, rng=1).balance("entry")
    risk_set = colon_model.fit("riskset", n_imputations=200, n_boot=0, rng=1).balance()
    assert_allclose(entropy["smd_after"], 0, atol=1e-6)
    assert_allclose(risk_set["smd_after"][:-1], 0, atol=1e-6)
    assert abs(risk_set["smd_after"].iloc[-1]) < 0.002


def test_prognostic_scores_match_r(colon_results, r_output):
    estimator = pytest.importorskip("sksurv.linear_model").CoxPHSurvivalAnalysis()
    for choice in (True, estimator):
        smd = colon_results.balance(prognostic=choice).loc["(prognostic score)", "smd_before"]
        assert smd == pytest.approx(r_output("extras")["prognostic_smd"], abs=1e-6)
    assert not hasattr(estimator, "coef_")
    with pytest.raises(IDIError, match="scikit-survival estimator"):
        colon_results.balance(prognostic="cox")


def test_weights_follow_a_repeated_row_index(fit_ten, ten_patients):
    shuffled = ten_patients.iloc[[9, 0, 4, 1, 5, 2, 6, 3, 7, 8]].set_axis([0, 1] * 5)
    weights = fit_ten(data=shuffled, imputation="ptdm").weights
    expected = pd.Series([1, 1, 0.5, 1, 0.5, 1, 0.5, 1, 0.5, 1], shuffled.index, name="weight")
    pd.testing.assert_series_equal(weights, expected)
