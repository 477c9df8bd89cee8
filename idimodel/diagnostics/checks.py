"""The checks of a fit: each a value, a threshold, and what to do when it fails."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idimodel._typing import ByColumn, Floats
from idimodel.diagnostics.censoring import censoring_shift
from idimodel.diagnostics.effective_sizes import FEWEST_EVENTS, FewEvents, event_counts
from idimodel.diagnostics.overlap import leading_covariates, one_sided_columns
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Method, RiskSet, Weighting
from idimodel.estimation.outcome.quantities import RATIOS
from idimodel.estimation.pipeline import Steps, point_estimate
from idimodel.estimation.uncertainty.bootstrap import Replicates
from idimodel.estimation.uncertainty.influence import Covariances
from idimodel.records.study import OUTCOME, CheckedStudy
from idimodel.text.wording import count, listing, named

BALANCE_THRESHOLD = 0.1
INFLUENCE_THRESHOLD = 0.5  # in standard errors


class Check(NamedTuple):
    """One check. If it fails it is a note under the summary, and if it `warns` a warning too."""

    name: str
    value: float
    threshold: float
    advice: str
    is_minimum: bool = False
    warns: bool = False

    @property
    def passed(self) -> bool:
        """Whether the value is on the right side of the threshold. NaN is not."""
        sign = -1 if self.is_minimum else 1
        return bool(sign * self.value <= sign * self.threshold + 1e-9)


class Fit(NamedTuple):
    """One copy's estimates and their uncertainty: all that a check may look at."""

    study: CheckedStudy
    point: Steps
    spread: Replicates | Covariances
    seed: int
    few_events: FewEvents | None
    influence: Floats | None = None  # of each patient on the log hazard ratio
    tables: Mapping[str, ByColumn] = {}  # once it has been tabulated


def run_checks(fit: Fit) -> list[Check]:
    """Run every check that applies to this fit, or to this copy of it."""
    groups = (_covariates, _sizes, _eligibility, _index_times, _alignment, _censoring)
    return [check for group in (*groups, _starts, _clusters, _influence) for check in group(fit)]


def check_table(checks: list[Check]) -> ByColumn:
    """Tabulate checks. One that passes has no advice."""
    return {
        "check": [check.name for check in checks],
        "value": [float(check.value) for check in checks],
        "threshold": [float(check.threshold) for check in checks],
        "passed": [check.passed for check in checks],
        "advice": ["" if check.passed else check.advice for check in checks],
    }


def _covariates(fit: Fit) -> Iterator[Check]:
    study, point = fit.study, fit.point
    sample, method = point.plan.sample, point.plan.settings.method
    if not study.covariates.shape[1]:
        return
    balance = fit.tables["balance_index"]
    smd = np.nan_to_num(np.abs(balance["smd_after"][:-1]))  # the last row is the index time
    worst = [balance["covariate"][at] for at in np.argsort(-smd) if smd[at] > BALANCE_THRESHOLD]
    yield Check(
        "balance",
        smd.max(),
        BALANCE_THRESHOLD,
        f"The analysed arms still differ in {named(worst, 4)} (standardised mean difference up to "
        f'{smd.max():.2f}). See balance(); method="riskset" balances the means exactly.',
    )
    if not method.balances_covariates:
        return
    one_sided = one_sided_columns(study, sample, method.target)
    yield Check(
        "one_sided_covariates",
        len(one_sided),
        0,
        f"The arms do not overlap: {listing(one_sided, 3)}. No adjustment can stand in for those "
        "patients. Merge levels, or restrict both arms to the values that they share.",
        warns=True,
    )
    if "propensity" in method.submodels and method.target != "ATO":
        propensity = point.nuisance.propensity
        trial, controls = propensity.trial_logit, propensity.control_logit
        shares = {
            "ATT": float(np.mean(trial[point.adjustment.trial] > controls.max() + 1e-8)),
            "ATC": float(np.mean(controls < trial.min() - 1e-8)),
        }
        share = shares.get(method.target, max(shares.values()))
        columns = named(leading_covariates(study, sample, propensity))
        yield Check(
            "overlap",
            share,
            0.1,
            f"Overlap is poor: {share:.0%} of the target arm have a propensity score beyond any in "
            f"the other arm, mostly through {columns}. "
            'See plot_overlap(); restrict the cohorts, or use Weighting(estimand="ATO").',
            warns=True,
        )


def _sizes(fit: Fit) -> Iterator[Check]:
    tables, point = fit.tables, fit.point
    events = float(event_counts(point, point.arms.cause == OUTCOME).min())
    when = " while both are followed" if events < min(tables["cohorts"]["events"]) - 1e-9 else ""
    size = min(tables["cohorts"]["ess"])
    share = max(tables["weights"]["largest_share_aligned"])
    advice = (
        f"One arm has only {events:.3g} event{'' if events == 1 else 's'}{when}, too few for "
        "the usual methods. Intervals and p-values are exact ones at the effective sample sizes, "
        "which err on the side of caution."
    )
    yield Check("events", events, FEWEST_EVENTS, advice, True)
    advice = (
        f"One arm has an effective sample size of only {size:.3g}. Intervals and p-values may be "
        "unreliable."
    )
    yield Check("effective_sample_size", size, 20, advice, True)
    yield Check(
        "largest_weight",
        share,
        0.1,
        f"One patient carries {share:.0%} of an arm's weight. See weight_summary(), and try fewer "
        "covariates or Weighting(trim=0.99).",
    )
    if cause := point.plan.settings.method.trial_left_out:
        n_trial = len(point.plan.sample.trial)
        n_left_out = n_trial - len(point.adjustment.trial)
        yield Check(
            "trial_left_out",
            n_left_out,
            0,
            f"Excluded {n_left_out:,} of {count(n_trial, 'trial patient')} who {cause}. The "
            "estimate describes the others. See attrition().",
            warns=True,
        )


def _eligibility(fit: Fit) -> Iterator[Check]:
    study, sample = fit.study, fit.point.plan.sample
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
            f"{events} is recorded in the trial arm only ({n_trial:,} patients), so controls who "
            "had it before their index date stay in the analysis. Record it for controls too."
        )
    yield Check("one_sided_eligibility", value, 0, advice, warns=True)


def _index_times(fit: Fit) -> Iterator[Check]:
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
        f"{count(int(distribution.n_observed[slot]), 'patient')}) takes "
        f"{distribution.probability[slot]:.0%} of the corrected index distribution, which makes "
        f"the estimate unstable. Leave out late starters with index({index}, max=...).",
        warns=True,
    )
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


def _starts(fit: Fit) -> Iterator[Check]:
    study, n_unknown = fit.study, fit.study.n_unknown_starts
    if n_unknown and study.design.uses_waiting_time:
        n_treated = n_unknown + int(study.treated.sum())
        yield Check(
            "unknown_start_times",
            n_unknown / n_treated,
            0.02,
            f"`{study.labels.index}` is missing for {n_unknown:,} of "
            f"{count(n_treated, 'treated patient')}, who were dropped. The time that they survived "
            "untreated is lost, while every untreated death is kept, and this favours the "
            'treatment. Impute their start times with missing="impute".',
            warns=True,
        )


def _material_gap(fit: Fit, least: float = 0.06) -> float:
    """Return the change in the log hazard ratio that is worth a note."""
    if math.isnan(std_err := fit.spread.std_err):
        std_err = math.sqrt(sum(1 / events for events in fit.tables["cohorts"]["events"]))
    return max(least, std_err / 2)


def _alignment(fit: Fit) -> Iterator[Check]:
    point, method = fit.point, fit.point.plan.settings.method
    if method.draws_from_risk_sets or point.estimates.failure:
        return

    limit = _material_gap(fit)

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


def _censoring(fit: Fit) -> Iterator[Check]:
    study, features, labels = fit.study, fit.study.features, fit.study.labels
    if study.censoring is not None:
        largest = max(fit.tables["censoring_weights"]["max_by_horizon"])
        yield Check(
            "censoring_weights",
            largest,
            20,
            f"The censoring weights reach {largest:.3g}: a few patients stand for many who were "
            "censored, as happens when nearly every survivor is treated or drops out. The estimate "
            "is unstable, and may still be biased. See results.censoring; read the curves at "
            "earlier times, or cap the weights, as in censoring(..., max=10).",
        )
        return
    waits = study.treated[fit.point.plan.sample.controls.patient].any()
    if not (
        study.covariates.shape[1] or (waits and (features.eligibility_events or features.condition))
    ):
        return
    if fit.point.estimates.failure:
        return
    shift = censoring_shift(study, fit.point)
    who = (
        "Waiting patients are censored when they start treatment, and they or those who drop out"
        if waits
        else "Patients who drop out"
    )
    size = (
        "How much that matters could not be estimated"
        if math.isnan(shift)
        else f"Censoring weights multiply the marginal hazard ratio by about {math.exp(shift):.2f}"
    )
    yield Check(
        "treatment_censoring" if waits else "dropout_censoring",
        abs(shift),
        _material_gap(fit, least=0.05),
        f"{who} may differ in prognosis from those who stay, which biases the curves. {size}. To "
        f"use such weights, add {labels.censoring_advice or '+ censoring(...)'}.",
    )


def _clusters(fit: Fit) -> Iterator[Check]:
    if not (counts := fit.point.plan.sample.units.clusters_by_arm):
        return
    name, fewest = fit.study.labels.cluster, min(counts)
    advice = (
        f"An arm has only {fewest} levels of `{name}`, so the intervals rest on few units and are "
        "rough. They are widened by Student's t, and assume that the clusters are a random sample."
    )
    if fewest == 1:
        advice = (
            f"An arm comes from one level of `{name}`, whose own effect cannot be told from the "
            "treatment's. Its patients were resampled instead, which assumes that it has none."
        )
    yield Check("clusters", fewest, 10, advice, is_minimum=True)


def _influence(fit: Fit) -> Iterator[Check]:
    # With few events each of them matters, which the exact intervals allow for.
    if fit.influence is None or fit.few_events is not None:
        return
    largest = fit.influence[np.abs(fit.influence).argmax()]
    share = abs(largest) / np.linalg.norm(fit.influence)
    yield Check(
        "influence",
        share,
        INFLUENCE_THRESHOLD,
        f"One patient moves the log hazard ratio by about {share:.2f} standard errors, and leaving "
        f"them out would multiply the ratio by about {math.exp(-largest):.2f}. Intervals may be "
        "unreliable. Look at influence(), and check those patients' records.",
    )


def check_replicates(fits: Sequence[Fit]) -> Iterator[Check]:
    """Check that few replicates failed, over all copies. Exact intervals need only their curves."""
    if not (n_boot := sum(len(fit.spread.failure) for fit in fits)):
        return
    reasons: Counter[str] = Counter()
    for fit in fits:
        pairs = zip(fit.spread.failure, fit.spread.has_curves, strict=True)
        reasons.update(
            why for why, has_curves in pairs if why and not (fit.few_events and has_curves)
        )
    by_reason = "; ".join(f"{reason}: {number:,}" for reason, number in reasons.most_common())
    yield Check(
        "failed_replicates",
        reasons.total() / n_boot,
        0.01,
        f"{reasons.total():,} of {n_boot:,} bootstrap replicates failed "
        f"({by_reason}). Intervals come from the rest, and may be too narrow.",
        warns=True,
    )
