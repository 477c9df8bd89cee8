"""Step 1c: the propensity score for cohort membership, with the trial arm weighted by zeta."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from idimodel._typing import Floats
from idimodel.estimation.sample import Resample, Sample, count_draws
from idimodel.numerics.factored import Factored
from idimodel.numerics.logistic import fit_logistic_each
from idimodel.numerics.newton import Solver, afresh, inverse_where_curved
from idimodel.numerics.sums import second_moments


class Propensity(NamedTuple):
    """The fitted model, with the log odds of each patient in the resample."""

    params: Floats
    trial_logit: Floats
    control_logit: Floats


def estimate_propensities(
    sample: Sample,
    resamples: Sequence[Resample],
    trial_weights: Floats,
    start: Floats | None,
    tolerance: float,
    solve: Solver = afresh,
) -> list[Propensity | None]:
    """Regress cohort membership on the covariates, in each resample; None where that fails."""
    trial, controls = sample.trial.covariates, sample.controls.covariates
    fits = solve(
        lambda: fit_logistic_each(
            trial,
            trial_weights,
            controls,
            count_draws(resamples, sample.controls),
            start,
            tolerance,
        )
    )
    intercepts, slopes = fits.params[:, :1], fits.params[:, 1:]
    trial_logits, control_logits = slopes @ trial + intercepts, slopes @ controls + intercepts
    return [
        Propensity(fits.params[k], trial_logits[k][drawn.trial], control_logits[k][drawn.controls])
        if fits.converged[k]
        else None
        for k, drawn in enumerate(resamples)
    ]


def propensity_slopes(
    sample: Sample, fit: Propensity, zeta: Floats, by_params: Floats
) -> tuple[Factored, Factored]:
    """Turn d/db, (coefficients, estimates), into d/d log v for the trial arm and the controls.

    The coefficients b solve sum over i of v_i * (y_i - p_i) * x_i = 0, where v is a patient's
    weight in the fit. So db / d log v_i is the inverse information times that patient's term.
    """
    hessian, scores = np.zeros((len(by_params),) * 2), []
    for arm, logit, weights, response in (
        (sample.trial, fit.trial_logit, zeta, 1),
        (sample.controls, fit.control_logit, 1, 0),
    ):
        score, design = expit(logit), np.ones((len(arm), len(by_params)))
        design[:, 1:] = arm.covariates.T
        hessian += second_moments(design.T, (weights * score * (1 - score))[None])[0]
        design *= (weights * (response - score))[:, None]
        scores.append((arm.patient, design))
    right = inverse_where_curved(hessian, min(zeta.sum(), len(sample.controls))) @ by_params
    return Factored(*scores[0], right), Factored(*scores[1], right)
