"""Checks that the data are enough for the intervals to hold."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from idimodel.diagnostics.checks.base import Check, Fit
from idimodel.diagnostics.checks.strata import left_out_by_level
from idimodel.diagnostics.checks.trimming import LARGEST_SHARE, trimming_advice
from idimodel.diagnostics.effective_sizes import FEWEST_EVENTS, event_counts
from idimodel.diagnostics.leverage import std_err_shortfall
from idimodel.estimation.uncertainty.influence import Covariances
from idimodel.records.study import OUTCOME
from idimodel.text.wording import count

_FEW_LEFT_OUT = 0.03  # a share of the trial arm
INFLUENCE_THRESHOLD = 0.5  # in standard errors
LEVERAGE_THRESHOLD = 0.05  # a standard error this far short leaves a 95% interval under 94%


def check_events(fit: Fit) -> Iterator[Check]:
    """Check that each arm has enough events."""
    tables, point = fit.tables, fit.point
    events = float(event_counts(point, point.arms.cause == OUTCOME).min())
    when = " while both are followed" if events < min(tables["cohorts"]["events"]) - 1e-9 else ""
    advice = (
        f"One arm has only {events:.3g} event{'' if events == 1 else 's'}{when}, too few for "
        "the usual methods."
    )
    if _has_errors(fit) and fit.few_events is not None:
        advice += (
            " Intervals and p-values are exact ones at the effective sample sizes, which err on "
            "the side of caution."
        )
    elif _has_errors(fit):
        advice += " Most completed copies have enough, so those were used, and may mislead."
    yield Check("events", events, FEWEST_EVENTS, advice, True)


def check_sizes(fit: Fit) -> Iterator[Check]:
    """Check that each arm has enough patients, and that no weight dominates."""
    tables, point = fit.tables, fit.point
    size = min(tables["cohorts"]["ess"])
    share = max(tables["weights"]["largest_share_aligned"])
    advice = (
        f"One arm has an effective sample size of only {size:.3g}. Intervals and p-values may be "
        "unreliable."
    )
    yield Check("effective_sample_size", size, 20, advice, True)
    yield Check(
        "largest_weight",
        share,
        LARGEST_SHARE,
        f"One patient carries {share:.0%} of an arm's weight. See weight_summary(), and try fewer "
        f"covariates{' or strata' * fit.study.features.strata}"
        f"{trimming_advice(fit) if share > LARGEST_SHARE else ''}.",
    )
    if cause := point.plan.settings.method.trial_left_out:
        n_trial, noun = len(point.plan.sample.trial), fit.study.labels.noun
        who = "that" if fit.study.features.episodes else "who"
        n_told, where = left_out_by_level(fit)
        n_left_out = n_trial - len(point.adjustment.trial) - n_told
        yield Check(
            "trial_left_out",
            n_left_out,
            math.floor(_FEW_LEFT_OUT * n_trial),
            f"Excluded {n_left_out:,} of {count(n_trial, f'trial {noun}')} {who} {cause}{where}. "
            "The estimate describes the others. See attrition().",
            warns=True,
            counts_losses=True,
        )


def check_clusters(fit: Fit) -> Iterator[Check]:
    """Check that each arm has enough clusters, counted by Kish's effective number."""
    units = fit.point.plan.sample.units
    if not units.clusters_by_arm:
        return
    name = fit.study.labels.cluster
    worth, fewest = min(zip(units.effective_clusters, units.clusters_by_arm, strict=True))
    levels = f"only {fewest} levels of `{name}`"
    if worth < fewest - 0.05:
        levels = f"{fewest} levels of `{name}`, whose unequal sizes make them worth {worth:.1f}"
    uses_t = _has_errors(fit) and fit.few_events is None
    advice = (
        f"An arm has {levels}, so the intervals rest on few units and are rough. They "
        + "are widened by Student's t, and " * uses_t
        + "assume that the clusters are a random sample."
    )
    if fewest == 1:
        advice = (
            f"An arm comes from one level of `{name}`, whose own effect cannot be told from the "
            "treatment's. Its patients were resampled instead, which assumes that it has none."
        )
    yield Check("clusters", worth, 10, advice, is_minimum=True)


def check_influence(fit: Fit) -> Iterator[Check]:
    """Check that no patient decides the estimate."""
    # With few events each of them matters, which the exact intervals allow for.
    if fit.influence is None or fit.few_events is not None:
        return
    influence = fit.point.plan.sample.units.by_owner(fit.influence)
    largest = influence[np.abs(influence).argmax()]
    share = abs(largest) / np.linalg.norm(influence)
    yield Check(
        "influence",
        share,
        INFLUENCE_THRESHOLD,
        f"One patient moves the log hazard ratio by about {share:.2f} standard errors, and leaving "
        f"them out would multiply the ratio by about {math.exp(-largest):.2f}. Intervals may be "
        "unreliable. Look at influence(), and check those patients' records.",
    )


def check_leverage(fit: Fit) -> Iterator[Check]:
    """Check that influence functions, if the intervals rest on them, miss little of the error."""
    if fit.influence is None or fit.few_events or not isinstance(fit.spread, Covariances):
        return
    shortfall = std_err_shortfall(fit.point, fit.influence)
    yield Check(
        "leverage",
        shortfall,
        LEVERAGE_THRESHOLD,
        "The weights rest on few patients for so many covariates, so influence functions give "
        f"intervals that are too narrow. The standard error may need to be {shortfall:.0%} larger. "
        'Use inference="bootstrap".',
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
    yield failed_replicates(reasons, n_boot, max(fit.spread.has_curves.sum() for fit in fits))


def failed_replicates(reasons: Counter[str], n_boot: int, n_left: int) -> Check:
    """Judge the failures, by their reasons. `n_left` is the most replicates that a copy keeps."""
    by_reason = "; ".join(f"{reason}: {number:,}" for reason, number in reasons.most_common())
    rest = "Intervals come from the rest, and may be too narrow."
    if n_left < 2:
        rest = "Too few are left for standard errors. Raise `n_boot`."
    return Check(
        "failed_replicates",
        reasons.total() / n_boot,
        0.01,
        f"{reasons.total():,} of {n_boot:,} bootstrap replicates failed ({by_reason}). {rest}",
        warns=True,
    )


def _has_errors(fit: Fit) -> bool:
    return isinstance(fit.spread, Covariances) or bool(fit.spread.failure)
