"""Weighted logistic regression."""

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.newton import TIGHT, Evaluation, Solution, minimise_each
from idimodel.numerics.sums import second_moments

_BLOCK = 8192  # patients at a time, so that temporaries stay in the processor's cache


def fit_logistic_each(
    cases: Floats,
    case_weights: Floats,
    others: Floats,
    other_weights: Floats,
    start: Floats | None = None,
    tolerance: float = TIGHT,
) -> Solution:
    """Fit the log odds of being one of the `cases`, once for each row of the weights.

    `cases` and `others` have a row for each variable and a column for each patient. The
    intercept is added here, and comes first in the result.
    """
    n_cases = cases.shape[1]
    # With the cases' signs flipped, every patient's loss is log(1 + exp(params . column)).
    signed = np.empty((len(cases) + 1, n_cases + others.shape[1]))
    signed[0, :n_cases], signed[1:, :n_cases] = -1.0, -cases
    signed[0, n_cases:], signed[1:, n_cases:] = 1.0, others
    weights = np.hstack([case_weights, other_weights])

    def objective(params: Floats, fits: Ints) -> Evaluation:
        blocks = (slice(first, first + _BLOCK) for first in range(0, signed.shape[1], _BLOCK))
        parts = [_loss(params, signed[:, block], weights[fits, block]) for block in blocks]
        value, gradient, hessian = (np.add.reduce(terms) for terms in zip(*parts, strict=True))
        return value, gradient, hessian

    case_total, other_total = case_weights.sum(axis=1), other_weights.sum(axis=1)
    if start is None:
        start = np.zeros(len(signed))
        start[0] = np.log(case_total.sum() / other_total.sum())
    return minimise_each(objective, start, np.minimum(case_total, other_total), tolerance)


def _loss(params: Floats, signed: Floats, weights: Floats) -> Evaluation:
    is_start = len(params) > 1 and (params == params[0]).all()  # then one row serves all fits
    params = params[:1] if is_start else params
    # The cap lets a patient of no weight lie anywhere; for others such a loss is never accepted.
    odds_of_error = np.exp(np.minimum(params @ signed, 600.0))
    one_plus_odds = odds_of_error + 1.0
    residual = weights * (odds_of_error / one_plus_odds)
    return (
        np.einsum("...j,...j", weights, np.log(one_plus_odds)),
        residual @ signed.T,
        second_moments(signed, residual / one_plus_odds),
    )
