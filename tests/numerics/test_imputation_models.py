"""Each copy draws its own coefficients. Without that, the copies agree too well."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.special import digamma, polygamma

from idimodel.numerics.imputation_models import level_log_odds, match_predicted_means


def predictions(known, values, row, n_copies):
    """Return each copy's prediction for a row, as the mean place of the donors that it gets."""
    rng, unknown = np.random.default_rng(1), np.tile(row, (100, 1))
    order = values.argsort()
    drawn = [match_predicted_means(known, values, unknown, rng) for _ in range(n_copies)]
    return known[order[values[order].searchsorted(drawn)], 0].mean(axis=1)


def about_the_diagonal(n_places, error):
    """Put two rows at each x, with y = x + error and y = x - error. The fitted line is y = x."""
    x = np.arange(n_places, dtype=float).repeat(2)
    return x, x + np.tile([error, -error], n_places)


@pytest.mark.parametrize("place", [49.5, 80])
def test_predictions_vary_between_copies_as_the_regression_says(place):
    x, y = about_the_diagonal(100, 30.1)
    found = predictions(x[:, None], y, [place], 600)
    # The posterior variance is RSS / (n - 4) * (1/n + (x - mean)^2 / Sxx): 4.6 and 9.8.
    variance = 200 * 30.1**2 / 196 * (1 / 200 + (place - 49.5) ** 2 / 166_650)
    assert found.mean() == pytest.approx(place, abs=3.5 * np.sqrt(variance / 600))
    assert found.var() == pytest.approx(variance, rel=3.5 * np.sqrt(2 / 600))


def test_few_degrees_of_freedom_give_the_tails_of_students_t():
    x, y = about_the_diagonal(20, 3.1)
    # These columns explain nothing, and leave 40 - 2 - 35 = 3 degrees of freedom.
    idle = null_space([np.ones(40), x, y])[:, :35]
    found = predictions(np.c_[x, idle], y, np.r_[9.5, np.zeros(35)], 800)
    # The scale is sqrt(RSS / 3 / n) = 3.1 / sqrt(3). R's qt(0.95, 3) is 2.353, which a normal
    # variable passes in 2% of draws and not 10%.
    beyond = np.abs(found - 9.5) > 2.353 * 3.1 / np.sqrt(3)
    assert beyond.mean() == pytest.approx(0.1, abs=3.5 * np.sqrt(0.1 * 0.9 / 800))


def test_log_odds_vary_between_copies_as_the_counts_say():
    counts = np.array([[30, 12, 18], [10, 40, 15]])  # of three levels, where x is 0 and 1
    x, levels = (np.ravel(part).repeat(counts.ravel()) for part in np.indices(counts.shape))
    rng, rows = np.random.default_rng(1), np.array([[0.0], [1.0]])
    found = np.array([level_log_odds(1.0 * x[:, None], levels, rows, rng) for _ in range(400)])
    assert (found[..., 0] == 0).all()
    # A cell's weight is gamma, and its log has the mean digamma(n) and the variance trigamma(n).
    # So the log odds of 12 to 30 have about the mean log(12/30) and the variance 1/12 + 1/30.
    means = digamma(counts[:, 1:]) - digamma(counts[:, :1])
    variances = polygamma(1, counts[:, 1:]) + polygamma(1, counts[:, :1])
    assert_allclose(found[..., 1:].mean(axis=0), means, atol=3.5 * np.sqrt(variances.max() / 400))
    assert_allclose(found[..., 1:].var(axis=0), variances, rtol=3.5 * np.sqrt(2 / 400))


def fitted_log_odds(x, levels, weights):
    """Fit with these weights in place of the bootstrap's, and predict where x is 0 and 1."""
    rng = SimpleNamespace(standard_exponential=lambda size: np.array(weights, dtype=float))
    return level_log_odds(np.c_[x] * 1.0, np.array(levels), np.c_[[0.0, 1.0]], rng)


def test_log_odds_are_those_of_the_weights():
    weights = 1000 * np.array([[1, 7, 12], [2, 30, 9]])  # so large that the penalty is nothing
    found = fitted_log_odds([0, 0, 0, 1, 1, 1], [0, 1, 2] * 2, weights.ravel())
    assert_allclose(found, np.log([[1, 7, 12], [1, 15, 4.5]]), atol=0.002)


def test_the_penalty_bounds_the_log_odds_of_separated_levels(monkeypatch):
    monkeypatch.setattr("idimodel.numerics.imputation_models.LOOSE", 1e-6)  # to converge fully
    # On a unit scale x is -1 or 1. With the total weight W, the slope b has W / (1 + e^b) = 0.1 b.
    # So W = 10 log(99) gives b = log(99).
    weights = np.log(99) * np.array([1, 4, 2, 3])
    found = fitted_log_odds([0, 0, 1, 1], [0, 0, 1, 1], weights)
    assert_allclose(found[:, 1], [-np.log(99), np.log(99)], atol=1e-5)
