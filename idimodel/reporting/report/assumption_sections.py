"""The sections on how much the primary result rests on its assumptions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.record import FitRecord
from idimodel.analysis.refits.time_course import trend_table
from idimodel.analysis.tables.confounding import confounding_table
from idimodel.analysis.tables.estimates import coefficient_table
from idimodel.analysis.tables.evalues import evalue_caveat, evalue_table
from idimodel.analysis.tables.patients import with_naive_estimate
from idimodel.reporting.plain_words import plain_message
from idimodel.reporting.report.digits import pvalue_text, ratio_text
from idimodel.reporting.report.sections import Block, Data, Section, as_words, numbers


def has_quick_test(record: FitRecord) -> bool:
    """Tell whether the test of proportional hazards would need no replicates."""
    if record.patients is None or record.patients.influence is None:
        return False
    return record.repeat("The test", prefers_influence=True).settings.inference == "influence"


def hazards_section(record: FitRecord, tests: bool, alpha: float) -> Section:
    """Say what a single hazard ratio hides. If the report `tests` that, the fit is repeated."""
    text = (
        "The hazard ratio is an average over follow-up. The curves and the restricted means do "
        "not assume that it stays the same."
    )
    blocks: list[Block] = [f"{text} This report has no test of whether it does."]
    if record.findings.cloning:
        blocks = [f"{text} Here it cannot, since the strategies begin alike and then part."]
    elif record.findings.few_events is not None:
        blocks = [f"{text} An arm has too few events to test whether it does."]
    elif tests:
        repeat = record.repeat("proportional_hazards=True", alpha=alpha, prefers_influence=True)
        trend = trend_table(record, repeat)
        estimate, pvalue = trend.iloc[0][["estimate", "pvalue"]]
        if not np.isnan(pvalue):
            moves = "rises" if estimate > 0 else "falls"
            found = (
                f"The ratio {moves} over follow-up, so they are the better summary."
                if pvalue < alpha
                else "That is no clear sign of a change, though the test has little power."
            )
            words = (
                f"{text} A test for a trend in it has the p-value {pvalue_text(pvalue)}. {found}"
            )
            blocks = [words, Data(trend.rename_axis("Trend").reset_index())]
    return Section("Proportional hazards", blocks, 2)


def naive_section(record: FitRecord) -> Iterator[Section]:
    """Set the naive hazard ratio beside the fit's, for a workbook. This fits the naive model."""
    findings = with_naive_estimate(record)
    if "naive" not in findings.tables:
        return
    naive = findings.table("naive")  # which is kept with its 95% interval
    ours = coefficient_table(findings, 0.05).iloc[:1][naive.columns]
    ratios = as_ratios(pd.concat([naive, ours])).set_axis(
        ["Naive, from pathway entry", "This analysis"]
    )
    text = (
        f"The naive analysis follows the trial arm and the {findings.design.untreated} from "
        "pathway entry, with no weights or clusters. It counts the wait for treatment as "
        "treated time, and so has immortal time bias. It is for comparison only. Intervals are 95%."
    )
    yield Section(
        "The naive estimate", [text, Data(ratios.rename_axis("Hazard ratio").reset_index())], 2
    )


def confounding_sections(findings: Findings, alpha: float) -> Iterator[Section]:
    """Say how strong an unmeasured confounder would have to be."""
    if findings.cloning:
        text = (
            "The weights allow only for what was measured. If something else decided who started, "
            "and also bears on the outcome, the result is biased. No E-value is given, as its "
            "formula is for separate groups who differ in treatment from the start."
        )
        yield Section("Unmeasured confounding", [text], 2)
        return
    evalues = evalue_table(findings, None, alpha)
    data = Data(numbers(evalues.rename(index=as_words)).frame)
    estimate, limit = evalues["evalue"]
    if np.isnan(estimate):
        yield Section("Unmeasured confounding", ["There is no hazard ratio to explain.", data], 2)
        return
    text = f"The E-value of the hazard ratio is {ratio_text(estimate)}"
    if limit > 1:
        text += f", and that of its confidence limit is {ratio_text(limit)}"
    text += ". " + (
        plain_message(evalue_caveat(findings), findings.labels) + " Take it as a rough guide."
        if evalue_caveat(findings)
        else "An unmeasured factor whose risk ratios with treatment and with the outcome are both "
        "below the E-value could not explain the result away."
    )
    yield Section("Unmeasured confounding", [text, data], 2, answers="14")
    grid, words = confounding_table(findings, None, None, None, alpha)
    yield Section("Tipping point", [words, Data(grid)], 2, answers="14")
