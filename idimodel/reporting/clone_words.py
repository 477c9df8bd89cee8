"""What the summary and the methods paragraph say of a fit by cloning."""

from collections.abc import Iterator

import numpy as np

from idimodel.analysis.findings import Findings
from idimodel.analysis.tables.estimates import unmeasured_dates
from idimodel.estimation.methods import Cloning
from idimodel.records.study import ARMS
from idimodel.reporting.attrition_words import REASONS
from idimodel.reporting.criteria_words import attrition_counts, criteria_facts, criteria_sentences
from idimodel.reporting.document import Table
from idimodel.text.wording import count, mean_count

TITLE = "Clone, censor and weight results"
DESIGN = "Single cohort, with a clone of each patient in both arms (an extension)"
SOURCE = (
    "Hernán. How to estimate the effect of treatment duration on survival outcomes using "
    "observational data. BMJ 2018;360:k182."
)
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
    window = findings.labels.with_unit(method.window)
    return f"{words}, {mean_count(started[is_assigned].sum())} of them in its last {window}"


def adjustment(findings: Findings) -> str:
    """Say how the clones are weighted."""
    terms = ", ".join(map(findings.labels.words, dict.fromkeys(findings.terms.covariates)))
    model = f"on {terms}" if terms else "with no covariates, so the curves are unadjusted"
    return f"one over the chance of following the strategy, from a Cox model of starting {model}"


def strategy_facts(findings: Findings, method: Cloning) -> Iterator[tuple[str, str]]:
    """Give the summary's lines on the strategies."""
    yield "Estimand", estimand(findings, method)
    when = f"{method.timing.title()}: a patient starts {timing(findings, method)}"
    counted = ". Exact intervals last until their tenth event" * _counts_window(findings)
    yield "Timing", f"{when}. In the data, {starters(findings, method)}{counted}"
    rescued = f" ({count(findings.n_rescued, 'patient')})" * bool(findings.n_rescued)
    yield (
        "Usual care",
        f"A start after the grace period, or when not eligible{rescued}, fits both strategies",
    )


def interval_sentences(findings: Findings) -> Iterator[str]:
    """Say whose events decide until when the intervals are exact."""
    if _counts_window(findings):
        yield (
            "For the strategy of starting, once the window had opened, only the events of those "
            "who started in it counted towards the tenth."
        )


def _counts_window(findings: Findings) -> bool:
    has_early_starts = findings.tables["index_distribution"]["probability"][0] == 0
    return bool(has_early_starts and findings.early is not None and findings.uncertainty.has_errors)


def patient_facts(findings: Findings) -> Iterator[tuple[str, str]]:
    """Give the summary's lines on who is cloned."""
    labels, features = findings.labels, findings.features
    counts = attrition_counts(findings.tables["attrition"])
    parts = [
        f"without {', '.join(map(labels.words, labels.eligibility))}"
    ] * features.eligibility_events
    parts += [f"with {labels.words(str(labels.when))}"] * features.condition
    if parts:
        yield "Eligible", f"At entry and at a start, {' and '.join(parts)}"
    if "subset" in counts:
        whole = counts["input"][2]
        yield (
            "Subset",
            f"A subgroup of {whole - counts['subset'][2]:,.0f} of the {whole:,.0f} patients",
        )
    yield from criteria_facts(labels, counts, by_arm=False)
    if n := counts["not_eligible_at_entry"][2]:
        yield "Not cloned", f"{count(n, 'patient')} {REASONS['not_eligible_at_entry']}"
    if findings.n_rows is not None:
        yield "Rows", f"{findings.n_rows:,} start/stop rows, with covariates read at each start"
    if words := gap_words(findings):
        yield "Gaps", words


def weight_facts(findings: Findings) -> Iterator[tuple[str, str]]:
    """Give the summary's lines on the weights."""
    labels, words = findings.labels, adjustment(findings)
    yield "Weights", words[0].upper() + words[1:]
    if findings.features.censoring:
        marked = f"; dropouts are marked by {labels.words(str(labels.lost))}"
        terms = labels.censoring_terms + marked * findings.features.marks_dropouts
        yield "Censoring", f"Further weights from a Cox model of dropout, {terms}"


def arm_table(findings: Findings) -> Table:
    """Count each strategy's clones, and those whom it censors."""
    table, fates = findings.tables["cohorts"], findings.table("clones")
    rows = []
    for at, arm in enumerate(ARMS):
        counts = table["patients"][at], fates[arm].iloc[0], table["events"][at], table["ess"][at]
        rows.append([findings.labels.name_of(arm), *map(mean_count, counts)])
    return Table(["Strategy", "Clones", "Departed", "Events", "Effective size"], rows)


def gap_words(findings: Findings) -> str:
    """Say what is done where a covariate is missing for part of the wait, if one is."""
    names = ", ".join(map(findings.labels.words, unmeasured_dates(findings)))
    return names and f"Where a row lacked {names}, the last complete row was carried forward"


def design_sentences(findings: Findings) -> Iterator[str]:
    """Begin the methods paragraph."""
    method = findings.cloning
    assert method is not None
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
    yield from criteria_sentences(labels, attrition_counts(findings.tables["attrition"]))
    if labels.max_time is not None:
        yield f"Follow-up ended at {labels.with_unit(labels.max_time)} from pathway entry."


def weight_sentences(findings: Findings) -> Iterator[str]:
    """Describe the censoring and the weights."""
    labels, features = findings.labels, findings.features
    if features.eligibility_events:
        yield f"Eligibility ended at {', '.join(map(labels.words, labels.eligibility))}."
    if features.condition:
        condition = labels.words(str(labels.when))
        yield f"A patient was eligible only while meeting the condition {condition}."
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
