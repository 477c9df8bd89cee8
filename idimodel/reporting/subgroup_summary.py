"""The words and table of an analysis by subgroups."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.inference.kinds import KINDS
from idimodel.estimation.methods import Method
from idimodel.estimation.settings import Run, Settings
from idimodel.records.study import ARMS, CheckedStudy, Labels
from idimodel.reporting.document import (
    Summary,
    Table,
    estimate_cells,
    format_pvalue,
    interval_heading,
)
from idimodel.reporting.fit_summary import crude_adjustment
from idimodel.text.wording import count, shared_messages, without_rows

_CAUTION = (
    "Judge a difference between levels by the test of interaction, not by which of their own "
    "p-values are small. The test has little power, and takes the levels as independent."
)


def subgroup_summary(
    table: pd.DataFrame,
    interaction: str,
    facts: list[tuple[str, str]],
    notes: list[str],
    labels: Labels,
    alpha: float,
) -> Summary:
    """Give each level's sizes and hazard ratio."""
    rows = []
    for level, row in as_ratios(table).iterrows():
        name, ratio, interval, pvalue = estimate_cells(level, row)
        sizes = [
            "-" if np.isnan(row[arm]) else f"{row[f'{arm}_events']:,.0f}/{row[arm]:,.0f}"
            for arm in ARMS
        ]
        ratio = "not estimable" if np.isnan(row["estimate"]) else ratio
        rows.append([name, *sizes, ratio, interval, pvalue])
    header = [
        str(table.index.name),
        *map(labels.name_of, ARMS),
        "Hazard ratio",
        interval_heading(alpha),
        "p-value",
    ]
    facts = [
        *facts,
        ("Counts", "Events/patients, before alignment"),
        ("Test", interaction),
    ]
    return Summary("Subgroups", facts, [Table(header, rows)], [_CAUTION, *notes])


def subgroup_facts(
    study: CheckedStudy,
    copies: Mapping[str, str | None],
    settings: Settings,
    run: Run,
    notes: list[str],
) -> list[tuple[str, str]]:
    """Say what was done within each level. `copies` says how each level's data were completed."""
    source, features = KINDS[settings.inference].planned(run).capitalize(), study.features
    intervals = f"{settings.interval} intervals, or exact ones for few events"
    if settings.inference == "bootstrap" and not run.n_boot:
        intervals = "no intervals"
    facts = {
        "Formula": study.labels.formula,
        "Design": study.design.title,
        "Adjustment": f"Within each level, {_adjustment(study, settings.method)}",
        "Copies": _completion(copies),
        "Clusters": f"The levels of {study.labels.cluster} are the units" * features.clusters,
        "Data": " ".join(map(without_rows, (*study.notes, *notes))),
        "Inference": f"{source} for each level; {intervals}; seed {run.seed}",
    }
    return [(name, text) for name, text in facts.items() if text]


def _adjustment(study: CheckedStudy, method: Method) -> str:
    words = method.describe()
    if study.features.strata:
        return f"{words}, within strata({study.labels.strata})"
    return words if study.terms.covariates else crude_adjustment(method, words)


def _completion(copies: Mapping[str, str | None]) -> str:
    first, *others = dict.fromkeys(copies.values()) or [None]
    if first and not others:
        return f"Within each level, {first}"
    return ". ".join(shared_messages({level: [x] for level, x in copies.items() if x}))


def interaction_words(test: pd.Series, is_wald: bool, left_out: list[str]) -> str:
    """Word the test of interaction, and name the levels that it says nothing of."""
    if np.isnan(test["pvalue"]):
        return "No test of interaction: it needs two levels with a standard error"
    pvalue = format_pvalue(test["pvalue"])
    relation = f"< {pvalue[1:]}" if pvalue.startswith("<") else f"= {pvalue}"
    return (
        f"Interaction: {'Wald ' * is_wald}statistic {test['statistic']:.2f} on "
        f"{count(int(test['df']), 'degree')} of freedom, p {relation}"
        + f"; this leaves out {', '.join(left_out)}"
        * bool(left_out)
    )
