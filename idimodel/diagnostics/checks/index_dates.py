"""Checks that the controls' index dates are like the trial's."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from idimodel.diagnostics.checks.base import Check, Fit, material_gap
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Method, RiskSet, Weighting
from idimodel.estimation.outcome.quantities import RATIOS
from idimodel.estimation.pipeline import point_estimate
from idimodel.text.wording import count, named


def check_eligibility(fit: Fit) -> Iterator[Check]:
    """Check that loss of eligibility is recorded in both arms."""
    study, sample = fit.study.as_designed, fit.point.plan.sample
    if not study.features.eligibility_events:
        return
    seen = study.has_eligibility_event
    n_trial, n_controls = int(seen[sample.trial.patient].sum()), int(seen[~study.treated].sum())
    events = f"Progression or another eligibility event ({named(study.labels.eligibility)})"
    if n_controls:
        blind = not n_trial and fit.point.plan.settings.corrects_truncation
        value = n_controls if blind else 0
        advice = (
            f"{events} is recorded for controls only ({n_controls:,} of them), so the truncation "
            'correction, which is estimated in the trial arm, cannot see it. Use method="riskset".'
        )
    else:
        value = n_trial
        advice = (
            f"{events} is recorded in the trial arm only ({n_trial:,} {study.labels.noun}s), so "
            "controls who had it before their index date stay in the analysis. Record it for "
            "controls too."
        )
    yield Check("one_sided_eligibility", value, 0, advice, warns=True)


def check_index_times(fit: Fit) -> Iterator[Check]:
    """Check that the corrected distribution of index times is stable."""
    nuisance, index = fit.point.nuisance, fit.study.labels.index
    if not nuisance.corrects_truncation:
        return
    distribution = nuisance.index_distribution
    # A time that many patients really share is no fault; one that the correction inflates is.
    observed = distribution.n_observed / distribution.n_observed.sum()
    gain = distribution.probability - observed
    slot = int(gain.argmax())
    inflated = distribution.probability[slot] > 2 * observed[slot]
    yield Check(
        "dominant_index_time",
        gain[slot] if inflated else 0,
        0.1,
        f"One index time (`{index}` = {nuisance.sample.index_times[slot]:g}, "
        f"{count(int(distribution.n_observed[slot]), fit.study.labels.noun)}) takes "
        f"{distribution.probability[slot]:.0%} of the corrected index distribution, which makes "
        f"the estimate unstable. Leave out late starters with {fit.study.labels.max_index_advice}.",
        warns=True,
    )


def check_exhaustion(fit: Fit) -> Iterator[Check]:
    """Check that the trial arm's risk sets do not empty before the last start."""
    nuisance = fit.point.nuisance
    if not nuisance.corrects_truncation:
        return
    distribution = nuisance.index_distribution
    remedy = 'exp(-1) is used for each such step. method="riskset" needs no such correction.'
    intervals, ones = nuisance.sample.truncation.intervals, np.ones(len(nuisance.sample.trial))
    at_risk = intervals.over_rows(ones)
    emptied = np.flatnonzero(intervals.at_event(ones) == at_risk)[: distribution.n_exhausted]
    where = [f"time {intervals.times[at]:g}, with {at_risk[at]:.0f} at risk" for at in emptied[:4]]
    yield Check(
        "exhausted_risk_sets",
        distribution.n_exhausted,
        0,
        f"In {count(distribution.n_exhausted, 'risk set')} of the trial arm everyone lost "
        f"eligibility before later patients started ({'; '.join(where)}), so the chance of staying "
        f"eligible would be 0. {remedy}",
        warns=True,
    )
    if n_boot := len(fit.spread.failure):
        n_resamples = int((fit.spread.values["n_exhausted"] > 0).sum())
        yield Check(
            "exhausted_resamples",
            n_resamples / n_boot,
            0.1,
            f"In {n_resamples:,} of {n_boot:,} bootstrap resamples a risk set of the trial arm "
            "emptied before later patients started, so the index distribution rests on very few "
            f"patients. {remedy}",
        )


def check_starts(fit: Fit) -> Iterator[Check]:
    """Check that few treated patients were dropped for want of a start time."""
    study, n_unknown = fit.study, fit.study.n_unknown_starts
    if n_unknown and study.design.uses_waiting_time:
        n_treated = n_unknown + int(study.treated.sum())
        treated = count(n_treated, f"treated {study.labels.noun}")
        yield Check(
            "unknown_start_times",
            n_unknown / n_treated,
            0.02,
            f"`{study.labels.index}` is missing for {n_unknown:,} of "
            f"{treated}, who were dropped. The time that they survived "
            "untreated is lost, while every untreated event is kept, and this favours the "
            'treatment. Impute their start times with missing="impute"'
            + (
                ", which can do so once their outcomes are known."
                if study.features.blinded
                else "."
            ),
            warns=True,
        )


def check_alignment(fit: Fit) -> Iterator[Check]:
    """Compare the estimate with that of risk-set balancing."""
    point, method = fit.point, fit.point.plan.settings.method
    if method.draws_from_risk_sets or point.estimates.failure or point.plan.settings.own_starts:
        return

    limit = material_gap(fit)

    def log_ratio(other: Method) -> float:
        settings = replace(point.plan.settings, method=other, n_imputations=0)
        plan = point.plan._replace(settings=settings, quantities=RATIOS)
        return point_estimate(plan, fit.seed).estimates.log_hazard_ratio()

    # Other methods impute alike, but differ from risk-set balancing in target or by chance.
    is_comparable = method.balances_covariates and not method.matches and method.target == "ATT"
    try:
        imputed = point.estimates.log_hazard_ratio() if is_comparable else log_ratio(Weighting())
        balanced = log_ratio(RiskSet())
    except NotEstimableError as error:
        advice = f"The estimate could not be checked against risk-set balancing: {error.reason}."
        yield Check("alignment", math.nan, limit, advice)
        return
    source = "here" if is_comparable else "from ATT weighting, which imputes index dates as here"
    yield Check(
        "alignment",
        abs(imputed - balanced),
        limit,
        f"Risk-set balancing gives a hazard ratio of {math.exp(balanced):.3g}, against "
        f"{math.exp(imputed):.3g} {source}. The imputed index dates may not match the trial's, as "
        'happens with a changing hazard or heavy censoring. Prefer method="riskset".',
    )
