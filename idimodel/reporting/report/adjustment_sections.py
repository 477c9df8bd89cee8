"""The sections on how well the arms were made comparable."""

from collections.abc import Iterator
from functools import partial

from idimodel.analysis.findings import Findings
from idimodel.records.study import ARMS
from idimodel.reporting import clone_words
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.plots.adjustment import draw_balance
from idimodel.reporting.protocol import in_arm
from idimodel.reporting.report.patient_sections import by_arm
from idimodel.reporting.report.sections import Block, Data, Numbering, Section, numbers, picture


def balance_section(figures: FitFigures, numbering: Numbering) -> Section:
    """Draw the differences between the arms. It shows nothing after an index date."""
    findings = figures.findings
    balance = findings.table("balance_index")
    blocks: list[Block] = ["The analysis has no covariates, so there is no balance to show."]
    if findings.terms.covariates:
        draw = partial(draw_balance, table=balance, at="index", labels=findings.labels)
        note = "The dotted lines mark a difference of 0.1."
        if findings.cloning:
            note += " The clones who outlasted the grace period are compared, as they were then."
            note += " If treatment has an early effect, they may rightly differ."
        elif not findings.design.has_own_starts:
            note += " Before adjustment, the controls' index time counts as 0."
            if not findings.settings.method.draws_from_risk_sets:
                note += " With this method, some difference in it is expected to remain."
        figure = numbering.add(
            "Differences between the arms, before and after adjustment.",
            picture(draw, "Love plot"),
            note,
        )
        blocks = [
            f"{figure.label} shows how far the arms differ in each term of the analysis.",
            figure,
        ]
    data = Data(by_arm(findings, balance.rename(index=findings.labels.words)).frame)
    return Section("Balance", [*blocks, data], 2, answers="9")


def weights_section(figures: FitFigures, numbering: Numbering) -> Section:
    """Say what the weights cost in precision. It shows nothing after an index date."""
    findings, patients, _ = figures
    weights, name_of = findings.table("weights"), findings.labels.name_of
    trial, control = (
        f"{weights.loc[arm, 'ess_aligned']:,.0f} {in_arm(findings, arm)}" for arm in ARMS
    )
    text = (
        f"The effective sample size was {trial} and {control}: that many equally weighted patients "
        f"would give the same precision. No patient had more than "
        f"{weights['largest_share_aligned'].max():.1%} of an arm's weight."
    )
    if findings.cloning:
        text += f" In the data, {clone_words.starters(findings, findings.cloning)}."
    blocks: list[Block] = [Data(numbers(weights.rename(index=name_of)).frame)]
    uses_scores = "propensity" in findings.settings.method.submodels
    if patients and uses_scores and findings.terms.covariates:
        figure = numbering.add(
            "The propensity scores of the two arms.",
            picture(figures.overlap, "Propensity score overlap", 3.2),
            "A patient's score is the estimated chance of being in the treated arm.",
        )
        text += f" {figure.label} shows how far the arms overlap."
        blocks.insert(0, figure)
    return Section("Weights", [text, *blocks], 2)


def index_section(figures: FitFigures, numbering: Numbering) -> Iterator[Section]:
    """Draw the index dates of both arms, which clones lack. It shows nothing after them."""
    if figures.findings.cloning:
        return
    note = ""
    if figures.findings.settings.corrects_truncation:
        note = (
            "The controls' dates were drawn from the corrected distribution, which allows for "
            "patients who lost eligibility before they could be treated."
        )
    figure = numbering.add(
        "The time from pathway entry to the index date.",
        picture(figures.index_distributions, "Distributions of the index time", 2.8),
        note,
    )
    text = f"{figure.label} shows the treated patients' times to treatment."
    if figures.findings.design.has_own_starts:
        text = f"{figure.label} shows the times to treatment, weighted as in the analysis."
    elif figures.patients:
        text += " The dates given to the analysed controls should have much the same distribution."
    yield Section("Index dates", [text, figure], 2)


def censoring_section(findings: Findings) -> Iterator[Section]:
    """Give the spread of any censoring weights."""
    if "censoring_models" not in findings.tables:
        return
    labels, spread = findings.labels, findings.table("censoring_weights").iloc[:, :4]
    arms = [
        f"{in_arm(findings, arm)}, {median:.2f} and {largest:.2f}"
        for arm, _, median, _, largest in spread.itertuples()
    ]
    who = "Patients who were still followed were weighted up to stand for similar patients"
    if findings.cloning:
        who = "Clones who kept to their strategy were weighted to stand for similar ones"
    text = (
        f"{who} who had been censored. When follow-up ended, the median and the largest of these "
        f"weights were: {'; '.join(arms)}."
    )
    data = Data(numbers(spread.rename(index=labels.name_of)).frame)
    yield Section("Censoring weights", [text, data], 2)
