"""The words and tables of the design stage's summary."""

import math

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.reporting.document import Summary, Table
from idimodel.reporting.fit_summary import cohort_sizes, design_facts


def design_summary(findings: Findings, detectable: pd.DataFrame) -> Summary:
    """Describe the weights, what they have read, and the ratios that have 80% power."""
    facts = [
        *design_facts(findings),
        ("Outcomes", outcomes_read(findings)),
        ("Power", "The hazard ratios below have 80% power in a two-sided test at 5%"),
        ("Seed", str(findings.seed)),
    ]
    failed = filter(None, findings.tables["checks"]["advice"])
    notes = [*failed, *findings.notes, *filter(None, [power_caveat(findings)])]
    tables = [cohort_sizes(findings), detectable_cells(detectable)]
    return Summary(f"{findings.design.analysis} design", facts, tables, notes)


def outcomes_read(findings: Findings) -> str:
    """Say which outcomes are in the data, and which the weights depend on."""
    shown = "None are shown"
    if findings.features.blinded:
        shown = "The trial's are not in the data, and no others are shown"
    return ". ".join([shown, *what_weights_read(findings)])


def what_weights_read(findings: Findings) -> list[str]:
    """Say which outcomes the weights depend on, in sentences that lack their full stops."""
    settings, is_blinded, sentences = findings.settings, findings.features.blinded, []
    if settings.corrects_truncation:
        sentences.append(
            "The correction for truncation reads the trial's survival, so this design hides the "
            "contrast but is not free of outcomes. Risk-set balancing needs no such correction"
        )
    elif settings.reads_trial_outcomes:
        sentences.append("Matching reads the outcomes to order patients who have equal scores")
    elif findings.features.completion is None and settings.own_starts:
        sentences.append("The weights read nothing of either arm after treatment start")
    elif findings.features.completion is None:
        sentences.append(
            "The weights read nothing of the trial after treatment start, and nothing of the "
            "controls after the last index date"
        )
    if (completion := findings.features.completion) is not None:
        if completion.covariates or completion.starts or completion.intervals:
            changes = ", and will change once the trial's are added" * is_blinded
            sentences.append(f"The imputation models read outcomes, so the weights do too{changes}")
        elif completion.spreads:
            sentences.append("Rounded times are spread in their order, which outcomes can change")
        else:
            sentences.append(
                "If the copies were imputed from outcomes, the weights depend on those"
            )
    return sentences


def detectable_cells(detectable: pd.DataFrame) -> Table:
    """Print the detectable hazard ratios."""
    rows = [
        [f"{rate:.0%}", *("none" if math.isnan(ratio) else f"{ratio:.2f}" for ratio in ratios)]
        for rate, *ratios in detectable.itertuples()
    ]
    return Table(["Controls with an event, assumed", "Detectable benefit", "Detectable harm"], rows)


def power_caveat(findings: Findings) -> str:
    """Name the parts of this analysis that cost power, and that the effective sizes leave out."""
    features = findings.features
    parts = {
        "the likeness of patients in one cluster": features.clusters,
        "censoring weights": features.censoring,
        "the uncertainty of imputed values": features.completion is not None,
    }
    costs = " or for ".join(name for name, applies in parts.items() if applies)
    caveat = f"The detectable ratios do not allow for {costs}, so the power may be lower."
    return caveat if costs else ""
