"""The hand calculation of docs/worked-example.md."""

from fractions import Fraction
from math import exp, log

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

ZETA_0, ZETA_1 = 3 / (2 + exp(-1 / 4)), 3 / (2 + exp(-1 / 2))
DRAW_WEIGHTS = {"weighting": (ZETA_0 / 6, ZETA_1 / 3), "none": (Fraction(1, 3), Fraction(1, 3))}


def test_step_one(fit_ten):
    results = fit_ten()
    assert_allclose(results.index_distribution, [[1, 3, 1, 2 / 3], [3, 1, 2 / 3, 1 / 3]])
    assert_allclose(results.truncation.params, [log(2)])
    zeta = {"A": ZETA_1, "B": ZETA_0, "C": ZETA_0, "D": ZETA_1}
    assert results.truncation.weights.to_dict() == pytest.approx(zeta)
    assert_allclose(results.propensity.params, [log(ZETA_0 / 2), log(2 * ZETA_1 / ZETA_0)])
    assert_allclose(results.propensity.scores[["A", "J"]], ZETA_1 / (1 + ZETA_1))
    assert_allclose(results.weights, [1] * 4 + [ZETA_0 / 2] * 4 + [ZETA_1] * 2)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_step_two_is_the_same_for_any_seed(fit_ten, seed):
    a, b = DRAW_WEIGHTS["weighting"]
    rows = fit_ten(rng=seed).aligned_data().query("cohort == 0")
    weights = rows.groupby([rows.index, "index_time", "time", "event"])["weight"].sum()
    assert weights.to_dict() == pytest.approx(
        {
            ("F", 1, 2, 1): 2 * a,
            ("G", 1, 4, 1): 2 * a,
            ("G", 3, 2, 1): a,
            ("H", 1, 7, 0): 2 * a,
            ("H", 3, 5, 0): a,
            ("I", 1, 4, 1): 2 * b,
            ("J", 1, 6, 1): 2 * b,
            ("J", 3, 4, 1): b,
        }
    )


@pytest.mark.parametrize("method", DRAW_WEIGHTS)
def test_step_three(fit_ten, method):
    a, b = DRAW_WEIGHTS[method]
    results = fit_ten(method)
    at_2, at_4 = (5 * a + 5 * b) / (8 * a + 5 * b), (3 * a + 2 * b) / (8 * a + 5 * b)
    trial, control = [3 / 4, 3 / 4, 1 / 2, 1 / 4], [1, at_2, at_4, at_4 * a / (a + b)]
    times, control = [1, 2, 4, 6], np.array(control, dtype=float)
    assert_allclose(results.survival_function(times)["estimate"], [*trial, *control])
    assert_allclose(results.survival_difference(times)["estimate"], trial - control)

    area = float(2 + 2 * at_2 + 2 * at_4)
    assert_allclose(results.rmst(6)["estimate"], [17 / 4, area, 17 / 4 - area, 17 / 4 / area])
    assert_allclose(results.median_survival()["estimate"], [5, 4, 1])

    # Deaths in both arms, then the trial's and the controls' weight at risk.
    table = [
        (1, 4, 8 * a + 5 * b),
        (3 * a, 3, 8 * a + 5 * b),
        (1 + 2 * a + 3 * b, 3, 5 * a + 5 * b),
        (1 + 2 * b, 2, 2 * a + 2 * b),
    ]
    ratio = brentq(lambda h: 3 - sum(d * n1 * h / (n1 * h + n0) for d, n1, n0 in table), 0.01, 100)
    assert results.params["cohort"] == pytest.approx(log(ratio), abs=1e-9)


def test_ptdm_draws_from_the_observed_times_with_no_zeta(fit_ten):
    results = fit_ten(imputation="ptdm", n_imputations=4)
    assert_allclose(results.index_distribution["probability"], [3 / 4, 1 / 4])
    assert_allclose(results.weights[["E", "J"]], [2 / 4, 2 / 2])
    assert list(results.aligned_data().loc["J", "index_time"]) == [1, 1, 1, 3]
    assert results.truncation is None
