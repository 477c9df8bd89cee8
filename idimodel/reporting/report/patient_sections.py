"""The sections on who was studied. They show nothing that happened after an index date."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.tables.patients import described_patients
from idimodel.diagnostics.balance import INDEX_TIME
from idimodel.records.study import ARMS, Labels
from idimodel.reporting.attrition_words import row_heading
from idimodel.reporting.document import Table
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.report.sections import (
    Block,
    Data,
    Numbering,
    Numbers,
    Section,
    numbers,
    picture,
)
from idimodel.reporting.report.study import TableOneOptions
from idimodel.reporting.table_one import formatted_table_one
from idimodel.text.wording import count, episodes_of, mean_count


def patient_sections(
    figures: FitFigures, options: TableOneOptions, numbering: Numbering
) -> Iterator[Section]:
    """Give the flow diagram, Table 1 and the missing values, under one heading."""
    yield Section("Patients")
    yield _flow_section(figures, numbering)
    yield from _table_one_section(figures, options, numbering)
    yield from _missing_section(figures, numbering)


def _flow_section(figures: FitFigures, numbering: Numbering) -> Section:
    """Count the patients from the data to the analysis."""
    findings = figures.findings
    flow = numbering.add(
        f"From the {findings.labels.noun}s in the data to those analysed.",
        picture(figures.flow, "Flow diagram"),
        key="flow",
    )
    labels = findings.labels
    text = (
        f"{flow.label} shows who was analysed, and why the others were not. Times to treatment "
        "count from pathway entry, such as diagnosis."
    )
    if findings.features.episodes:
        text += f" A patient may enter at several {labels.noun}s, each with its own dates."
    if findings.cloning:
        text += " Each patient was copied into both strategies, and the copies are called clones."
    elif not findings.design.has_own_starts:
        text += " A control counts only if still eligible at the index date."
    if (n_draws := findings.settings.n_imputations) > 1:
        text += f" Each {labels.control_noun} was given {n_draws:,} dates, so counts are means."
    attrition = findings.attrition.rename(index=partial(row_heading, labels=labels))
    blocks: list[Block] = [text, flow, Data(by_arm(findings, attrition).frame)]
    return Section("Who was analysed", blocks, 2, "Attrition", "8")


def _table_one_section(
    figures: FitFigures, options: TableOneOptions, numbering: Numbering
) -> Iterator[Section]:
    """Describe the arms, unless the data were removed by a version that kept no Table 1."""
    findings, patients, _ = figures
    if not (patients or "table_one" in findings.tables or options != TableOneOptions()):
        return
    described = described_patients(figures, *options, yes_only=True)
    text = formatted_table_one(described, findings.labels, yes_only=True).reset_index()
    note = (
        f"Before: the treated and the {findings.design.untreated} who entered the analysis, with "
        "their observed values. After: the weighted arms at the index date, with any imputed "
        "values. The index time runs from pathway entry to the index date."
    )
    if findings.cloning:
        note = (
            "Values are those at pathway entry. Before: the patients who kept to each strategy. "
            "After: the same patients, weighted to stand for everyone, with any imputed values."
        )
    note += " SD is the standard deviation, and SMD the standardised mean difference."
    if findings.features.episodes:
        note += f" Means and percentages are over {findings.labels.noun}s."
    if any(", n (%)" in name and ": " not in name for name in text["Characteristic"]):
        note += " A row that names no level counts those recorded as yes, true or 1."
    table = numbering.add(
        "Characteristics of the patients, before and after adjustment.",
        Table(list(text), text.to_numpy().tolist()),
        note,
        key="table_one",
    )
    words = f"{table.label} describes the arms.{_largest_difference(described, findings.labels)}"
    yield Section("Characteristics", [words, table], 2, "Table 1", "9")


def _largest_difference(described: pd.DataFrame, labels: Labels) -> str:
    differences = described.drop(index=INDEX_TIME, level=0, errors="ignore")
    differences = differences[["smd_before", "smd_after"]].abs().dropna()
    if differences.empty:
        return ""
    before, after = differences.max()
    where = f" ({labels.words(differences['smd_after'].idxmax()[0])})" if after >= 0.005 else ""
    return (
        f" Among these characteristics, the largest standardised difference was {before:.2f} "
        f"before adjustment and {after:.2f} after it{where}. Under 0.1 is taken as small."
    )


def _missing_section(figures: FitFigures, numbering: Numbering) -> Iterator[Section]:
    """Count the missing values, and draw any that were imputed."""
    findings, patients, _ = figures
    if "missingness" not in findings.tables:
        return
    gaps, labels = findings.table("missingness"), findings.labels
    totals = findings.table("attrition")["total"]
    unjudged = totals.filter([key for x in labels.criteria for key in x.keys[1:]]).sum()
    criteria = ""
    if unjudged:
        criteria = (
            f"A criterion of eligibility was not measured in {count(unjudged, labels.noun)}, left "
            f"out for that reason ({numbering.labels['flow']}). "
        )
    other = "other " * bool(unjudged)
    blocks: list[Block] = [f"{criteria}No {other}patient lacked a value that the analysis uses."]
    if len(gaps):
        rows = [
            [
                labels.words(str(name)),
                *(f"{mean_count(row[arm])} ({100 * row[f'{arm}_share']:.1f})" for arm in ARMS),
                "yes" if row["imputed"] else "no",
            ]
            for name, row in gaps.iterrows()
        ]
        header = ["Variable", *(f"{labels.name_of(arm)}, n (%)" for arm in ARMS), "Imputed"]
        frame = by_arm(findings, gaps.assign(imputed=[row[-1] for row in rows])).frame
        table = numbering.add("Missing values.", Numbers(Table(header, rows), frame))
        blocks = [table]
        whose = f"{labels.noun}s that" if findings.features.episodes else "patients who"
        text = f"{criteria}{table.label} counts the {whose} lacked each variable."
        for name in gaps.index[gaps["imputed"]] if patients else ():
            words = f"Observed and imputed {labels.words(name)}"
            figure = numbering.add(
                f"{words}.", picture(partial(figures.imputed, variable=name), words, 3)
            )
            text += f" {figure.label} shows the imputed values of {labels.words(name)}."
            blocks.append(figure)
        blocks.insert(0, text)
    yield Section("Missing values", blocks, 2, answers="11")


def analysed_words(findings: Findings) -> str:
    """Say how many each arm has in the analysis."""
    labels, cohorts = findings.labels, findings.table("cohorts")
    if findings.cloning:
        return f"{count(cohorts['patients'].iloc[0], 'patient')}, each under both strategies"
    sizes = [
        episodes_of(row["analysed"], labels.noun, row["patients_analysed"])
        if findings.features.episodes
        else count(row["analysed"], "patient")
        for _, row in cohorts.iterrows()
    ]
    pairs = zip(sizes, map(labels.name_of, ARMS), strict=True)
    return " and ".join(f"{size} in the {name} arm" for size, name in pairs)


def by_arm(findings: Findings, frame: pd.DataFrame) -> Numbers:
    """Print a table whose columns' names begin with an arm."""
    printed, frame = numbers(frame)
    names = {arm.title(): findings.labels.name_of(arm) for arm in ARMS}
    parts = (heading.partition(" ") for heading in printed.header)
    header = [names.get(first, first) + space + rest for first, space, rest in parts]
    return Numbers(Table(header, printed.rows), frame.set_axis(header, axis=1))
