"""The sections on secondary endpoints, subgroups, sensitivity analyses and other methods."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, as_ratios
from idimodel.analysis.tables.curves import incidence_curves, survival_curves
from idimodel.analysis.tables.estimates import coefficient_table
from idimodel.records.study import ARMS
from idimodel.reporting.document import Table
from idimodel.reporting.plain_words import PlainLabels
from idimodel.reporting.plots.forest import ForestRow, draw_forest
from idimodel.reporting.protocol import contrast_words, outcome_words, population_words
from idimodel.reporting.report.cautions import Cautions
from idimodel.reporting.report.digits import level_words, pvalue_text, with_interval
from idimodel.reporting.report.outcome_sections import (
    Endpoint,
    curves_exhibit,
    estimates_exhibit,
    follow_up_exhibit,
    time_words,
)
from idimodel.reporting.report.patient_sections import analysed_words
from idimodel.reporting.report.sections import Block, Data, Numbering, Numbers, Section, picture
from idimodel.reporting.report.study import Analysis, ComparisonPart, SubgroupPart
from idimodel.text.wording import joined_with_and, mean_count

SECONDARY, SUBGROUPS = "Secondary endpoints", "Subgroups"
SENSITIVITY, COMPARISON = "Sensitivity analyses", "Other methods"


def secondary_section(
    name: str, endpoint: Endpoint, primary: Findings, numbering: Numbering, said: Sequence[Block]
) -> Section:
    """Report another endpoint, and say whether it has the primary one's patients and weights."""
    findings = endpoint.record.findings
    follow_up = list(follow_up_exhibit(endpoint.record, numbering, name))
    table = estimates_exhibit(endpoint, numbering, name)
    figure = curves_exhibit(endpoint, numbering, name, findings.has_competing)
    text = f"This endpoint is the time to {outcome_words(findings.labels)}. "
    text += _shared_design(findings, primary, numbering)
    text += "".join(f" {x.label} gives its follow-up." for x in follow_up)
    text += f" Its estimates are in {table.label}, and its curves in {figure.label}."
    return Section(name, [text, *said, *follow_up, table, figure], 2, SECONDARY, "10, 12, 13")


def _shared_design(own: Findings, primary: Findings, numbering: Numbering) -> str:
    shown = joined_with_and(
        [numbering.labels[x] for x in ("flow", "table_one") if x in numbering.labels]
    )

    if own.shares_design_with(primary):
        return f"It has the patients, weights and index dates of the primary endpoint ({shown})."
    reason = "Its patients, weights or index dates are not those of the primary endpoint"
    if not (own.design_key and primary.design_key):  # older files kept no means of telling
        reason = "It is not known to have the patients and weights of the primary endpoint"
    return (
        f"{reason}, so {shown} may not describe it. It analysed {analysed_words(own)}."
        + _other_question(own, primary, "It")
    )


def _other_question(own: Findings, primary: Findings, subject: str) -> str:
    first, second = ((contrast_words(x), population_words(x)) for x in (own, primary))
    return "" if first == second else f" {subject} compares {first[0]}, in {first[1]}."


def subgroup_section(
    part: SubgroupPart, numbering: Numbering, cautions: Cautions, alpha: float
) -> Section:
    """Draw the subgroups. The plot holds all their numbers, so there is no table beside it."""
    display = replace(part.display, labels=PlainLabels.of(part.display.labels))
    note = (
        "Events and patients are counted as in the data, before the arms are aligned or weighted."
    )
    if display.counts_clones:
        note = "Each patient has a clone in both arms. The counts are not weighted."
    if any(variable.changes for variable in display.variables):
        note += " A control can be in several levels of a variable that changes over time."
    if display.labels.episode is not None:
        note += f" A patient counts in each level that holds one of their {display.labels.noun}s."
    figure = numbering.add(
        "Hazard ratios by subgroup.",
        picture(partial(display.plot, alpha=alpha), "Forest plot of the subgroups"),
        note,
        key="subgroups",
    )
    text = (
        f"The whole analysis was repeated within each subgroup ({figure.label}). Judge a "
        "difference between subgroups by the test of interaction, and not by which intervals "
        "include 1. The test has little power, and does not allow for testing several variables."
    )
    tests = pd.DataFrame({x.name: x.interaction() for x in display.variables}).T
    tables = part.table.drop(columns="notes"), tests.rename_axis("interaction")
    data = [Data(pd.DataFrame(x).reset_index(allow_duplicates=True)) for x in tables]
    return Section(SUBGROUPS, [text, figure, *cautions.blocks(SUBGROUPS), *data], answers="13, 14")


def sensitivity_section(
    analyses: Sequence[Analysis], primary: Endpoint, numbering: Numbering, cautions: Cautions
) -> Section:
    """Set the sensitivity analyses under the primary one, which is the first of the `analyses`."""
    main, alpha = primary.record.findings, primary.alpha
    labels, time = main.labels, float(primary.at_last_time()["time"].iloc[0])
    fits, names = [x.record.findings for x in analyses], [x.name for x in analyses]
    logs = pd.DataFrame([coefficient_table(x, alpha).iloc[0] for x in fits], names)
    gaps = differences(analyses, primary)
    ratios = as_ratios(logs)
    rows = [
        [
            name,
            *_events_and_patients(fit),
            with_interval(gap, 1, 100).replace("not estimable", "-"),
            with_interval(ratio),
            pvalue_text(ratio["pvalue"]),
        ]
        for name, fit, (_, gap), (_, ratio) in zip(
            names, fits, gaps.iterrows(), ratios.iterrows(), strict=True
        )
    ]
    quantity = "cumulative incidence" if main.has_competing else "survival"
    arms = [f"{labels.name_of(arm)}, events/n" for arm in ARMS]
    header = ["Analysis", *arms, "Difference", "Hazard ratio", "p-value"]
    note = (
        f"The difference is that in {quantity} at {time_words(time, labels)}, in percentage "
        f"points. Brackets give the {level_words(alpha)}, and the p-value is that of the hazard "
        "ratio."
    )
    if gaps["estimate"].isna().any():
        note += " A dash means that an analysis does not give that difference."
    frame = ratios.add_prefix("hazard_ratio_").join(gaps.add_prefix("difference_"))
    frame = pd.DataFrame([row[:3] for row in rows], names, header[:3]).join(frame)
    table = numbering.add(
        "Sensitivity analyses.", Numbers(Table(header, rows), frame), note, "sensitivity"
    )
    marks = [ForestRow(kind="overall"), *[ForestRow()] * (len(names) - 1)]
    figure = numbering.add(
        "Hazard ratios of the sensitivity analyses.",
        picture(
            partial(draw_forest, logs, marks, alpha, None, ""),
            "Forest plot of the sensitivity analyses",
        ),
        "The dotted line marks the primary estimate.",
    )
    text = (
        f"{table.label} and {figure.label} show how the result changes with the analyst's choices."
    )
    for name, fit in zip(names, fits, strict=True):
        text += _other_question(fit, main, f'"{name}"')
        if fit.labels.outcome != labels.outcome:
            text += f' "{name}" counts another event ({fit.labels.words(fit.labels.outcome)}).'
        if fit.terms.outcome[1:] != main.terms.outcome[1:]:
            terms = joined_with_and([*dict.fromkeys(map(fit.labels.words, fit.terms.outcome[1:]))])
            text += f' The hazard ratio of "{name}" is conditional on {terms or "nothing"}.'
    return Section(
        SENSITIVITY, [text, table, figure, *cautions.blocks(SENSITIVITY)], answers="7h.ii, 14"
    )


def _events_and_patients(findings: Findings) -> list[str]:
    cohorts = findings.tables["cohorts"]
    is_by_patient = findings.features.episodes and not findings.features.outcome_recurs
    sizes = cohorts["patients_analysed" if is_by_patient else "analysed"]
    pairs = zip(cohorts["events"], sizes, strict=True)
    return [f"{mean_count(events)}/{mean_count(n)}" for events, n in pairs]


def differences(analyses: Sequence[Analysis], primary: Endpoint) -> pd.DataFrame:
    """Give each analysis's difference between the curves, at the primary one's last time."""
    main, time = primary.record.findings, float(primary.at_last_time()["time"].iloc[0])
    rows = [_difference(x.record.findings, main, time, primary.alpha) for x in analyses]
    return pd.DataFrame(rows, [x.name for x in analyses], list(INFERENCE_COLUMNS))


def _difference(findings: Findings, primary: Findings, time: float, alpha: float) -> list[float]:
    if (
        findings.labels.unit != primary.labels.unit
        or findings.labels.time_zero != primary.labels.time_zero
        or time > findings.follow_up.min() + findings.tolerance
    ):
        return [np.nan] * 5
    curves = (incidence_curves if primary.has_competing else survival_curves)(findings)
    return list(curves.difference(np.array([time]), alpha).iloc[0])


def comparison_section(
    part: ComparisonPart, numbering: Numbering, cautions: Cautions, alpha: float
) -> Section:
    """Draw the other methods' hazard ratios, and say what each one means."""
    names = [row.label for row in part.rows]
    draw = partial(
        draw_forest, part.table.set_axis(names), [x.mark for x in part.rows], alpha, None, ""
    )
    figure = numbering.add(
        "Hazard ratios by other methods.",
        picture(draw, "Forest plot of the other methods"),
        f"The landmark is {part.landmark} from pathway entry." if part.landmark else "",
    )
    rows = [[row.label, row.estimates, row.valid_when] for row in part.rows]
    table = numbering.add(
        "What each method estimates.",
        Table(["Method", "What it estimates", "It is valid when"], rows, text_columns=3),
        "IDI is Index Date Imputation.",
    )
    text = (
        f"{figure.label} sets several ways of handling the wait for treatment side by side. They "
        f"answer different questions and make different assumptions ({table.label}), so they need "
        "not agree."
    )
    data = Data(as_ratios(part.table).set_axis(names).rename_axis("Hazard ratio").reset_index())
    return Section(
        COMPARISON, [text, figure, table, *cautions.blocks(COMPARISON), data], answers="14"
    )
