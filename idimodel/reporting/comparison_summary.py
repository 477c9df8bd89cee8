"""The words and tables of a comparison of analyses."""

from collections.abc import Mapping, Sequence

import pandas as pd

from idimodel.analysis.comparators.analyst import Analyst
from idimodel.analysis.comparators.catalogue import Comparator
from idimodel.analysis.effect import Effect
from idimodel.analysis.inference.frames import as_ratios
from idimodel.reporting.document import Summary, Table, estimate_cells
from idimodel.text.wording import named, shared_messages


def comparison_summary(
    effects: Mapping[Comparator, Effect],
    table: pd.DataFrame,
    facts: Sequence[tuple[str, str]],
    alpha: float,
) -> Summary:
    """Give each analysis's hazard ratio, from its inference `table`, and say what it means."""
    ratios = [estimate_cells(name, row) for name, row in as_ratios(table).iterrows()]
    meanings = [(item.name, item.estimates, item.valid_when) for item in effects]
    tables = [
        Table(("Analysis", "Hazard ratio", f"{100 * (1 - alpha):g}% CI", "p"), ratios),
        Table(("Analysis", "Estimates", "Valid when"), meanings, text_columns=3),
    ]
    notes = {item.name: effect.warnings + effect.notes for item, effect in effects.items()}
    return Summary("Comparison of analyses", facts, tables, shared_messages(notes))


def comparison_facts(analyst: Analyst, chosen: list[Comparator]) -> list[tuple[str, str]]:
    """Say what was compared, and how."""
    study, options, labels = analyst.study, analyst.options, analyst.study.labels
    run = analyst.run
    facts = [("Formula", labels.formula)] if labels.formula else []
    facts.append(("Design", study.design.title))
    for arm, name, level, rows in (
        ("trial", "Trial arm", labels.trial, study.in_trial_arm),
        ("control", "Controls", labels.control, ~study.treated),
    ):
        sizes = f"{int(rows.sum()):,} patients, {int(study.event[rows].sum()):,} events"
        own = f"{labels.name_of(arm)}, " if labels.arms else ""
        facts.append((name, f"{own}{labels.cohort} = {level}; {sizes}"))
    if terms := list(study.matrices.outcome.columns[1:]):
        facts.append(("Conditional", f"Every hazard ratio is adjusted for {named(terms)}"))
    if labels.copies:
        facts.append(("Copies", f"{labels.copies}; pooled by Rubin's rules"))
    if labels.cluster:
        words = "are the units, but the Wald intervals of unweighted Cox models ignore them"
        facts.append(("Clusters", f"The levels of {labels.cluster} {words}"))
    if labels.competing:
        facts.append(("Competing", f"{labels.competing}; every hazard ratio is cause-specific"))
    if labels.censoring:
        facts.append(("Censoring", "Weights are used by the analyses that impute index dates"))
    if any(analysis.name == "landmark" for analysis in chosen):
        default = ", the median index time" if options.landmark is None else ""
        facts.append(("Landmark", labels.with_unit(analyst.landmark) + default))
    inference = f"{options.ties.title()} ties; Wald intervals for unweighted Cox models"
    if options.inference == "influence":
        inference += f", and influence functions for the rest; seed {run.seed}"
    elif any(analysis.settings for analysis in chosen):
        bootstrap = f"{run.n_boot:,} bootstrap replicates" if run.n_boot else "no bootstrap"
        inference += f", {bootstrap} for the rest; seed {run.seed}"
        kinds = (
            f"{options.interval} intervals"
            if options.interval
            else "percentile intervals, but normal ones for matching, clusters and copies"
        )
        inference += f"; {kinds}" if run.n_boot else ""
    return [*facts, ("Inference", inference)]
