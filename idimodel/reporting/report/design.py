"""The sections of a design stage's report. None shows what happened after an index date."""

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.record import FitRecord
from idimodel.reporting.design_summary import detectable_cells, power_caveat, what_weights_read
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.methods_paragraph import design_paragraph
from idimodel.reporting.protocol import contrast_words, index_date_words, population_words
from idimodel.reporting.report import adjustment_sections as adjustment
from idimodel.reporting.report import appendix
from idimodel.reporting.report.cautions import Cautions, cautions_of_checks
from idimodel.reporting.report.contents import for_readers, protocol_section
from idimodel.reporting.report.patient_sections import analysed_words, patient_sections
from idimodel.reporting.report.script import Script, design_recipe
from idimodel.reporting.report.sections import Block, Bullets, Code, Numbering, Numbers, Section
from idimodel.reporting.report.study import Analysis, TableOneOptions

DESIGN_TITLE = "Design report"
_SUMMARY, _DESIGN = "Summary", "Design"


def design_sections(
    record: FitRecord, table_one: TableOneOptions, detectable: pd.DataFrame
) -> list[Section]:
    """Describe the patients, the weights and the power, for those who must approve a design."""
    record, numbering, cautions = for_readers(record), Numbering(), Cautions()
    findings, figures = record.findings, FitFigures(*record)
    cautions.add(_SUMMARY, _DESIGN, cautions_of_checks(findings))
    body = [
        *patient_sections(figures, table_one, numbering),
        Section("How comparable the arms are"),
        adjustment.balance_section(figures, numbering),
        adjustment.weights_section(figures, numbering),
        *adjustment.index_section(figures, numbering),
        _power_section(findings, detectable, numbering),
        Section("Methods"),
        protocol_section(findings, [], numbering),
        Section("The design", [design_paragraph(findings)], 2, "Methods", "7a, 7c, 7d"),
        Section("Appendix"),
        appendix.checks_section(findings, numbering),
        *appendix.notes_section(cautions),
        _script_section(findings),
        appendix.versions_section([Analysis(_DESIGN, record)], numbering),
    ]
    sections = [_summary(findings, numbering, cautions), *body]
    return [*sections, appendix.target_section(sections, numbering)]


def _summary(findings: Findings, numbering: Numbering, cautions: Cautions) -> Section:
    shown = numbering.labels
    outcomes = "The trial's outcomes are not in the data. " * findings.features.blinded
    outcomes += " ".join(f"{sentence}." for sentence in what_weights_read(findings))
    blocks: list[Block] = [
        f"This is the design of an observational study that emulates a target trial "
        f"({shown['protocol']}). It will compare {contrast_words(findings)}, in "
        f"{population_words(findings)}. It has {analysed_words(findings)} ({shown['flow']}). "
        f"{index_date_words(findings)}",
        "This report shows nothing that happened after an index date, so the design can be "
        f"settled before anyone sees a result. {outcomes}",
        f"The design passed {appendix.checks_passed(findings)} ({shown['checks']}). "
        f"{shown['table_one']} compares the arms, and {shown['power']} gives the effects that the "
        "study could detect.",
    ]
    if items := cautions.told_in(_SUMMARY, _DESIGN):
        blocks += ["Consider these points before the design is settled.", Bullets(items)]
    return Section(_SUMMARY, blocks, answers="3")


def _power_section(findings: Findings, detectable: pd.DataFrame, numbering: Numbering) -> Section:
    table = numbering.add(
        "The hazard ratios nearest to 1 that the study could detect.",
        Numbers(detectable_cells(detectable), detectable.reset_index()),
        "Each has 80% power in a two-sided test at 5%, at the arms' effective sample sizes.",
        key="power",
    )
    text = (
        "Power depends on how many patients have the event during follow-up. "
        f"{table.label} assumes several shares, none of which comes from the data. "
        f"{power_caveat(findings)}"
    )
    return Section("What the study could detect", [text.strip(), table], sheet="Power")


def _script_section(findings: Findings) -> Section:
    script = Script()
    code = script.add(_DESIGN, "design", design_recipe(findings), findings.labels.formula)
    text = (
        "With the same data and versions, this Python code repeats the design. It gives the "
        "formula, each option and the seed (rng)."
    )
    return Section("Repeating the design", [text, Code(script.opening()), Code(code)], 2, "Code")
