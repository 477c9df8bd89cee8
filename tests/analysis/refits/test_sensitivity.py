import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIWarning
from idimodel.analysis.tables.evalues import evalues


def test_evalues_by_hand():
    expected = [4 + math.sqrt(12), 2 + math.sqrt(2)]
    assert_allclose(evalues(4, 2, 8, rare=True)["evalue"], expected)
    assert_allclose(evalues(1 / 4, 1 / 8, 1 / 2, rare=True)["evalue"], expected)
    common = evalues(4, 0.9, 8, rare=False)
    assert common["risk_ratio"][0] == pytest.approx((1 - 1 / 4) / (1 - math.sqrt(1 / 2)))
    assert common["evalue"][1] == 1


def test_a_common_outcome_is_recognised(colon_results, fit_ten):
    assert colon_results.evalue().equals(colon_results.evalue(rare=False))
    assert not colon_results.evalue().equals(colon_results.evalue(rare=True))
    assert list(fit_ten().evalue()["evalue"].isna()) == [False, True]


def test_a_lag_equals_a_fit_of_the_corrected_data(colon_results):
    table = colon_results.eligibility_sensitivity([0, 90])
    data = idimodel.datasets.load_colon_delay()
    controls = data["cohort"] == 0
    earlier = (data["progression"] - 90).clip(lower=0)
    data["progression"] = earlier.where(
        controls & ~((data["progression"] == data["time"]) & (data["event"] == 1)),
        data["progression"],
    )
    refit = idimodel.idi(colon_results.model.formula, data).fit(n_boot=60, rng=1)
    for lag, results in ((0, colon_results), (90, refit)):
        expected = [results.params.iloc[0], results.bse.iloc[0]]
        assert_allclose(table.loc[lag, ["estimate", "std_err"]], expected)
    assert table["controls_analysed"].diff().iloc[-1] < 0


def test_a_lag_by_hand(fit_ten):
    # Progression at 2 - 1 ties with the first index time, so control I loses its other two draws.
    table = fit_ten().eligibility_sensitivity([0.5, 1, -2])
    assert_allclose(table["controls_analysed"], [13 / 3, 11 / 3, 14 / 3])


def test_a_lag_that_leaves_no_control_is_reported(fit_ten, ten_patients):
    ten_patients.loc["E":, "progression"] = ten_patients["time"] - 0.5
    with pytest.warns(IDIWarning, match="lag of 50 there is no estimate"):
        table = fit_ten(data=ten_patients).eligibility_sensitivity([0, 50])
    assert list(np.isnan(table["estimate"])) == [False, True]


def test_lags_need_eligibility_events(paper_data):
    results = idimodel.idi("Surv(time, event) ~ cohort + index(R)", paper_data).fit(n_boot=0)
    with pytest.raises(IDIError, match=r"eligible\(progression\)"):
        results.eligibility_sensitivity(1)
