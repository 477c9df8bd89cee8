"""The words and tables of a comparison of analyses."""

from collections.abc import Mapping, Sequence

import pandas as pd

from idimodel.analysis.comparators.analyst import Analyst
from idimodel.analysis.comparators.catalogue import Comparator
from idimodel.analysis.effect import Effect
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.inference.kinds import KINDS
from idimodel.reporting.document import Summary, Table, estimate_cells
from idimodel.reporting.episode_words import size_words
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
    run, features, kind = analyst.run, study.features, KINDS[options.inference]
    facts = [("Formula", labels.formula)] if labels.formula else []
    facts += [("Endpoint", labels.endpoint)] if labels.endpoint else []
    facts.append(("Design", study.design.title))
    for arm, name, level, rows in (
        ("trial", "Trial arm", labels.trial, study.in_trial_arm),
        ("control", "Controls", labels.control, ~study.treated),
    ):
        sizes = f"{size_words(study, rows)}, {study.n_events(rows):,} events"
        own = f"{labels.name_of(arm)}, " if labels.arms else ""
        facts.append((name, f"{own}{labels.cohort} = {level}; {sizes}"))
    if terms := list(study.matrices.outcome.columns[1:]):
        facts.append(("Conditional", f"Every hazard ratio is adjusted for {named(terms)}"))
    if features.completion is not None:
        facts.append(("Copies", f"{labels.copies}; pooled by Rubin's rules"))
    if features.episodes:
        words = f"A patient's {labels.noun}s stay together; unweighted models have robust errors"
        facts.append((f"{labels.noun.title()}s", words))
    if features.clusters:
        words = "are the units, but the Wald intervals of unweighted Cox models ignore them"
        facts.append(("Clusters", f"The levels of {labels.cluster} {words}"))
    if features.competing:
        facts.append(("Competing", f"{labels.competing}; every hazard ratio is cause-specific"))
    if features.censoring and not study.design.has_own_starts:
        facts.append(("Censoring", "Weights are used only by IDI, PTDM and cloning"))
    if any(analysis.name == "landmark" for analysis in chosen):
        default = ", the median index time" if options.landmark is None else ""
        facts.append(("Landmark", labels.with_unit(analyst.landmark) + default))
    inference = f"{options.ties.title()} ties; Wald intervals for unweighted Cox models"
    if any(analysis.settings for analysis in chosen):
        inference += f", {kind.planned(run)} for the rest; seed {run.seed}"
        if run.n_boot and len(kind.intervals) > 1:
            usual = "percentile intervals, but normal ones for matching, clusters and copies"
            inference += f"; {options.interval} intervals" if options.interval else f"; {usual}"
    return [*facts, ("Inference", inference)]
