"""The sections of a study's report, in order."""

from collections.abc import Iterator

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.record import FitRecord
from idimodel.analysis.tables.estimates import coefficient_table
from idimodel.analysis.tables.patients import with_recipe
from idimodel.reporting import clone_words
from idimodel.reporting.document import format_number
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.methods_paragraph import PAPER, methods_paragraphs, software_citation
from idimodel.reporting.plain_words import PlainLabels, in_plain_words
from idimodel.reporting.protocol import (
    contrast_words,
    index_date_words,
    outcome_words,
    population_words,
    protocol_table,
)
from idimodel.reporting.report import adjustment_sections as adjustment
from idimodel.reporting.report import appendix
from idimodel.reporting.report import assumption_sections as assumptions
from idimodel.reporting.report import further_sections as further
from idimodel.reporting.report import patient_sections as patients
from idimodel.reporting.report.cautions import (
    Cautions,
    cautions_of,
    cautions_of_effect,
    cautions_of_notes,
)
from idimodel.reporting.report.digits import level_words, ratio_text, with_interval
from idimodel.reporting.report.outcome_sections import (
    Endpoint,
    curves_exhibit,
    estimates_exhibit,
    finding_words,
    follow_up_exhibit,
    usable_times,
)
from idimodel.reporting.report.sections import Block, Data, Numbering, Section
from idimodel.reporting.report.study import PRIMARY, Analysis, Study

_SUMMARY, _PRIMARY_ENDPOINT = "Summary", "the primary endpoint"
_BEYOND = "Some of the times that were asked for lie beyond its follow-up, and are left out."


def report_sections(study: Study, is_workbook: bool = False) -> list[Section]:
    """Describe a study. No model is fitted, but for the test of hazards and a workbook's extras."""
    study = study._replace(
        primary=for_readers(study.primary),
        secondary=[Analysis(name, for_readers(record)) for name, record in study.secondary],
        sensitivity=[Analysis(name, for_readers(record)) for name, record in study.sensitivity],
    )
    primary, numbering = (
        Endpoint.of(study.primary, study.times, study.tau, study.alpha),
        Numbering(),
    )
    secondary = {
        name: Endpoint.of(
            record, *usable_times(record.findings, study.times, study.tau)[:2], study.alpha
        )
        for name, record in study.secondary
    }
    cautions = _cautions(study, primary, secondary)
    body = [
        *patients.patient_sections(FitFigures(*study.primary), study.table_one, numbering),
        *_primary_endpoint(primary, numbering),
        *_further(study, primary, secondary, numbering, cautions),
        *_reliability(study, numbering, is_workbook),
        *_methods(study, numbering),
        Section("Appendix"),
        appendix.checks_section(study.primary.findings, numbering),
        *appendix.censoring_models_section(study.primary.findings, numbering, study.alpha),
        *appendix.notes_section(cautions),
        appendix.script_section(study),
        appendix.versions_section(study.analyses, numbering),
    ]
    sections = [_summary(study, primary, secondary, numbering, cautions), *body]
    return [*sections, appendix.target_section(sections, numbering)]


def for_readers(record: FitRecord) -> FitRecord:
    """Give a fit its recipe, and labels that hold no code."""
    return record._replace(findings=in_plain_words(with_recipe(record)))


def _cautions(study: Study, primary: Endpoint, secondary: dict[str, Endpoint]) -> Cautions:
    cautions, alpha = Cautions(), study.alpha
    cautions.add(_SUMMARY, PRIMARY, cautions_of(study.primary.findings, primary.estimates, alpha))
    for name, (record, estimates, _, _) in secondary.items():
        cautions.add(
            f"{further.SECONDARY}: {name}", name, cautions_of(record.findings, estimates, alpha)
        )
    if study.subgroups is not None:
        display = study.subgroups.display
        labels = PlainLabels.of(display.labels)
        cautions.add(
            further.SUBGROUPS, "Subgroups", cautions_of_notes(study.subgroups.notes, labels)
        )
        for name, (effect, *_) in display.named_rows():
            cautions.add(further.SUBGROUPS, name, cautions_of_effect(effect, labels))
    for name, (findings, _, _) in study.sensitivity:
        ratio = as_ratios(coefficient_table(findings, alpha)).assign(quantity="hazard_ratio")
        cautions.add(further.SENSITIVITY, name, cautions_of(findings, ratio, alpha))
    for row in study.comparison.rows if study.comparison else ():
        said = cautions_of_effect(row.effect, study.primary.findings.labels)
        cautions.add(further.COMPARISON, row.label, said)
    return cautions


def _summary(
    study: Study,
    primary: Endpoint,
    secondary: dict[str, Endpoint],
    numbering: Numbering,
    cautions: Cautions,
) -> Section:
    findings, shown = study.primary.findings, numbering.labels
    labels, level = findings.labels, level_words(study.alpha)
    blocks: list[Block] = [
        f"This observational study emulates a target trial ({shown['protocol']}). It compares "
        f"{contrast_words(findings)}, in {population_words(findings)}. It analysed "
        f"{patients.analysed_words(findings)} ({shown['flow']}). {index_date_words(findings)}",
        f"The primary endpoint was the time to {outcome_words(labels)}. "
        f"{finding_words(primary)} See {shown['estimates']} and {shown['curves']}.",
    ]
    others = [
        f"For {name}, the {'cause-specific ' * x.record.findings.has_competing}hazard ratio was "
        f"{with_interval(x.rows('hazard_ratio').iloc[0], level=level)}."
        for name, x in secondary.items()
    ]
    others += ["No allowance is made for testing several endpoints."] * bool(secondary)
    if study.sensitivity:
        others.append(f"{_sensitivity_words(study, primary)} ({shown['sensitivity']}).")
    if study.subgroups is not None:
        others.append(f"{shown['subgroups']} shows the subgroups.")
    verdict = (
        "Treatment was not assigned at random, so differences between the arms that were not "
        "measured could account for a result. The primary analysis passed "
        f"{appendix.checks_passed(findings)} ({shown['checks']})."
    )
    blocks += [*[" ".join(others)] * bool(others), verdict, *cautions.blocks(_SUMMARY, PRIMARY)]
    if elsewhere := [
        *dict.fromkeys(x.partition(":")[0] for x in cautions.places() if x != _SUMMARY)
    ]:
        blocks.append(f"Further cautions are under these headings: {'; '.join(elsewhere)}.")
    return Section(_SUMMARY, [*blocks, Data(primary.estimates)], answers="1a, 1c, 3")


def _sensitivity_words(study: Study, primary: Endpoint) -> str:
    rows = [coefficient_table(x.record.findings, study.alpha).iloc[:1] for x in study.sensitivity]
    what, values = "hazard ratio", as_ratios(pd.concat(rows))["estimate"]
    texts = [*map(ratio_text, sorted(values.dropna()))]
    if study.primary.findings.cloning:
        values = further.differences(study.sensitivity, primary)["estimate"]
        what = "difference in percentage points"
        texts = [format_number(100 * x, 1) for x in sorted(values.dropna())]
    if not texts:
        return f"No sensitivity analysis gave a {what}"
    if len(rows) == 1:
        return f"In the sensitivity analysis, the {what} was {texts[0]}"
    which = f"{len(texts)} of " * (len(texts) < len(rows))
    spread = f"ranged from {texts[0]} to" if texts[0] != texts[-1] else "was"
    return f"In {which}the {len(rows)} sensitivity analyses, the {what} {spread} {texts[-1]}"


def _primary_endpoint(primary: Endpoint, numbering: Numbering) -> Iterator[Section]:
    competes = primary.record.findings.features.competing
    yield Section("Primary endpoint")
    for table in follow_up_exhibit(primary.record, numbering):
        text = f"{table.label} shows how long each arm was followed, and how its follow-up ended."
        yield Section("Follow-up", [text, table], 2, answers="10, 12")
    table = estimates_exhibit(primary, numbering, _PRIMARY_ENDPOINT, "estimates")
    figure = curves_exhibit(primary, numbering, _PRIMARY_ENDPOINT, competes, "curves")
    text = f"{table.label} gives the estimates, and {figure.label} the curves."
    title = "Cumulative incidence" if competes else "Survival"
    yield Section(title, [text, table, figure], 2, answers="12, 13")
    if competes:
        figure = curves_exhibit(primary, numbering, _PRIMARY_ENDPOINT, incidence=False)
        yield Section("Survival", [f"{figure.label} shows who had neither event.", figure], 2)


def _further(
    study: Study,
    primary: Endpoint,
    secondary: dict[str, Endpoint],
    numbering: Numbering,
    cautions: Cautions,
) -> Iterator[Section]:
    if secondary:
        yield Section(further.SECONDARY)
    for name, endpoint in secondary.items():
        is_cut = usable_times(endpoint.record.findings, study.times, study.tau)[2]
        said = [*[_BEYOND] * is_cut, *cautions.blocks(f"{further.SECONDARY}: {name}", name)]
        yield further.secondary_section(name, endpoint, study.primary.findings, numbering, said)
    if study.subgroups is not None:
        yield further.subgroup_section(study.subgroups, numbering, cautions, study.alpha)
    if study.sensitivity:
        analyses = [study.analyses[0], *study.sensitivity]
        yield further.sensitivity_section(analyses, primary, numbering, cautions)
    if study.comparison is not None:
        yield further.comparison_section(study.comparison, numbering, cautions, study.alpha)


def _reliability(study: Study, numbering: Numbering, is_workbook: bool) -> Iterator[Section]:
    findings, figures = study.primary.findings, FitFigures(*study.primary)
    yield Section("How far the primary result can be trusted")
    yield adjustment.balance_section(figures, numbering)
    yield adjustment.weights_section(figures, numbering)
    yield from adjustment.index_section(figures, numbering)
    yield from adjustment.censoring_section(findings)
    # Workbooks have always had these two sheets, but the first is not worth a second bootstrap.
    is_quick = is_workbook and assumptions.has_quick_test(study.primary)
    yield assumptions.hazards_section(study.primary, study.tests_hazards or is_quick, study.alpha)
    if is_workbook:
        yield from assumptions.naive_section(study.primary)
    yield from assumptions.confounding_sections(findings, study.alpha)


def _methods(study: Study, numbering: Numbering) -> Iterator[Section]:
    findings = study.primary.findings
    yield Section("Methods")
    yield protocol_section(findings, [name for name, _ in study.secondary], numbering)
    yield Section(
        "The primary analysis", methods_paragraphs(findings), 2, "Methods", "7a, 7c, 7d, 7h.i"
    )
    source = clone_words.SOURCE if findings.cloning else PAPER
    citations = [f"The method: {source}", f"The software: {software_citation(findings)}"]
    yield Section("How to cite", citations, 2)


def protocol_section(findings: Findings, secondary: list[str], numbering: Numbering) -> Section:
    """Set the target trial beside its emulation."""
    protocol = protocol_table(findings, secondary)
    table = numbering.add("The target trial and its emulation.", protocol, key="protocol")
    text = f"{table.label} sets out the trial that would answer the question, and its emulation."
    return Section("The target trial", [text, table], 2, "Protocol", "6a to 6h, 7a to 7h")
