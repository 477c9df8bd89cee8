"""The weighted Cox model with delayed entry."""

import math
from typing import Literal

import numpy as np

from idimodel._typing import Floats
from idimodel.numerics.kaplan_meier import RiskTable
from idimodel.numerics.newton import (
    TIGHT,
    Evaluation,
    Objective,
    Solution,
    curved_directions,
    minimise,
)
from idimodel.numerics.risk_sets import RiskSets

Ties = Literal["breslow", "efron"]


def fit_cox(
    risk_sets: RiskSets,
    covariates: Floats,
    weights: Floats,
    ties: Ties = "breslow",
    start: Floats | None = None,
    tolerance: float = TIGHT,
) -> Solution:
    """Maximise the partial likelihood. `covariates` has a row for each variable."""
    build = _breslow_objective if ties == "breslow" else _efron_objective
    start = np.zeros(len(covariates)) if start is None else start
    scale = float(weights.dot(risk_sets.event))
    return minimise(build(risk_sets, covariates, weights), start, scale, tolerance)


def breslow_hazard(risk_sets: RiskSets, relative_risk: Floats, weights: Floats) -> Floats:
    """Return the cumulative baseline hazard after none, one, ... of the event times."""
    deaths = risk_sets.at_event(weights)
    exact = risk_sets.needs_exact_sums(relative_risk)
    total = risk_sets.over_patients(weights * relative_risk, exact)
    total[deaths == 0.0] = 1.0
    hazard = np.zeros(len(deaths) + 1)
    np.add.accumulate(deaths / total, out=hazard[1:])
    return hazard


def cox_influence(risk_sets: RiskSets, covariates: Floats, solution: Solution) -> Floats:
    """Return how far each patient moves each coefficient of an unweighted fit: R's dfbeta."""
    relative_risk = np.exp(solution.params.dot(covariates))
    exact = risk_sets.needs_exact_sums(relative_risk)
    total = risk_sets.over_patients(relative_risk, exact)
    hazard = risk_sets.at_event(np.ones(len(relative_risk))) / total
    means = risk_sets.over_patients(covariates * relative_risk, exact) / total
    scores = covariates * (risk_sets.event - relative_risk * risk_sets.over_times(hazard, exact))
    for score, mean in zip(scores, means, strict=True):
        score += relative_risk * risk_sets.over_times(mean * hazard, exact)
        score[risk_sets.event] -= mean[risk_sets.stop[risk_sets.event] - 1]
    curvature, directions = curved_directions(solution.hessian, float(risk_sets.event.sum()))
    return np.asarray((directions / curvature) @ (directions.T @ scores))


def two_arm_log_hazard_ratio(table: RiskTable, tolerance: float = TIGHT) -> float:
    """Return Breslow's estimate for arm 1 against arm 0, or NaN where it is not finite.

    The score is a difference of two positive sums. Their log ratio is almost linear in the
    estimate, so Newton's method on it needs about three steps from any start.
    """
    at_risk_0, at_risk_1 = table.at_risk[0], table.at_risk[1]
    # Each arm's events against the other arm's risk set: arm 0's pull down, and arm 1's up.
    pulls = table.deaths * table.at_risk[::-1]
    estimate, lower, upper = 0.0, -300.0, 300.0
    for _ in range(200):
        risk_1 = math.exp(estimate) * at_risk_1
        inverse = np.reciprocal(risk_1 + at_risk_0)
        down, up = pulls.dot(inverse).tolist()
        if not (up > 0 and down > 0):
            break
        down_decay, up_decay = pulls.dot(risk_1 * inverse * inverse).tolist()
        slope = max(1 + up_decay / up - down_decay / down, 1e-6)
        step = (math.log(up) - math.log(down) - estimate) / slope
        if step * step * up * slope < tolerance and abs(step) < 0.05:
            return estimate + step
        lower, upper = (estimate, upper) if step > 0 else (lower, estimate)
        estimate = estimate + step if lower < estimate + step < upper else (lower + upper) / 2
    return math.nan


def _breslow_objective(risk_sets: RiskSets, covariates: Floats, weights: Floats) -> Objective:
    deaths = risk_sets.at_event(weights)
    idle = np.logical_not(deaths).astype(float)  # keeps the log of an empty risk set finite
    # The weights, and below them the weighted covariates: one pass sums both.
    moments = np.concatenate([weights[None], covariates * weights])
    observed = moments[1:].dot(risk_sets.event)

    def objective(params: Floats) -> Evaluation:
        relative_risk = np.exp(params.dot(covariates))
        exact = risk_sets.needs_exact_sums(relative_risk)
        sums = risk_sets.over_patients(moments * relative_risk, exact)
        total, first = sums[0] + idle, sums[1:]
        hazard = deaths / total
        expected = moments[1:] * (relative_risk * risk_sets.over_times(hazard, exact))
        return (
            float(deaths.dot(np.log(total)) - observed.dot(params)),
            first.dot(hazard) - observed,
            expected.dot(covariates.T) - (first * (hazard / total)).dot(first.T),
        )

    return objective


def _efron_objective(risk_sets: RiskSets, covariates: Floats, weights: Floats) -> Objective:
    # As in R, d tied rows make d terms of their mean weight, each with 1/d less of them at risk.
    slot = np.sort(risk_sets.stop[risk_sets.event & (weights > 0)]) - 1
    n_times = len(risk_sets.times)
    n_tied = np.bincount(slot, minlength=n_times)[slot]
    gone = (np.arange(len(slot)) - slot.searchsorted(slot)) / n_tied
    deaths = risk_sets.at_event(weights)[slot] / n_tied
    observed = covariates.dot(weights * risk_sets.event)

    def objective(params: Floats) -> Evaluation:
        relative_risk = np.exp(params.dot(covariates))
        exact = risk_sets.needs_exact_sums(relative_risk)
        risk = weights * relative_risk
        stacked = np.vstack([risk, covariates * risk])
        dying = np.array([risk_sets.at_event(row) for row in stacked])
        sums = risk_sets.over_patients(stacked, exact)[:, slot] - gone * dying[:, slot]
        means, hazard = sums[1:] / sums[0], deaths / sums[0]
        exposure = risk_sets.over_times(np.bincount(slot, hazard, n_times).astype(float), exact)
        spared = np.bincount(slot + 1, hazard * gone, n_times + 1)[risk_sets.stop]
        expected = stacked[1:] * (exposure - spared * risk_sets.event)
        return (
            deaths.dot(np.log(sums[0])) - observed.dot(params),
            expected.sum(axis=1) - observed,
            expected.dot(covariates.T) - (means * deaths).dot(means.T),
        )

    return objective
