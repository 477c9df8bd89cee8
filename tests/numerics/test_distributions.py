import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from idimodel.numerics.distributions import (
    effective_sample_size,
    inverse_cdf,
    laplace_transform,
    weighted_quantiles,
)
from idimodel.numerics.sums import second_moments, sum_by_group
from idimodel.numerics.ties import snap_ties, tie_tolerance


@pytest.mark.parametrize("size", [1, 7, 300])
def test_table_look_up_equals_a_binary_search(size):
    rng = np.random.default_rng(0)
    mass = rng.exponential(size=size) ** 4 * (np.arange(size) % 3 != 1)
    cdf = (mass / mass.sum()).cumsum()
    on_edges = np.r_[cdf, np.nextafter(cdf, 0), np.arange(64) / 64]
    quantiles = np.r_[rng.random(5000), on_edges]
    assert_array_equal(inverse_cdf(cdf, quantiles), cdf.searchsorted(quantiles, "right"))


@pytest.mark.parametrize("spread", [0, 1, 6, 80])  # the last is too wide to interpolate
def test_large_laplace_transform_equals_the_double_sum(spread):
    rng = np.random.default_rng(0)
    points, masses = np.r_[0, rng.exponential(3, 999)], rng.dirichlet(np.ones(1000))
    log_rates = rng.uniform(-spread, spread, 1200)
    expected = np.exp(-np.outer(np.exp(log_rates), points)) @ masses
    assert_allclose(laplace_transform(points, masses, log_rates), expected, rtol=1e-9)


def test_weighted_quantiles_equal_those_of_repeated_values():
    values, counts, levels = np.array([5.0, 1, 3, 9]), [2, 1, 4, 3], np.array([0.1, 0.5, 0.51, 1])
    expected = np.quantile(values.repeat(counts), levels, method="inverted_cdf")
    assert_array_equal(weighted_quantiles(values, np.array(counts) / 10, levels), expected)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_effective_sample_size_is_free_of_scale(scale):
    assert effective_sample_size(scale * np.array([1.0, 1, 2])) == pytest.approx(16 / 6)


@pytest.mark.parametrize("n_weightings", [1, 5])  # fewer and more than the variables
def test_second_moments_in_blocks_equal_the_direct_sum(n_weightings):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(size=(3, 20_000)), rng.random((n_weightings, 20_000))
    assert_allclose(second_moments(x, weights), np.einsum("in,jn,bn->bij", x, x, weights))


def test_groups_are_summed_within_each_row():
    sums = sum_by_group(np.array([2, 0, 2]), np.array([[1.0, 2, 3], [10, 20, 30]]), 4)
    assert sums.tolist() == [[2, 0, 4, 0], [20, 0, 40, 0]]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_only_times_apart_by_rounding_are_snapped(unit):
    times = unit * np.array([0.1 + 0.2, 0.3, 0.3000001, np.inf, np.nan])
    expected = unit * np.array([0.3, 0.3, 0.3000001, np.inf, np.nan])
    assert_array_equal(snap_ties(times, tie_tolerance(times)), expected)
