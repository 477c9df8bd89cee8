"""The checks of cloning: that its weights restore the cohort, and rest on enough patients."""

import math
from collections.abc import Iterator

import numpy as np

from idimodel._typing import Floats
from idimodel.diagnostics.checks.base import Check, Fit, gap_by_chance
from idimodel.diagnostics.checks.censoring import check_dropout_labels, lost_with_eligibility
from idimodel.diagnostics.checks.clone_models import check_clone_models
from idimodel.diagnostics.checks.covariates import BALANCE_THRESHOLD
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.records.study import ARMS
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
    yield from check_clone_models(fit, _late_time(arms))
    if fit.study.features.eligibility_events:
        yield lost_with_eligibility(fit)


def _late_time(arms: FollowedClones) -> float:
    """Return when a fifth of the clones who outlast the grace period are still followed."""
    lasting = arms.time[arms.time > arms.layout.grace]
    return float(np.quantile(lasting, 0.8)) if len(lasting) else arms.layout.grace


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
    by_chance = gap_by_chance(fit)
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
    late = layout.ends.searchsorted(_late_time(arms))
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
