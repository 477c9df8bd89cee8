"""Newton's method for convex objectives whose minimum may be flat or lie at infinity.

Small problems cost more in calls than in arithmetic, so several are solved at once: the first
axis of every array here counts the problems.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from idimodel._typing import Bools, Floats, Ints

Evaluation = tuple[Floats, Floats, Floats]  # values, gradients, Hessians
Objective = Callable[[Floats, Ints], Evaluation]  # takes parameters, and their problems' numbers
SingleObjective = Callable[[Floats], tuple[float, Floats, Floats]]

# Bounds on the squared length of the last step, in standard errors. That step is still taken,
# so the error left is far smaller than the step.
TIGHT = 1e-12
LOOSE = 0.1

_FLAT = 1e-11
_FIRST_RADIUS = 2.0
_SMALLEST_SHRINKAGE = 1e-15
_MAX_EVALUATIONS = 500
_MAX_FULL_STEPS = 8


class Solution(NamedTuple):
    """Where each search ended, with the derivatives and the step of its last iteration."""

    params: Floats
    gradient: Floats
    hessian: Floats
    step: Floats
    converged: Bools

    def first(self) -> "Solution":
        """Return the solution of the first problem alone."""
        return Solution(*(part[0] for part in self))


Solver = Callable[[Callable[[], Solution]], Solution]  # runs a search, or recalls where it ended


def afresh(search: Callable[[], Solution]) -> Solution:
    """Run a search, as a `Solver` that remembers nothing."""
    return search()


def minimise(objective: SingleObjective, start: Floats, scale: float, tolerance: float) -> Solution:
    """Solve one problem by plain Newton steps, and fall back on `minimise_each` if they fail."""
    if len(start) and (solution := by_full_steps(objective, start, scale, tolerance)):
        return solution

    def batch_of_one(params: Floats, _problems: Ints) -> Evaluation:
        value, gradient, hessian = objective(params[0])
        return np.array([value]), gradient[None], hessian[None]

    return minimise_each(batch_of_one, start, np.array([scale]), tolerance).first()


def minimise_each(objective: Objective, start: Floats, scale: Floats, tolerance: float) -> Solution:
    """Minimise convex objectives of variables that are on a unit scale, from a common start.

    A search stops when a step can no longer improve the fit, not when the coefficients settle,
    so the fitted values of a separated model converge. `scale` is the size of each problem's
    healthy Hessian, such as its total weight; far flatter directions are left alone.
    """
    params = start[None].repeat(len(scale), axis=0)
    if not len(start):
        return Solution(params, params, np.zeros((len(scale), 0, 0)), params, scale >= 0)
    with np.errstate(all="ignore"):  # a step that overflows is halved
        return _search(objective, params, scale, tolerance)


def curved_directions(hessian: Floats, scale: float) -> tuple[Floats, Floats]:
    """Return the eigenvalues and eigenvectors along which one objective is not flat."""
    curvature, directions = np.linalg.eigh(hessian)
    curved = curvature > _FLAT * scale
    return curvature[curved], directions[:, curved]


def inverse_where_curved(hessian: Floats, scale: float) -> Floats:
    """Invert a Hessian, but for its flat directions, along which the fit does not move."""
    curvature, directions = curved_directions(hessian, scale)
    return np.asarray((directions / curvature) @ directions.T)


@np.errstate(all="ignore")
def by_full_steps(
    objective: SingleObjective, params: Floats, scale: float, tolerance: float
) -> Solution | None:
    """Take plain Newton steps, with no line search. Return None as soon as one looks unsafe."""
    required = np.inf
    for _ in range(_MAX_FULL_STEPS):
        value, gradient, hessian = objective(params)
        factor, step, failed = dposv(hessian, gradient)
        if failed or not (value <= required and factor.diagonal().min() ** 2 > 1e3 * _FLAT * scale):
            break
        decrement = step.dot(gradient)
        if not np.abs(step).max() < 1:
            break
        params = params - step
        if decrement < tolerance:
            return Solution(params, gradient, hessian, step, np.array(True))
        required = value - 0.1 * decrement + 1e-12 * (abs(value) + scale)
    return None


def _search(objective: Objective, params: Floats, scale: Floats, tolerance: float) -> Solution:
    problems = np.arange(len(params))
    value, gradient, hessian = objective(params, problems)
    if not (usable := _is_finite(value, hessian)).all():
        params[~usable] = 0
        value, gradient, hessian = objective(params, problems)
    radius, shrinkage = np.full(len(params), _FIRST_RADIUS), np.ones(len(params))
    for _ in range(_MAX_EVALUATIONS):
        step = _newton_steps(hessian, gradient, scale)
        decrement, longest = (step * gradient).sum(axis=1), np.abs(step).max(axis=1)
        converged = decrement < tolerance
        active = (~converged & (shrinkage > _SMALLEST_SHRINKAGE)).nonzero()[0]
        if not len(active):
            break
        length = shrinkage * radius / np.maximum(longest, radius)
        candidate = (params - length[:, None] * step)[active]
        required = value - 0.1 * length * decrement + 1e-12 * (np.abs(value) + scale)
        new_value, new_gradient, new_hessian = objective(candidate, active)
        better = _is_finite(new_value, new_hessian) & (new_value <= required[active])
        moved = active[better]
        params[moved], value[moved] = candidate[better], new_value[better]
        gradient[moved], hessian[moved] = new_gradient[better], new_hessian[better]
        shrinkage /= 2
        shrinkage[moved] = 1
        radius[moved[(longest > radius)[moved]]] *= 2
    # A long last step heads for infinity and gains nothing.
    params -= np.where((converged & (longest < 1))[:, None], step, 0.0)
    return Solution(params, gradient, hessian, step, converged)


def _is_finite(value: Floats, hessian: Floats) -> Bools:
    return np.asarray(np.isfinite(value + hessian.sum(axis=(1, 2))))


def _newton_steps(hessian: Floats, gradient: Floats, scale: Floats) -> Floats:
    if _clearly_curved(hessian, scale):
        return np.asarray(np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0])
    curvature, directions = np.linalg.eigh(np.where(np.isfinite(hessian), hessian, 0.0))
    curvature[curvature <= _FLAT * scale[:, None]] = np.inf
    along = (gradient[:, None, :] @ directions)[:, 0] / curvature
    return np.asarray((directions @ along[:, :, None])[:, :, 0])


def _clearly_curved(hessian: Floats, scale: Floats) -> bool:
    try:
        pivots = np.linalg.cholesky(hessian).diagonal(axis1=1, axis2=2)
    except np.linalg.LinAlgError:
        return False
    return bool((pivots * pivots > 1e3 * _FLAT * scale[:, None]).all())
