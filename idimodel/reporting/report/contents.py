"""The sections of a report, in the order of a paper."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.record import FitRecord
from idimodel.analysis.refits.time_course import trend_table
from idimodel.analysis.tables.confounding import confounding_table
from idimodel.analysis.tables.estimates import summary_table
from idimodel.analysis.tables.evalues import evalue_caveat, evalue_table
from idimodel.analysis.tables.patients import described_patients, lasting_findings
from idimodel.records.study import ARMS
from idimodel.reporting.attrition_words import row_heading
from idimodel.reporting.document import Table, estimate_cells
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.fit_summary import fit_summary
from idimodel.reporting.methods_paragraph import PAPER, methods_paragraph, software_citation
from idimodel.reporting.plots.adjustment import draw_balance, rows_to_draw
from idimodel.reporting.plots.flow import flow_size
from idimodel.reporting.report.check_meanings import MEANINGS
from idimodel.reporting.report.sections import Block, Numbers, Section, as_words, numbers, picture
from idimodel.reporting.submodel_summary import censoring_summary
from idimodel.reporting.table_one import formatted_table_one


def report_sections(record: FitRecord, times: Any, tau: Any, variables: Any) -> Iterator[Section]:
    """Describe a fit, with its estimates at some `times` and a Table 1 of some `variables`."""
    findings, patients, _ = record = record._replace(findings=lasting_findings(record))
    estimates, described, trend = summary_table(findings, times, tau, 0.05), None, None
    if variables is not None or "table_one" in findings.tables:
        described = described_patients(record, variables)
    # The test is quick by influence functions, but would otherwise need a second bootstrap.
    if patients and patients.influence is not None and findings.few_events is None:
        repeat = record.repeat("report()", prefers_influence=True)
        trend = trend_table(record, repeat) if repeat.settings.inference == "influence" else None
    figures, summary = FitFigures(findings, patients), fit_summary(findings, estimates, 0.05)
    cohorts, printed = summary.tables
    notes = [f"Note {number}. {note}" for number, note in enumerate(summary.notes, start=1)]
    facts = Table((), summary.facts, 2)
    yield Section("Summary", [facts, cohorts, Numbers(printed, estimates), *notes])
    yield from _patients(figures, described)
    yield from _effects(figures, estimates, trend)
    yield from _diagnostics(figures)
    yield from _confounding(figures)
    yield Section("Methods", [methods_paragraph(findings)])
    yield Section(
        "How to cite", [f"The method: {PAPER}", f"The software: {software_citation(findings)}"]
    )
    versions = Table(["Software", "Version"], list(findings.versions.items()), 2)
    yield Section("Versions", ["These made the fit.", versions])


def _patients(figures: FitFigures, described: pd.DataFrame | None) -> Iterator[Section]:
    findings, patients, _ = figures
    attrition, noun = findings.table("attrition"), findings.labels.noun
    copies = (
        ", and both arms over the completed copies"
        if findings.features.completion is not None
        else ""
    )
    means = f" Controls are averaged over their draws of index dates{copies}."
    if findings.design.has_own_starts:
        means = " Counts are averaged over the completed copies." * bool(copies)
    yield Section(
        "Attrition",
        [
            f"From the input {noun}s to the analysed ones.{means}",
            picture(figures.flow, "Flow diagram", flow_size(attrition, findings.labels)[1]),
            _by_arm(
                findings,
                attrition.rename(index=partial(row_heading, labels=findings.labels)),
                decimals=1,
            ),
        ],
    )
    if described is not None:
        text = formatted_table_one(described, findings.labels).reset_index()
        words = (
            f"Before: the treated and the {findings.design.untreated} who entered the fit, with "
            "their observed values. After: the weighted arms at the index date, with any imputed "
            "values. SD is the standard deviation, and SMD the standardised mean difference."
        )
        if findings.features.episodes:
            words += f" Means and percentages are over {noun}s."
        yield Section("Table 1", [words, Table(list(text), text.to_numpy().tolist())])
    if "missingness" not in findings.tables:
        return
    gaps = findings.table("missingness")
    blocks: list[Block] = ["No patient lacked a value that the analysis uses."]
    if len(gaps):
        whose = f"{noun}s that" if findings.features.episodes else "patients who"
        table = gaps.assign(imputed=gaps["imputed"].map({True: "yes", False: "no"}))
        blocks = [f"The {whose} lacked each variable, by arm.", _by_arm(findings, table)]
    for name in gaps.index[gaps["imputed"]] if patients and len(gaps) else ():
        draw = partial(figures.imputed, variable=name)
        blocks.append(picture(draw, f"Observed and imputed {name}", 3.4))
    yield Section("Missing values", blocks)


def _effects(
    figures: FitFigures, estimates: pd.DataFrame, trend: pd.DataFrame | None
) -> Iterator[Section]:
    findings, since = figures.findings, "From the index date, with 95% intervals."
    since = since if findings.uncertainty.has_errors else "From the index date."
    if findings.features.competing:
        text = f"The share who have had the outcome, allowing for the competing event. {since}"
        figure = picture(partial(figures.curves, incidence=True), "Cumulative incidence", 5)
        yield Section("Cumulative incidence", [text, figure])
        since = f"Free of both the outcome and the competing event. {since}"
    yield Section("Survival", [since, picture(figures.curves, "Survival curves", 5)])

    if "naive" in findings.tables:
        naive = as_ratios(findings.table("naive"))
        ours = estimates[estimates["quantity"] == "hazard_ratio"].iloc[:1][naive.columns]
        ratios = pd.concat([naive, ours]).set_axis(["Naive, from pathway entry", "This analysis"])
        text = (
            f"The naive analysis follows the trial arm and the {findings.design.untreated} from "
            "pathway entry, with no weights or clusters. It counts the wait for treatment as "
            "treated time, and so has immortal time bias. It is here for comparison only."
        )
        yield Section("The naive estimate", [text, _inference("Hazard ratio", ratios)])
    blocks: list[Block] = [
        "This report has no test. The results' proportional_hazards() gives one."
        if figures.patients
        else "This report has no test, which needs the patients' data."
    ]
    if findings.few_events is not None:
        blocks = ["An arm has too few events for a test."]
    elif trend is not None:
        text = (
            "The trend is about how far the marginal log hazard ratio rises from the first event "
            "to the last. A small p-value says that one ratio does not describe all of "
            "follow-up, and that the curves and the restricted means are the better summary."
        )
        blocks = [text, _inference("Trend", trend)]
    yield Section("Proportional hazards", blocks)


def _diagnostics(figures: FitFigures) -> Iterator[Section]:
    findings, patients, _ = figures
    checks = findings.table("checks")
    table = numbers(
        checks[["value", "threshold"]]
        .assign(result=checks["passed"].map({True: "passed", False: "FAILED"}))
        .rename(index=as_words)
    )
    table.frame.insert(1, "What it means", meanings := [MEANINGS[name] for name in checks.index])
    rows = [
        [name, text, *rest]
        for (name, *rest), text in zip(table.printed.rows, meanings, strict=True)
    ]
    table = table._replace(printed=Table(list(table.frame), rows, text_columns=2))
    yield Section(
        "Checks", ["The advice for a failed check is in the notes of the summary.", table]
    )

    balance = findings.table("balance_index")
    draw = partial(draw_balance, table=balance, at="index", labels=findings.labels)
    text = (
        "The analysed arms at the index date. SMD is the standardised mean difference."
        + " Under the paper's method some difference in the index time is expected."
        * (not findings.design.has_own_starts)
    )
    n_drawn = len(rows_to_draw(balance, findings.labels))
    love_plot = picture(draw, "Love plot", min(1.6 + 0.28 * n_drawn, 40))
    yield Section("Balance", [text, love_plot, _by_arm(findings, balance)])

    weights = numbers(findings.table("weights").rename(index=findings.labels.name_of))
    text = "ESS is the effective sample size, by patient, and CV the coefficient of variation."
    blocks: list[Block] = [text, weights]
    if patients and "propensity" in findings.tables and len(balance) > 1:
        blocks.append(picture(figures.overlap, "Propensity score overlap"))
    yield Section("Weights", blocks)
    if "censoring_models" in findings.tables:
        models = censoring_summary(findings, 0.05)
        yield Section("Censoring weights", [models.facts[0][1], *models.tables])

    blocks = [
        "Each patient's own treatment start, weighted as in the analysis."
        if findings.design.has_own_starts
        else "Observed in the trial arm and imputed for the controls.",
        picture(figures.index_distributions, "Distributions of the index time"),
    ]
    if patients:
        blocks.append(picture(figures.index_quantiles, "Q-Q plot of the index times"))
        blocks.append(picture(figures.timeline, "Timelines of sample patients", 5.4))
    yield Section("Index dates", blocks)


def _confounding(figures: FitFigures) -> Iterator[Section]:
    findings = figures.findings
    text = evalue_caveat(findings) or (
        "A confounder whose risk ratios with treatment and with outcome are both below the E-value "
        "could not explain the result away."
    )
    evalues = evalue_table(findings, None, 0.05).rename(index=as_words)
    yield Section("Unmeasured confounding", [text, numbers(evalues)])
    if not np.isnan(findings.params.values[:, 0]).any():
        grid, words = confounding_table(findings, None, None, None, 0.05)
        figure = picture(partial(figures.confounding, grid=grid), "Tipping lines", 4.8)
        yield Section("Tipping point", [words, figure])


def _by_arm(findings: Findings, frame: pd.DataFrame, decimals: int | None = None) -> Numbers:
    """Print a table whose columns' names begin with an arm."""
    printed, frame = numbers(frame, decimals)
    names = {arm.title(): findings.labels.name_of(arm) for arm in ARMS}
    parts = (heading.partition(" ") for heading in printed.header)
    header = [names.get(first, first) + space + rest for first, space, rest in parts]
    return Numbers(Table(header, printed.rows), frame.set_axis(header, axis=1))


def _inference(quantity: str, table: pd.DataFrame) -> Numbers:
    rows = [estimate_cells(name, row) for name, row in table.iterrows()]
    printed = Table(["", quantity, "95% interval", "p-value"], rows)
    return Numbers(printed, table.rename_axis(quantity).reset_index())
