"""The words and tables of the models behind the weights."""

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import as_ratios
from idimodel.analysis.tables.estimates import submodel_table
from idimodel.reporting.document import (
    Summary,
    Table,
    format_interval,
    format_number,
    interval_heading,
)

_SUBMODELS = {
    "truncation": (
        "Truncation model",
        "Cox model for losing eligibility in the trial arm, with entry at treatment start "
        "(Breslow ties). Standard errors are model-based.",
        "Hazard ratio",
    ),
    "propensity": (
        "Propensity model",
        "Logistic model for being in the trial arm{weighted}. Standard errors are sandwich "
        "estimates that take the weights as known.",
        "Odds ratio",
    ),
}
_CENSORING_MODELS = {
    "control_dropout": "Dropout of controls",
    "control_end": "End of the study among the controls",
    "treatment_start": "Starting treatment",
    "trial_dropout": "Dropout in the trial arm",
    "trial_end": "End of the study in the trial arm",
}


def submodel_summary(name: str, findings: Findings, alpha: float) -> Summary:
    """Describe the truncation or the propensity model."""
    title, model, ratio = _SUBMODELS[name]
    weighted = ", whose patients are weighted by zeta" if "truncation" in findings.tables else ""
    unused = f'For description only: method="{findings.settings.method.name}" does not use it.'
    table = submodel_table(findings, name, alpha).rename(index=findings.labels.words)
    return Summary(
        title,
        [("Model", model.format(weighted=weighted))],
        [_coefficients("Term", ratio, table, alpha)],
        [] if name in findings.settings.method.submodels else [unused],
    )


def censoring_summary(findings: Findings, alpha: float) -> Summary:
    """Describe the censoring models and the weights' spread."""
    table = submodel_table(findings, "censoring_models", alpha)
    table = table.rename(index=findings.labels.words, level=1)
    tables = [
        _coefficients(_CENSORING_MODELS[name], "Hazard ratio", part.droplevel(0), alpha)
        for name, part in table.groupby(level=0, sort=False)
    ]
    spread = findings.table("censoring_weights").iloc[:, :4]
    name_of = findings.labels.name_of
    rows = [[name_of(arm), *(f"{x:.2f}" for x in row)] for arm, *row in spread.itertuples()]
    header = ["Weight when follow-up ends", "Least", "Median", "99th percentile", "Largest"]
    clocks = "pathway entry for controls and from treatment start in the trial arm"
    if findings.design.has_own_starts:
        clocks = "treatment start in each arm"
    model = (
        f"Cox models of being censored, from {clocks}. Standard errors are model-based. A weight "
        "is one over the chance of still being followed."
    )
    return Summary("Censoring models", [("Model", model)], [*tables, Table(header, rows)])


def _coefficients(title: str, ratio: str, table: pd.DataFrame, alpha: float) -> Table:
    ratios = as_ratios(table).to_numpy()
    rows = [
        [str(term), *map(format_number, (*logs[:2], row[0])), format_interval(*row[2:4])]
        for term, logs, row in zip(table.index, table.to_numpy(), ratios, strict=True)
    ]
    header = [title, "Coefficient", "Std. err.", ratio, interval_heading(alpha)]
    return Table(header, rows or [["(no covariates)", "", "", "", ""]])
