"""E-values from VanderWeele and Ding's formulas, on arms whose risks can be counted."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError


def fit(trial_deaths, control_deaths, n_boot=0):
    """Fit 100 patients an arm who can die at one time: the hazard ratio is that of the deaths."""
    died = np.r_[np.arange(100) < trial_deaths, np.arange(100) < control_deaths]
    data = pd.DataFrame({"cohort": np.repeat([1, 0], 100), "time": 2 - died, "event": died})
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data.assign(R=0.0))
    return model.fit("none", n_imputations=1, n_boot=n_boot, rng=1)


def test_an_outcome_under_15_percent_in_both_arms_is_taken_as_rare():
    assert_allclose(fit(14, 7).evalue().loc["estimate"], [2, 2, 2 + math.sqrt(2)])
    assert_allclose(fit(7, 14).evalue().loc["estimate"], [1 / 2, 1 / 2, 2 + math.sqrt(2)])


@pytest.mark.parametrize(("deaths", "ratio"), [((16, 4), 4), ((4, 16), 1 / 4)])
def test_an_outcome_over_15_percent_in_either_arm_is_taken_as_common(deaths, ratio):
    risk_ratio = (1 - 0.5 ** math.sqrt(ratio)) / (1 - 0.5 ** math.sqrt(1 / ratio))
    away = max(risk_ratio, 1 / risk_ratio)
    expected = [ratio, risk_ratio, away + math.sqrt(away * (away - 1))]
    assert_allclose(fit(*deaths).evalue().loc["estimate"], expected)


def test_the_callers_choice_overrides_the_risks():
    assert fit(16, 4).evalue(rare=True).loc["estimate", "risk_ratio"] == pytest.approx(4)
    common = fit(12, 3).evalue(rare=False).loc["estimate", "risk_ratio"]
    assert common == pytest.approx((1 - 1 / 4) / (1 - math.sqrt(1 / 2)))
    with pytest.raises(IDIError, match="`rare`"):
        fit(16, 4).evalue(rare="yes")


@pytest.mark.parametrize(("options", "percent"), [({}, 2.5), ({"alpha": 0.4}, 20)])
def test_the_limit_is_the_one_nearer_to_1_at_the_chosen_level(colon_results, options, percent):
    assert colon_results.params["cohort"] > 0
    lower = np.exp(np.percentile(colon_results.bootstrap.params["cohort"], percent))
    row = colon_results.evalue(rare=True, **options).loc["confidence_limit"]
    assert_allclose(row, [lower, lower, 1])


def test_equal_arms_need_no_confounder():
    assert_allclose(fit(20, 20, n_boot=10).evalue()["evalue"], [1, 1])


def test_a_caveat_is_printed_when_nearly_all_of_both_arms_die():
    table = fit(85, 97).evalue()
    assert "85% or more of each arm" in str(table)
    assert "might still explain" in table._repr_html_()
    table = fit(60, 97).evalue()
    assert str(table) == str(pd.DataFrame(table))


@pytest.mark.slow
def test_the_report_then_withdraws_its_claim(tmp_path):
    fit(85, 97).report(tmp_path / "fit.html")
    report = (tmp_path / "fit.html").read_text()
    assert "might still explain" in report
    assert "could not explain" not in report
