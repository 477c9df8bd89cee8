"""Weighted logistic regression."""

import numpy as np

from idimodel._typing import Floats
from idimodel.numerics.newton import TIGHT, Evaluation, Solution, minimise

_BLOCK = 8192  # patients at a time, so that temporaries stay in the processor's cache


def fit_logistic(
    cases: Floats,
    case_weights: Floats,
    others: Floats,
    start: Floats | None = None,
    tolerance: float = TIGHT,
) -> Solution:
    """Fit the log odds of being one of the weighted `cases` rather than one of the `others`.

    Both have a row for each variable and a column for each patient. The intercept is added
    here, and comes first in the result.
    """
    n_cases = cases.shape[1]
    # With the cases' signs flipped, every patient's loss is log(1 + exp(params . column)).
    signed = np.empty((len(cases) + 1, n_cases + others.shape[1]))
    signed[0, :n_cases], signed[1:, :n_cases] = -1.0, -cases
    signed[0, n_cases:], signed[1:, n_cases:] = 1.0, others
    weights = signed[0].copy()
    weights[:n_cases] = case_weights

    def objective(params: Floats) -> Evaluation:
        value, gradient, hessian = _loss(params, signed[:, :_BLOCK], weights[:_BLOCK])
        for first in range(_BLOCK, len(weights), _BLOCK):
            part = _loss(params, signed[:, first : first + _BLOCK], weights[first : first + _BLOCK])
            value, gradient, hessian = value + part[0], gradient + part[1], hessian + part[2]
        return value, gradient, hessian

    case_total = float(case_weights.sum())
    if start is None:
        start = np.zeros(len(signed))
        start[0] = np.log(case_total / others.shape[1])
    return minimise(objective, start, min(case_total, others.shape[1]), tolerance)


def _loss(params: Floats, signed: Floats, weights: Floats) -> Evaluation:
    odds_of_error = np.exp(params @ signed)
    one_plus_odds = odds_of_error + 1.0
    residual = weights * odds_of_error / one_plus_odds
    return (
        float(weights.dot(np.log(one_plus_odds))),
        signed @ residual,
        (signed * (residual / one_plus_odds)) @ signed.T,
    )
