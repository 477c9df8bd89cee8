"""Draw missing values from a regression, allowing for the uncertainty of its coefficients."""

import math

import numpy as np
from scipy.special import softmax

from idimodel._typing import Bools, Floats, Ints
from idimodel.numerics.cox import breslow_hazard, cox_objective
from idimodel.numerics.newton import LOOSE, minimise
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.sums import running_sums

_N_DONORS = 5
_FEWEST_FREE = 5  # degrees of freedom, to estimate a variance
_N_CANDIDATES = 20
_COX_RIDGE = 1.0  # a standard normal prior on the log hazard ratio of each whitened column
_RIDGE = 0.1  # keeps the coefficients finite where a predictor separates the levels


def match_predicted_means(
    known: Floats, values: Floats, unknown: Floats, rng: np.random.Generator
) -> Floats:
    """Give each row of `unknown` the value of a row of `known` whose prediction is near its own."""
    known, unknown = _whitened(known, unknown)
    fitted = known.T @ values / len(values)
    residuals = values - known @ fitted
    spread = math.sqrt(residuals.dot(residuals) / rng.chisquare(max(len(values) - len(fitted), 1)))
    drawn = fitted + spread * rng.standard_normal(len(fitted)) / math.sqrt(len(values))
    return values[nearest_donors(known @ fitted, unknown @ drawn, rng)]


def nearest_donors(offered: Floats, wanted: Floats, rng: np.random.Generator) -> Ints:
    """Pick at random one of the few `offered` scores nearest to each `wanted` one."""
    order = offered.argsort()
    ordered, size = offered[order], min(_N_DONORS, len(offered))
    # The nearest scores are a run, which moves on once the score after it is nearer than its first.
    first = ((ordered[:-size] + ordered[size:]) / 2).searchsorted(wanted)
    chosen = ordered[first + rng.integers(size, size=len(wanted))]
    # Donors with equal scores have equal chances, however many they are.
    gap = 1e-12 * np.abs(ordered).max()
    equal = ordered.searchsorted(chosen - gap), ordered.searchsorted(chosen + gap, "right")
    return np.asarray(order[rng.integers(*equal)])


def level_log_odds(
    known: Floats, levels: Ints, unknown: Floats, rng: np.random.Generator
) -> Floats:
    """Return each unknown row's log odds of each level, by a multinomial logistic model.

    The model is fitted to a Bayesian bootstrap of the known rows. Their `levels` count from 0.
    """
    known, unknown = _whitened(known, unknown)
    weights, shape = rng.standard_exponential(len(levels)), (known.shape[1], int(levels.max()))
    observed = levels[:, None] == np.arange(1, shape[1] + 1)

    def objective(params: Floats) -> tuple[float, Floats, Floats]:
        logits = known @ params.reshape(shape)
        odds = np.exp(logits)
        total = 1 + odds.sum(axis=1)
        chances = odds / total[:, None]
        spread = (known[:, :, None] * chances[:, None]).reshape(len(known), -1)
        hessian = -(spread.T * weights) @ spread
        own = ((spread.T * weights) @ known).reshape(*shape, -1)
        for level in range(shape[1]):
            hessian[level :: shape[1], level :: shape[1]] += own[:, level]
        return (
            weights.dot(np.log(total) - (logits * observed).sum(axis=1))
            + _RIDGE * params.dot(params) / 2,
            ((known.T * weights) @ (chances - observed)).ravel() + _RIDGE * params,
            hessian + _RIDGE * np.eye(len(params)),
        )

    params = minimise(objective, np.zeros(math.prod(shape)), weights.sum(), LOOSE).params
    return np.column_stack([np.zeros(len(unknown)), unknown @ params.reshape(shape)])


def draw_levels(log_odds: Floats, uniforms: Floats) -> Ints:
    """Turn a uniform number for each row into one of its levels."""
    return np.asarray(
        (softmax(log_odds, axis=1).cumsum(axis=1)[:, :-1] < uniforms[:, None]).sum(axis=1)
    )


def similar_donors(
    predictors: Floats, values: Floats, takers: Bools, counts: Floats, rng: np.random.Generator
) -> Ints:
    """Offer each of the `takers` itself, and some rows whose predicted value is near its own.

    With its own value among the offers, a choice by likelihood leaves the right distribution
    unchanged, however few the offers are. The rows' `counts` go through a Bayesian bootstrap.
    """
    (design, _), size = _whitened(predictors, predictors[:0]), len(values)
    weights = counts * rng.standard_exponential(size)
    scores = design @ _least_squares(design, values, weights)
    order = rng.permutation(size)
    order = order[scores[order].argsort(kind="stable")]
    # The pool is all who have the taker's score, widened if need be to 2 sqrt(n) rows.
    gap = 1e-12 * np.abs(scores).max()
    ordered, own = scores[order], scores[takers]
    first, stop = ordered.searchsorted(own - gap), ordered.searchsorted(own + gap, "right")
    width = np.maximum(stop - first, min(size, math.ceil(2 * math.sqrt(size))))
    first = np.clip((first + stop - width) // 2, 0, size - width)
    totals = running_sums(weights[order])
    points = rng.uniform(totals[first], totals[first + width], (_N_CANDIDATES, len(first)))
    donors = order[np.minimum(totals.searchsorted(points.T, "right") - 1, size - 1)]
    return np.column_stack([np.flatnonzero(takers), donors])


def draw_cox_model(
    intervals: RiskIntervals, predictors: Floats, counts: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Fit a Cox model to a Bayesian bootstrap. Return its slopes and each row's hazard."""
    centred = predictors - predictors.mean(axis=0)
    rotation, weights = _rotation(centred), counts * rng.standard_exponential(len(centred))
    design = rotation.T @ centred.T
    likelihood = cox_objective(intervals, design, weights, "breslow")

    def objective(params: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = likelihood(params)
        return (
            value + _COX_RIDGE * params.dot(params) / 2,
            gradient + _COX_RIDGE * params,
            hessian + _COX_RIDGE * np.eye(len(params)),
        )

    params = minimise(objective, np.zeros(len(design)), weights.dot(intervals.event), LOOSE).params
    risk = np.exp(params @ design)
    hazard = breslow_hazard(intervals, risk, weights)
    return rotation @ params, risk * (hazard[intervals.stop] - hazard[intervals.first])


def draw_linear_model(
    predictors: Floats, values: Floats, counts: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Fit a line to a Bayesian bootstrap. Return its slopes and residuals, in units of their SD.

    Both are 0 if there are too few rows to estimate that SD, or if the fit is perfect.
    """
    centred = predictors - predictors.mean(axis=0)
    rotation, weights = _rotation(centred), counts * rng.standard_exponential(len(values))
    design = np.column_stack([np.ones(len(values)), centred @ rotation])
    params = _least_squares(design, values, weights)
    residuals, n_free = values - design @ params, counts.sum() - len(params)
    if n_free < _FEWEST_FREE or (variance := weights.dot(residuals**2) / n_free) < 1e-8:
        return np.zeros(centred.shape[1]), np.zeros(len(values))
    return rotation @ params[1:] / math.sqrt(variance), residuals / math.sqrt(variance)


def _least_squares(design: Floats, values: Floats, weights: Floats) -> Floats:
    weighted = design.T * weights
    return np.asarray(np.linalg.solve(weighted @ design, weighted @ values))


def _whitened(known: Floats, unknown: Floats) -> tuple[Floats, Floats]:
    """Add an intercept, and make the known rows' columns uncorrelated, with a variance of 1."""
    centre = known.mean(axis=0)
    known, unknown = known - centre, unknown - centre
    rotation = _rotation(known)
    first, second = (np.column_stack([np.ones(len(x)), x @ rotation]) for x in (known, unknown))
    return first, second


def _rotation(centred: Floats) -> Floats:
    variances, directions = np.linalg.eigh(centred.T @ centred / len(centred))
    kept = variances > 1e-8  # the columns come on a unit scale
    return np.asarray(directions[:, kept] / np.sqrt(variances[kept]))
