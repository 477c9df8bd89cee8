"""Quantiles and transforms of discrete distributions."""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts1, chebvander

from idimodel._typing import Floats, Ints

_BLOCK_CELLS = 65_536


def inverse_cdf(cdf: Floats, quantiles: Floats) -> Ints:
    """Return the first position at which `cdf` exceeds each quantile; its length if none does."""
    if len(quantiles) < max(len(cdf), 500):
        return cdf.searchsorted(quantiles, "right")
    # A binary search is slow on random keys. A table of even bins settles most in one look-up.
    n_bins = float(1 << (4 * len(cdf)).bit_length())
    bins = np.ceil(cdf * n_bins).astype(np.intp)
    table = np.add.accumulate(np.bincount(bins, minlength=int(n_bins) + 1))
    position = table[(quantiles * n_bins).astype(np.intp)]
    unsettled = (cdf.take(position, mode="clip") <= quantiles).nonzero()[0]
    position[unsettled] = cdf.searchsorted(quantiles[unsettled], "right")
    return position


def laplace_transform(points: Floats, masses: Floats, log_rates: Floats) -> Floats:
    """Return ``sum_k masses[k] * exp(-rate * points[k])`` for each rate.

    The sum is analytic in the log rate within pi/2 of the real axis. So for large problems
    a Chebyshev interpolant reaches rounding error from few nodes, in linear time.
    """
    degree, domain = _interpolation(points, log_rates)
    if not degree:
        return _direct_sum(points, masses, log_rates)
    interpolant = Chebyshev.interpolate(lambda x: _direct_sum(points, masses, x), degree, domain)
    return np.asarray(interpolant(log_rates))


def sums_over_rates(points: Floats, values: Floats, log_rates: Floats) -> Floats:
    """Return ``sum_i values[:, i] * exp(-rate[i] * point)``, interpolating if that is quicker."""
    degree, (lowest, highest) = _interpolation(points, log_rates)
    if degree:  # each rate hands its values to the nodes, by the weights of the interpolation
        middle, half, nodes = (highest + lowest) / 2, (highest - lowest) / 2, chebpts1(degree + 1)
        moments = values @ chebvander((log_rates - middle) / half, degree)
        values = np.asarray(np.linalg.solve(chebvander(nodes, degree).T, moments.T).T)
        log_rates = np.asarray(middle + half * nodes)
    return np.asarray(values @ np.exp(-np.exp(log_rates)[:, None] * points))


def weighted_quantiles(values: Floats, weights: Floats, quantiles: Floats) -> Floats:
    """Return the smallest value whose cumulative weight reaches each quantile."""
    order = values.argsort()
    cumulative = weights[order].cumsum()
    reached = cumulative.searchsorted(quantiles * cumulative[-1] * (1 - 1e-12))
    return np.asarray(values[order][reached])


def effective_sample_size(weights: Floats) -> float:
    """Return Kish's effective sample size."""
    relative = weights / weights.max()
    return float(relative.sum() ** 2 / relative.dot(relative))


def _interpolation(points: Floats, log_rates: Floats) -> tuple[int, tuple[float, float]]:
    """Return the degree and the domain of an interpolant. The degree is 0 if it saves nothing."""
    if len(points) * len(log_rates) <= 4 * _BLOCK_CELLS:
        return 0, (0, 0)
    lowest, highest = log_rates.min() - 1e-3, log_rates.max() + 1e-3
    degree = math.ceil(36 / math.asinh(2.8 / (highest - lowest)))
    return degree * (4 * degree < min(len(points), len(log_rates))), (lowest, highest)


def _direct_sum(points: Floats, masses: Floats, log_rates: Floats) -> Floats:
    negative_rates = -np.exp(log_rates)
    size = max(1, _BLOCK_CELLS // max(len(points), 1))
    result = np.empty(len(log_rates))
    for first in range(0, len(log_rates), size):
        exponent = negative_rates[first : first + size, None].dot(points[None, :])
        result[first : first + size] = np.exp(exponent, out=exponent).dot(masses)
    return result
