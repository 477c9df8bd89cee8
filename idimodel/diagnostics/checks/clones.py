"""The checks of cloning: that its weights restore the cohort, and rest on enough patients."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from idimodel._typing import Floats
from idimodel.diagnostics.checks.base import Check, Fit, material_gap
from idimodel.diagnostics.checks.censoring import check_dropout_labels, lost_with_eligibility
from idimodel.diagnostics.checks.covariates import BALANCE_THRESHOLD
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.quantities import RATIOS
from idimodel.estimation.pipeline import Plan, point_estimate
from idimodel.records.study import ARMS, CensoringTerms
from idimodel.text.wording import count, named

FEWEST_STARTERS = 20
_LARGE_FACTOR = 20.0
_STRATEGIES = {"trial": "starting", "control": "not starting"}


def check_clones(fit: Fit) -> Iterator[Check]:
    """Check the weights, the balance that they give, and the dropouts."""
    arms = fit.point.arms
    assert isinstance(arms, FollowedClones)
    yield _total_weight(arms.weighting.after_grace())
    yield _starters(arms)
    if fit.study.covariates.shape[1]:
        yield _balance(fit)
    if fit.study.censoring is not None:
        yield _dropout_factors(fit, arms)
        yield from check_dropout_labels(fit)
    elif not fit.point.estimates.failure:
        yield from _need_for_weights(fit)
    if fit.study.features.eligibility_events:
        yield lost_with_eligibility(fit)


def _total_weight(weights: Floats) -> Check:
    """Check that the clones who keep to a strategy stand for everyone, and for no more."""
    gaps = np.abs(weights.mean(axis=1) - 1)
    limits = np.maximum(0.05, weights.std(axis=1) / math.sqrt(weights.shape[1]))
    name, arm = max(ARMS.items(), key=lambda item: gaps[item[1]] / limits[item[1]])
    return Check(
        "clone_weights",
        gaps[arm],
        limits[arm],
        f"The weighted clones of the strategy of {_STRATEGIES[name]} stand for "
        f"{weights[arm].mean():.0%} of the patients, and not for 100%. Some kind of patient hardly "
        "ever follows that strategy, or the model of starting is wrong, and its curve may be "
        "biased. See results.censoring. Keep only patients who could follow either strategy, or "
        "change the terms after the bar.",
        warns=True,
    )


def _starters(arms: FollowedClones) -> Check:
    waiting = arms.layout.waiting
    n = int(waiting.starts_in_window.sum())
    fix = "Lengthen `grace`."
    if waiting.window_words == "the window":
        fix = 'Lengthen `window`, or use timing="observed".'
    return Check(
        "clone_starters",
        n,
        FEWEST_STARTERS,
        f"Only {count(n, 'patient')} started treatment within {waiting.window_words}, and they "
        "stand for everyone who was still waiting. The curve for starting is unstable, and its "
        f"intervals may be too narrow. {fix}",
        is_minimum=True,
        warns=True,
    )


def _balance(fit: Fit) -> Check:
    """Judge the values at entry, with early deaths kept in, which no treatment can unbalance."""
    balance = fit.tables["balance_entry"]
    smd = np.nan_to_num(np.abs(balance["smd_after"]))
    by_chance = math.sqrt(sum(1 / size for size in fit.tables["cohorts"]["ess"]))
    limit = max(BALANCE_THRESHOLD, 2 * by_chance)
    worst = [balance["covariate"][at] for at in np.argsort(-smd) if smd[at] > limit]
    return Check(
        "balance",
        smd.max(),
        limit,
        f"After weighting, the strategies still differ in {named(worst, 4)} (standardised mean "
        f'difference up to {smd.max():.2f}). See balance("entry"), and give the model of starting '
        "better terms after the bar, such as a spline or an interaction.",
    )


def _dropout_factors(fit: Fit, arms: FollowedClones) -> Check:
    layout, largest = arms.layout, 1.0
    late = layout.ends.searchsorted(np.quantile(arms.time[arms.time > layout.grace], 0.8))
    for phase in (layout.before, layout.after):
        factors = arms.weighting.dropout_factors(phase)[phase.period <= late]
        largest = factors.max(initial=largest)
    return Check(
        "censoring_weights",
        largest,
        _LARGE_FACTOR,
        f"The weights for dropout reach {largest:.3g}: a few patients stand for many who dropped "
        "out. The estimate is unstable, and may still be biased. See results.censoring; read the "
        "curves at earlier times, or cap the weights, as in censoring(..., max=10).",
    )


def _need_for_weights(fit: Fit) -> Iterator[Check]:
    """Find what weights for dropout, on the covariates, would do to the hazard ratio."""
    study, (sample, endpoint, settings, _) = fit.study, fit.point.plan
    if study.lost is None or not study.lost.any():
        return
    covariates = study.matrices.propensity.iloc[:, 1:]
    terms = CensoringTerms(study.rows, covariates.to_numpy(), tuple(covariates.columns))
    plan = Plan(sample, endpoint, settings, RATIOS).for_method(replace(study, censoring=terms))
    try:
        weighted = point_estimate(plan, fit.seed).estimates.log_hazard_ratio()
    except NotEstimableError:
        return
    shift = weighted - fit.point.arms.log_ratio
    yield Check(
        "dropout_censoring",
        abs(shift),
        material_gap(fit, 0.05),
        "Patients who drop out may differ in prognosis from those who stay, which biases the "
        f"curves. Weights for dropout multiply the hazard ratio by about {math.exp(shift):.2f}. To "
        f"use such weights, add {study.labels.censoring_advice or '+ censoring(...)'}.",
    )
