"""Checks that the end of follow-up says nothing of prognosis."""

import math
from collections.abc import Iterator

import numpy as np

from idimodel.diagnostics.censoring import (
    censoring_models,
    independence_pvalue,
    late_rise,
    repeats_of_censoring,
    shift_by_capping,
    unmarked_models,
    with_default_weights,
)
from idimodel.diagnostics.checks.base import Check, Fit, material_gap
from idimodel.diagnostics.follow_up_limit import find_limit
from idimodel.records.study import CENSORED, TRIAL
from idimodel.text.wording import count, named

_CLEAR = 0.05  # a p-value below which censoring is taken to depend on its terms
_LARGE_WEIGHT = 20.0
_DROPOUT_MODELS = {
    "control_dropout": "the controls",
    "trial_dropout": "the trial arm",
    "dropout": "the cohort",
}


def check_censoring(fit: Fit) -> Iterator[Check]:
    """Check the censoring weights, or whether the fit needs them."""
    if fit.study.censoring is None:
        yield from _need_for_weights(fit)
    else:
        yield _largest_weight(fit)
        yield from check_dropout_labels(fit)
        if fit.study.strata is not None and not fit.point.estimates.failure:
            yield _censoring_by_stratum(fit)
    if fit.study.features.eligibility_events:
        yield lost_with_eligibility(fit)
    if not (fit.point.estimates.failure or fit.study.design.has_own_starts):
        yield _follow_up_limit(fit)


def check_dropout_labels(fit: Fit) -> Iterator[Check]:
    """Check that dropout is told from the end of the study."""
    if not fit.study.features.marks_dropouts:
        yield _end_of_study(fit)
    elif not fit.study.design.has_own_starts:  # where the wait decides who reaches the end
        yield _unmarked_dropout(fit)


def _need_for_weights(fit: Fit) -> Iterator[Check]:
    study, features, labels = fit.study, fit.study.features, fit.study.labels
    waits = study.treated[fit.point.plan.sample.controls.patient].any()
    waits &= not features.follows_later_starts
    has_states = features.eligibility_events or features.condition
    if fit.point.estimates.failure:
        return
    weighted = with_default_weights(study, fit.point)
    has_dropout = any(model.name in _DROPOUT_MODELS for model in censoring_models(weighted))
    if features.follows_later_starts and not has_dropout:
        return  # the study ends alike for both arms of one cohort, so weights would add only noise
    shift = weighted.log_ratio - fit.point.arms.log_ratio
    # A small shift may be the noise of the weights, unless something is known to drive them.
    limit, lower_limit = material_gap(fit, 0.05), material_gap(fit, 0.03, share=1 / 5)
    if lower_limit < abs(shift) <= limit:
        repeats = repeats_of_censoring(study)
        pvalues = (independence_pvalue(model, repeats) for model in censoring_models(weighted))
        if (waits and has_states) or any(pvalue < _CLEAR for pvalue in pvalues):
            limit = lower_limit
    who = (
        "Waiting patients are censored when they start treatment, and they or those who drop out"
        if waits
        else f"Patients who {'drop out' if has_dropout else 'reach the end of the study early'}"
    )
    size = (
        "How much that matters could not be estimated"
        if math.isnan(shift)
        else f"Censoring weights multiply the marginal hazard ratio by about {math.exp(shift):.2f}"
    )
    yield Check(
        "treatment_censoring" if waits else "dropout_censoring",
        abs(shift),
        limit,
        f"{who} may differ in prognosis from those who stay, which biases the curves. {size}. To "
        f"use such weights, add {labels.censoring_advice or '+ censoring(...)'}.",
    )


def _censoring_by_stratum(fit: Fit) -> Check:
    """Find what adding the strata to the censoring models would do, as they are not stratified."""
    shift = with_default_weights(fit.study, fit.point).log_ratio - fit.point.arms.log_ratio
    factor = fit.study.labels.strata_factor
    fix = f"{factor} to censoring()" if factor else "them to `censoring`, as a categorical column"
    return Check(
        "censoring_strata",
        abs(shift),
        material_gap(fit, 0.03, share=1 / 3),
        "Censoring differs between the strata, and the censoring models are not stratified. "
        f"Allowing for that multiplies the marginal hazard ratio by about {math.exp(shift):.2f}. "
        f"Add {fix}.",
    )


def _largest_weight(fit: Fit) -> Check:
    largest = max(fit.tables["censoring_weights"]["max_by_horizon"])
    limit = _LARGE_WEIGHT
    if largest > limit and abs(shift_by_capping(fit.point, limit)) <= material_gap(
        fit, 0.03, 1 / 5
    ):
        limit *= 5  # such weights do little harm while the estimate hardly rests on them
    return Check(
        "censoring_weights",
        largest,
        limit,
        f"The censoring weights reach {largest:.3g}: a few patients stand for many who were "
        "censored, as happens when nearly every survivor is treated or drops out. The estimate "
        "is unstable, and may still be biased. See results.censoring; read the curves at "
        "earlier times, or cap the weights, as in censoring(..., max=10).",
    )


def _end_of_study(fit: Fit) -> Check:
    """Look for an end of the study among what is modelled as dropout: its rate climbs late on."""
    arms, rises, repeats = fit.point.arms, {"either arm": 1.0}, repeats_of_censoring(fit.study)
    for model in censoring_models(arms):
        if model.name in _DROPOUT_MODELS and independence_pvalue(model, repeats) < 0.01:
            log_ratio, std_err = late_rise(model, arms.hazards[model.name])
            rises[_DROPOUT_MODELS[model.name]] = math.exp(log_ratio - std_err * math.sqrt(repeats))
    arm, rise = max(rises.items(), key=lambda item: item[1])
    return Check(
        "end_of_study",
        rise,
        1.75,
        f"Late in follow-up, censoring in {arm} becomes at least {rise:.2g} times as frequent, as "
        "when patients reach the end of a study. That is modelled here as dropout, which distorts "
        f"the weights. Say who really dropped out, with {fit.study.labels.lost_advice}.",
    )


def _unmarked_dropout(fit: Fit) -> Check:
    """Look for dropouts among those said to have reached the end: they differ from the rest."""
    pvalues, repeats = {"either arm": 1.0}, repeats_of_censoring(fit.study)
    for model in unmarked_models(fit.study, fit.point):
        if model.name in _DROPOUT_MODELS:
            pvalues[_DROPOUT_MODELS[model.name]] = independence_pvalue(model, repeats)
    arm, pvalue = min(pvalues.items(), key=lambda item: item[1])
    return Check(
        "unmarked_dropout",
        pvalue,
        0.002,
        f"In {arm}, the censored patients whom `{fit.study.labels.lost}` does not mark differ from "
        "those who stay, so they may not all have reached the end of the study. Make the condition "
        "cover every code for dropout, in both arms, or leave lost= out.",
        is_minimum=True,
    )


def lost_with_eligibility(fit: Fit) -> Check:
    """Check that follow-up does not end with eligibility."""
    study = fit.study
    lost = study.cause == CENSORED if study.lost is None else study.lost
    at_once = lost & (study.progression == study.time)
    counts = [
        (int((at_once & arm).sum()), int((study.has_eligibility_event & arm).sum()))
        for arm in (study.in_trial_arm, ~study.in_trial_arm)
    ]
    shares = [n_lost / n if n_lost >= 5 else 0.0 for n_lost, n in counts]
    worst = int(np.argmax(shares))
    n_lost, n = counts[worst]
    nouns = f"trial {study.labels.noun}", study.labels.control_noun
    return Check(
        "lost_with_eligibility",
        shares[worst],
        0.4,
        f"Of the {count(n, nouns[worst])} who lost eligibility "
        f"({named(study.labels.eligibility)}), {n_lost:,} are censored at that very time. Their "
        "later events are hidden, and censoring weights cannot make up for so many. Find their "
        "later follow-up, or make the outcome the first of the two events, as in progression-free "
        "survival.",
    )


def _follow_up_limit(fit: Fit) -> Check:
    """Fail unless the data show that ending both arms together would change little."""
    arm, time, shift, std_err = find_limit(fit.study, fit.point)
    labels, who = fit.study.labels, "the trial arm" if arm == TRIAL else "the controls"
    size = "cannot be estimated" if math.isnan(shift) else f"is about {math.exp(shift):.2f}"
    return Check(
        "follow_up_limit",
        abs(shift) + std_err,
        material_gap(fit, 0.065, share=1 / 3),
        f"Follow-up of {who} ends at about {labels.with_unit(time)} from pathway entry, and the "
        "other arm's goes on. Late in follow-up the arms then have different index times, which "
        "biases the estimate if the hazard changes over time. End both arms there, with "
        f"{labels.max_time_advice.format(value=f'{time:g}')}. The factor by which that multiplies "
        f"the hazard ratio {size}.",
    )
