"""Newton's method for convex objectives whose minimum may be flat or lie at infinity."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from idimodel._typing import Floats

Evaluation = tuple[float, Floats, Floats]  # value, gradient, Hessian
Objective = Callable[[Floats], Evaluation]

# Bounds on the squared length of the last step, in standard errors. That step is still taken,
# so the error left is of the order of the bound itself.
TIGHT = 1e-12
LOOSE = 0.1

_FLAT = 1e-11
_MAX_ITERATIONS = 200
_MAX_HALVINGS = 50


class Solution(NamedTuple):
    """Where the search ended, with the derivatives and the step of its last iteration."""

    params: Floats
    gradient: Floats
    hessian: Floats
    step: Floats
    converged: bool


def minimise(objective: Objective, start: Floats, scale: float, tolerance: float) -> Solution:
    """Minimise a convex objective of variables that are on a unit scale.

    The search stops when a step can no longer improve the fit, not when the coefficients
    settle, so the fitted values of a separated model converge. `scale` is the size of a
    healthy Hessian, such as the total weight; far flatter directions are left alone.
    """
    if not len(start):
        return Solution(start, start, np.zeros((0, 0)), start, True)
    params, radius = start, 2.0
    value, gradient, hessian = objective(params)
    if not math.isfinite(value):
        params = np.zeros_like(start)
        value, gradient, hessian = objective(params)
    for _ in range(_MAX_ITERATIONS):
        step = _newton_step(hessian, gradient, scale)
        decrement = float(step.dot(gradient))
        longest = max(map(abs, step.tolist()))
        if decrement < tolerance:
            return Solution(params - step if longest < 1 else params, gradient, hessian, step, True)
        length, candidate = 1.0, params - step
        if longest > radius:
            length, radius = radius / longest, 2 * radius
            candidate = params - length * step
        for _ in range(_MAX_HALVINGS):
            evaluation = objective(candidate)
            required = value - 0.1 * length * decrement + 1e-12 * (abs(value) + scale)
            curvature = sum(evaluation[2].diagonal().tolist())
            if -math.inf < evaluation[0] <= required and math.isfinite(curvature):
                break
            length /= 2
            candidate = params - length * step
        else:
            break
        params, (value, gradient, hessian) = candidate, evaluation
    return Solution(params, gradient, hessian, step, False)


def curved_directions(hessian: Floats, scale: float) -> tuple[Floats, Floats]:
    """Return the eigenvalues and eigenvectors along which an objective is not flat."""
    curvature, directions = np.linalg.eigh(hessian)
    curved = curvature > _FLAT * scale
    return curvature[curved], directions[:, curved]


def _newton_step(hessian: Floats, gradient: Floats, scale: float) -> Floats:
    step: Floats
    factor, step, failed = dposv(hessian, gradient)
    if failed or min(factor.diagonal().tolist()) ** 2 < 1e3 * _FLAT * scale:
        curvature, directions = curved_directions(hessian, scale)
        step = directions.dot(gradient.dot(directions) / curvature)
    return step
