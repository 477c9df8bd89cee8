"""The appendix: what a statistician or a second programmer needs."""

from collections.abc import Iterator, Sequence

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.tables.estimates import submodel_table
from idimodel.reporting.document import Table, format_number
from idimodel.reporting.report.cautions import Cautions
from idimodel.reporting.report.check_meanings import MEANINGS
from idimodel.reporting.report.digits import level_words, with_interval
from idimodel.reporting.report.script import Script, fit_recipe
from idimodel.reporting.report.sections import Code, Numbering, Numbers, Section, as_words
from idimodel.reporting.report.study import PRIMARY, Analysis, Study
from idimodel.reporting.submodel_summary import CENSORING_MODELS
from idimodel.text.wording import joined_with_and

TARGET = (
    "Cashin and others. Transparent Reporting of Observational Studies Emulating a Target Trial: "
    "the TARGET Statement. JAMA 2025. doi:10.1001/jama.2025.13350."
)


def checks_section(findings: Findings, numbering: Numbering) -> Section:
    """List every check of a fit, with what it means."""
    checks = findings.table("checks")
    frame = checks[["value", "threshold"]].rename(columns=as_words, index=as_words)
    frame.insert(0, "What it means", [MEANINGS[name] for name in checks.index])
    frame["Result"] = ["passed" if passed else "FAILED" for passed in checks["passed"]]
    rows = [
        [name, meaning, _two_figures(value), _two_figures(threshold), result]
        for name, meaning, value, threshold, result in frame.itertuples()
    ]
    body = Numbers(Table(["Check", *frame], rows, 2), frame.rename_axis("").reset_index())
    subject = "primary analysis" if findings.copies else "design"
    table = numbering.add(f"The software's checks of the {subject}.", body, key="checks")
    text = f"{table.label} lists the checks. None of them can show that no confounder was missed."
    return Section("Checks", [text, table], 2)


def checks_passed(findings: Findings) -> str:
    """Finish a sentence that ends in "passed"."""
    passed = findings.tables["checks"]["passed"]
    if all(passed):
        return f"all {len(passed)} of the software's checks"
    return f"{sum(passed)} of the software's {len(passed)} checks"


def _two_figures(value: float) -> str:
    if abs(value) >= 10:
        return format_number(value, 1).removesuffix(".0")
    return format_number(float(f"{round(value, 3):.3g}"))


def censoring_models_section(
    findings: Findings, numbering: Numbering, alpha: float
) -> Iterator[Section]:
    """Give the hazard ratios of being censored, if the weights' models have any terms."""
    if not len(findings.tables.get("censoring_models", {}).get("term", ())):
        return
    ratios = as_ratios(submodel_table(findings, "censoring_models", alpha))
    ratios = ratios.rename(index=CENSORING_MODELS, level=0).rename(
        index=findings.labels.words, level=1
    )
    rows = [[*names, with_interval(row)] for names, row in ratios.iterrows()]
    printed = Table(["Model", "Term", f"Hazard ratio ({level_words(alpha)})"], rows, 2)
    table = numbering.add("The models of being censored.", Numbers(printed, ratios.reset_index()))
    text = f"{table.label} gives the Cox models from which the censoring weights come."
    yield Section("Censoring models", [text, table], 2, "Censoring weights")


def notes_section(cautions: Cautions) -> Iterator[Section]:
    """Give the software's own messages, with their advice."""
    if notes := cautions.technical_notes():
        text = "These are the software's own words for the cautions above, with its advice."
        yield Section("Technical notes", [text, *notes], 2)


def script_section(study: Study) -> Section:
    """Print the code that repeats every analysis."""
    script, parts = Script(), []
    groups = {
        "primary": study.analyses[:1],
        "secondary": study.secondary,
        "sensitivity": study.sensitivity,
    }
    for kind, analyses in groups.items():
        for number, (name, (findings, _, _)) in enumerate(analyses, start=1):
            heading, variable = f"{kind.title()}: {name}", f"{kind}_{number}"
            if kind == "primary":
                heading, variable = PRIMARY, kind
            parts.append(
                script.add(heading, variable, fit_recipe(findings), findings.labels.formula)
            )
    for kind, part in (("subgroups", study.subgroups), ("comparison", study.comparison)):
        if part is not None:
            parts.append(script.add(kind.title(), kind, part.recipe))
    text = (
        "With the same data and versions, this Python code repeats every analysis. It gives each "
        "formula, option and seed (rng)."
    )
    return Section(
        "Repeating the analyses", [text, *map(Code, [script.opening(), *parts])], 2, "Code"
    )


def versions_section(analyses: Sequence[Analysis], numbering: Numbering) -> Section:
    """List the software. Fits that were made with other versions get a column of their own."""
    users: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for name, record in analyses:
        users.setdefault(tuple(record.findings.versions.items()), []).append(name)
    header = ["Version"] if len(users) == 1 else [*map(joined_with_and, users.values())]
    packages = dict.fromkeys(package for versions in users for package, _ in versions)
    rows = [[package, *(dict(x).get(package, "") for x in users)] for package in packages]
    table = numbering.add("Software.", Table(["Software", *header], rows, 1 + len(header)))
    return Section("Versions", [f"{table.label} lists the software that was used.", table], 2)


def target_section(sections: Sequence[Section], numbering: Numbering) -> Section:
    """Cite the guideline's items by number alone, as their wording may not be adapted."""
    rows = [[section.title, section.answers] for section in sections if section.answers]
    table = numbering.add(
        "The items of the TARGET guideline on which each section reports.",
        Table(["Section", "Items"], rows, 2),
        TARGET,
    )
    text = (
        f"{table.label} is a guide for filling in the guideline's checklist. Only the authors can "
        "answer items 1 to 5 and 15 to 21 in full, and add the clinical detail to items 6 and 7."
    )
    return Section("Reporting guideline", [text, table], 2, "TARGET")
