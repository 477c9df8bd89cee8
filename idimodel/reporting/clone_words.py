"""What the summary and the methods paragraph say of a fit by cloning."""

from collections.abc import Iterator

import numpy as np

from idimodel.analysis.findings import Findings
from idimodel.analysis.tables.estimates import unmeasured_dates
from idimodel.estimation.methods import Cloning
from idimodel.text.wording import count, mean_count

TITLE = "Clone, censor and weight results"
SOURCE = (
    "Hernán. How to estimate the effect of treatment duration on survival outcomes using "
    "observational data. BMJ 2018;360:k182."
)
FATES = {
    "censored_by_strategy": "censored by the strategy",
    "outcome_in_grace": "had the outcome in the grace period",
    "competing_in_grace": "had the competing event in the grace period",
    "lost_in_grace": "last seen in the grace period",
    "followed_past_grace": "followed beyond the grace period",
}
KEY_MEANINGS = {
    "analysed": 'Down to "analysed" the rows count patients, each of whom has a clone in both '
    "arms. The rest say what became of those clones.",
    "censored_by_strategy": '"censored_by_strategy" means still waiting at the last start of the '
    "grace period in the trial arm, and started within it in the control arm.",
}


def estimand(findings: Findings, method: Cloning) -> str:
    """Say which two strategies are compared, and in whom."""
    return (
        "Survival from pathway entry in everyone eligible then, had all followed the strategy of "
        f"starting treatment within {findings.labels.with_unit(method.grace)}, against that of not "
        "starting within it. This is not IDI's estimand, which counts from treatment start in "
        "those who started"
    )


def timing(findings: Findings, method: Cloning) -> str:
    """Say when the strategy starts treatment."""
    if method.window is None:
        return (
            "on a date drawn from the product-limit distribution of the starts within the grace "
            "period, if alive and eligible then"
        )
    return (
        f"as in usual care until the last {findings.labels.with_unit(method.window)} of the grace "
        "period, within which everyone still waiting starts if alive and eligible"
    )


def starters(findings: Findings, method: Cloning) -> str:
    """Count the patients on whom the strategy of starting rests."""
    table = findings.tables["index_distribution"]
    started, is_assigned = np.asarray(table["n_observed"]), np.asarray(table["probability"]) > 0
    words = f"{count(started.sum(), 'patient')} started within the grace period while eligible"
    if method.window is None:
        return words
    return f"{words}, {mean_count(started[is_assigned].sum())} of them in that window"


def adjustment(findings: Findings) -> str:
    """Say how the clones are weighted."""
    terms = ", ".join(map(findings.labels.words, dict.fromkeys(findings.terms.covariates)))
    model = f"on {terms}" if terms else "with no covariates, so the curves are unadjusted"
    return f"one over the chance of following the strategy, from a Cox model of starting {model}"


def strategy_facts(findings: Findings, method: Cloning) -> Iterator[tuple[str, str]]:
    """Give the summary's lines on the strategies."""
    yield "Estimand", estimand(findings, method)
    when = f"{method.timing.title()}: a patient starts {timing(findings, method)}"
    yield "Timing", f"{when}. In the data, {starters(findings, method)}"
    rescued = f" ({count(findings.n_rescued, 'patient')})" * bool(findings.n_rescued)
    yield (
        "Usual care",
        f"A start after the grace period, or when not eligible{rescued}, fits both strategies",
    )


def gap_words(findings: Findings) -> str:
    """Say what is done where a covariate is missing for part of follow-up."""
    names = ", ".join(map(findings.labels.words, unmeasured_dates(findings)))
    return names and f"Where a row lacks {names}, the last complete row is carried forward"


def design_sentences(findings: Findings, method: Cloning) -> Iterator[str]:
    """Begin the methods paragraph."""
    labels, n_cloned = findings.labels, findings.tables["cohorts"]["patients"][0]
    yield (
        "Within one cohort, we emulated a trial of two strategies by cloning, censoring and "
        "weighting (Hernán, BMJ 2018): to start treatment within a grace period of "
        f"{labels.with_unit(method.grace)} from pathway entry, and not to start within it."
    )
    yield f"Under the first, a patient starts {timing(findings, method)}."
    yield "Any later treatment, or treatment while not eligible, was usual care under both."
    yield (
        f"Each of the {count(n_cloned, 'patient')} who were eligible at entry was copied into both "
        f"strategies and followed from entry; {starters(findings, method)}."
    )
    attrition = findings.table("attrition")["total"]
    for reason, words in (
        ("subset", "outside the subgroup of interest"),
        ("not_eligible_at_entry", "not eligible, or not measured, at entry"),
    ):
        if n := attrition.get(reason, 0):
            yield f"We left out {count(n, 'patient')} who were {words}."


def weight_sentences(findings: Findings) -> Iterator[str]:
    """Describe the censoring and the weights."""
    labels, features = findings.labels, findings.features
    if features.eligibility_events:
        yield f"Eligibility ended at {', '.join(map(labels.words, labels.eligibility))}."
    if features.condition:
        yield f"A patient was eligible only while meeting the condition {eligible_when(findings)}."
    yield (
        "A copy was censored when it departed from its strategy, so an event before any departure "
        f"counted under both. Copies were weighted by {adjustment(findings)}."
    )
    if features.censoring:
        yield (
            f"Further weights came from a Cox model of dropout {labels.censoring_terms}, which "
            "also allowed for having started treatment or lost eligibility (Robins and "
            "Finkelstein, Biometrics 2000)."
        )


def eligible_when(findings: Findings) -> str:
    """Word the condition that must hold at entry and at a start."""
    return findings.labels.words(str(findings.labels.when))
