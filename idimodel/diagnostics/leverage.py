"""How far the weights are fitted to single patients, which influence functions cannot see.

An influence function measures a small change in a patient's weight. A patient with the leverage h
moves the estimate 1 / (1 - h) times as far when left out, as in weighted least squares, because
the weights were fitted to that patient too.
"""

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.newton import inverse_where_curved
from idimodel.numerics.sums import second_moments, sum_by_group
from idimodel.records.study import CONTROL, TRIAL

_LARGEST_LEVERAGE = 0.9  # a patient alone in a level has 1, and next to no influence


def std_err_shortfall(point: Steps, influence: Floats) -> float:
    """Return by what share the log hazard ratio's standard error grows, allowing for leverage."""
    by_owner = point.plan.sample.units.by_owner
    leverage = by_owner(_patient_leverage(point, len(influence))).clip(max=_LARGEST_LEVERAGE)
    influence = by_owner(influence)
    return float(np.linalg.norm(influence / (1 - leverage)) / np.linalg.norm(influence) - 1)


def _patient_leverage(point: Steps, n_patients: int) -> Floats:
    """Add up each patient's leverage in the arms whose weights are fitted to the covariates."""
    alignment, method = point.alignment, point.plan.settings.method
    sample, spells, leverage = alignment.sample, alignment.sample.spells, np.zeros(n_patients)
    trial = alignment.member[alignment.of_arm(TRIAL)]
    for arm, target, places, covariates, patient in (
        (TRIAL, "ATT", trial, sample.trial.covariates, sample.trial.patient),
        (
            CONTROL,
            "ATC",
            alignment.draws.spell,
            spells.covariates,
            sample.controls.patient[spells.control],
        ),
    ):
        if method.balances_covariates and method.target != target:
            weights = sum_by_group(places, alignment.weights[alignment.of_arm(arm)], len(patient))
            hats = _hat_values(covariates, weights)
            if sample.risk_sets.are_stratified:  # each level's weights add up to its own total
                level = sample.risk_sets.level.take(spells.slots.first, mode="clip")
                totals = np.bincount(level, weights)[level]
                hats += weights / np.where(totals > 0, totals, 1) - weights / weights.sum()
            leverage += sum_by_group(patient, hats, n_patients)
    return leverage


def _hat_values(covariates: Floats, weights: Floats) -> Floats:
    """Return w * (1 + the squared Mahalanobis distance), with weights that add up to 1."""
    shares, distances = weights / weights.sum(), np.zeros(len(weights))
    if len(covariates):
        means = covariates @ shares
        spread = second_moments(covariates, shares[None])[0] - np.outer(means, means)
        # A variable at a time, so that a registry's covariates are not copied.
        for values, mean, row in zip(
            covariates, means, inverse_where_curved(spread, 1), strict=True
        ):
            distances += (values - mean) * (row @ covariates - row @ means)
    return np.asarray(shares * (1 + distances))
