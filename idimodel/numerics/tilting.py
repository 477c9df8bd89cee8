"""Exponential tilting: weights exp(b'x) that give sets of rows a chosen mean."""

from functools import partial
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.factored import Factored
from idimodel.numerics.interval_sums import IntervalSums
from idimodel.numerics.newton import TIGHT, Solver, afresh, inverse_where_curved, minimise
from idimodel.numerics.sums import running_sums, second_moments


class Tilt(NamedTuple):
    """The solution of a tilting problem."""

    params: Floats
    rates: Floats  # for each set, its mass over its total of exp(b'x)
    weights: Floats  # of each row, summed over its sets and divided by its count
    converged: bool  # to the target, or as near to it as any weights come
    gap: Floats  # the tilted sums less the target, where no weights can close it
    exact: bool
    hessian: Floats


def fit_tilt(
    covariates: Floats,
    counts: Floats,
    sets: IntervalSums,
    masses: Floats,
    target: Floats,
    start: Floats | None = None,
    tolerance: float = TIGHT,
    solve: Solver = afresh,
) -> Tilt:
    """Find b so that the tilted covariates add up to `target`, in O(n p^2).

    Set k spreads ``masses[k]`` over its rows, in proportion to their `counts` times exp(b'x).
    The objective is ``sum_k masses[k] * log(total of set k) - b'target``.
    """
    # Rows and sets that play no part must neither overflow nor divide by zero.
    takes_part = ((counts > 0) & (sets.over_slots(masses) > 0)).astype(float)
    counts, is_idle = counts * takes_part, masses == 0

    def tilted(params: Floats) -> tuple[Floats, Floats, bool]:
        factors = np.exp((params @ covariates) * takes_part)
        exact = sets.needs_exact_sums(factors)
        return factors, np.where(is_idle, 1, sets.over_rows(factors * counts, exact)), exact

    def objective(params: Floats) -> tuple[float, Floats, Floats]:
        factors, totals, exact = tilted(params)
        factors *= counts
        means = np.array([sets.over_rows(row * factors, exact) for row in covariates]) / totals
        factors *= sets.over_slots(masses / totals, exact)
        return (
            masses.dot(np.log(totals)) - params.dot(target),
            means.dot(masses) - target,
            second_moments(covariates, factors[None])[0] - (means * masses).dot(means.T),
        )

    scale = float(masses.sum())
    start = np.zeros(len(covariates)) if start is None else start
    solution = solve(partial(minimise, objective, start, scale, tolerance))
    # What the last step left of the gradient lies where no weighting can move the means.
    gap = solution.gradient - solution.hessian.dot(solution.step)
    is_exact = bool(solution.converged and gap.dot(gap) < (1e-7 * scale) ** 2)
    factors, totals, exact = tilted(solution.params)
    weights = factors * takes_part * sets.over_slots(masses / totals, exact)
    converged = bool(solution.converged)
    return Tilt(
        solution.params, masses / totals, weights, converged, gap, is_exact, solution.hessian
    )


def tilt_slopes(
    tilt: Tilt,
    covariates: Floats,
    sets: IntervalSums,
    masses: Floats,
    owner: Ints,
    by_set: Floats,
    pull: Floats,
) -> tuple[Floats, Floats, list[Factored]]:
    """Apply the chain rule through a tilt: from d/d log weight to its masses, target and counts.

    In set k, row i has the weight masses[k] * c_i * exp(b'x_i) / total_k, and b solves
    sum over k of masses[k] * mean_k(x) = target. So db = inverse(Hessian) * d(target - that sum).

    `by_set` (sets, estimates) sums the derivatives within each set, and `pull` (covariates,
    estimates) sums their products with x. The results are by the masses (sets, estimates), by the
    target (covariates, estimates), and by the counts c_i, which are 1 and belong to an `owner`.
    """
    takes_part = tilt.weights > 0
    factors = np.exp((tilt.params @ covariates) * takes_part) * takes_part
    exact, per_mass = sets.needs_exact_sums(factors + ~takes_part), 1 / (masses + (masses == 0))
    sums = np.array([sets.over_rows(row * factors, exact) for row in covariates])
    means = sums.reshape(-1, len(masses)) * (tilt.rates * per_mass)
    by_target = inverse_where_curved(tilt.hessian, masses.sum()) @ (pull - means @ by_set)
    by_mass = by_set * per_mass[:, None] - means.T @ by_target
    # A row that counts more takes weight from the others in its sets, and moves the tilt.
    ends, shares = np.column_stack([sets.first, sets.stop]), np.outer(factors, [1, -1])
    running = np.ascontiguousarray(running_sums(tilt.rates * by_mass.T).T)
    moved = Factored(owner, covariates.T, -by_target, tilt.weights)
    by_count = [Factored.of_cells(owner, ends, shares, running), moved]
    return by_mass, by_target, by_count
