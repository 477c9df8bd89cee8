"""The tables that need the patients' rows, including those that are made before a save."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_choice
from idimodel._typing import Floats
from idimodel.analysis.comparators.classical import naive
from idimodel.analysis.effect import pool_model_effects
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS
from idimodel.analysis.pooled_diagnostics import pool_tables
from idimodel.analysis.record import FitRecord
from idimodel.analysis.tables.follow_up import follow_up_table
from idimodel.analysis.tables.table_one_options import chosen_rows
from idimodel.diagnostics.balance import balance_table
from idimodel.diagnostics.by_patient import most_influential
from idimodel.diagnostics.prognostic import prognostic_score
from idimodel.diagnostics.sizes import patients_in
from idimodel.diagnostics.table_one import add_strata, design_characteristics, table_one
from idimodel.estimation.failure import NotEstimableError
from idimodel.exceptions import IDIError
from idimodel.execution import single_threaded_blas
from idimodel.inputs.characteristics import read_characteristics, read_names
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, TRIAL


def at_risk_table(findings: Findings, patients: PatientResults, times: Floats) -> pd.DataFrame:
    """Count the patients, and sum the weights, still followed at each time from the index date."""
    counts, weights = np.zeros((2, 2, len(times)))
    for paths in filter(None, (copy.clones for copy in patients.copies)):
        number, total = paths.at_risk(times)[:2, list(ARMS.values())]
        counts, weights = counts + number, weights + total
    for aligned in (copy.aligned for copy in patients.copies if copy.clones is None):
        for place, arm in enumerate(ARMS.values()):
            rows = np.flatnonzero(aligned.treated == arm)
            rows = rows[aligned.time[rows].argsort()]
            first = aligned.time[rows].searchsorted(times - findings.tolerance)
            counts[place] += (len(rows) - first) / (
                1 if arm == TRIAL else findings.settings.n_imputations
            )
            weights[place] += np.append(aligned.weight[rows][::-1].cumsum()[::-1], 0)[first]
    counts, weights = counts / len(patients.copies), weights / len(patients.copies)
    columns = {"time": np.tile(times, 2), "arm": np.repeat(list(ARMS), len(times))}
    table = pd.DataFrame(columns).assign(patients=np.ravel(counts), weight=np.ravel(weights))
    if findings.features.episodes:
        table.insert(3, "episodes", table["patients"])
        table["patients"] = np.mean(
            [_still_followed(findings, x, times) for x in patients.copies], 0
        )
    return table


def _still_followed(findings: Findings, patients: PatientResults, times: Floats) -> list[float]:
    """Count, by arm and then by time, the patients who are followed in any of their episodes."""
    aligned, n_draws = patients.aligned, findings.settings.n_imputations
    return [
        patients_in(patients, (aligned.treated == arm) & (aligned.time >= time), n_draws)
        for arm in ARMS.values()
        for time in times - findings.tolerance
    ]


def balance(record: FitRecord, at: str, prognostic: Any) -> pd.DataFrame:
    """Return a table of balance, with a row for a prognostic score if one is asked for."""
    check_choice("at", at, ("index", "entry"))
    findings, name = record.findings, f"balance_{at}"
    if at == "entry" and findings.design.has_own_starts:
        raise IDIError(
            "An active comparator reads its covariates only at each patient's own start, so it "
            'has no balance at entry. Leave at="entry" out.'
        )
    if prognostic is not None and prognostic is not False:
        target = findings.settings.method.target
        tables = [
            {name: balance_table(copy, at, target, prognostic_score(copy.study, prognostic))}
            for copy in record.require("A prognostic score").copies
        ]
        findings = replace(findings, tables=pool_tables(tables))
    return findings.table(name)


def naming_patients(record: FitRecord) -> Findings:
    """Add the most influential patients to the influence check's advice, if their data are held."""
    findings, patients, checks = record.findings, record.patients, record.findings.tables["checks"]
    if patients is None:
        return findings
    advice = [
        text + most_influential(patients) if name == "influence" and not passed else text
        for name, passed, text in zip(
            checks["check"], checks["passed"], checks["advice"], strict=True
        )
    ]
    return replace(findings, tables=findings.tables | {"checks": checks | {"advice": advice}})


def described_patients(
    record: FitRecord, variables: Any, medians: Any = False, yes_only: Any = False
) -> pd.DataFrame:
    """Return the numbers of Table 1: of the covariates, unless other `variables` are named."""
    table = _all_descriptions(record, variables)
    if medians is not False and "median" not in table.index.get_level_values("statistic"):
        raise IDIError(
            "These results were saved by a version that kept no medians for Table 1. Leave out "
            "`medians`, or fit the model again."
        )
    return chosen_rows(table, medians, yes_only)


def _all_descriptions(record: FitRecord, variables: Any) -> pd.DataFrame:
    if variables is None and "table_one" in record.findings.tables:
        return record.findings.table("table_one")
    patients, settings = record.require("table_one()"), record.findings.settings
    if variables is None and record.source is None:
        by_copy = design_characteristics(patients)
    else:
        by_copy = read_characteristics(
            record.require_source("table_one(variables)"),
            [copy.study for copy in patients.copies],
            None if variables is None else read_names(variables),
        )
    if variables is None:
        add_strata(patients, by_copy)
    return table_one(patients, by_copy, settings.method.target, settings.n_imputations)


def described_findings(record: FitRecord) -> Findings:
    """Add Table 1, the follow-up and the model's recipe to the findings. This fits nothing."""
    findings, patients, _ = record
    if patients is None:
        return findings
    tables = {"follow_up": follow_up_table(record)}
    try:
        tables["table_one"] = _all_descriptions(record, None)
    except IDIError:  # a function of the formula did not survive a pickle
        tables["table_one"] = _all_descriptions(record._replace(source=None), None)
    added = {name: table.reset_index().to_dict("list") for name, table in tables.items()}
    return replace(with_recipe(record), tables=findings.tables | added)


def with_recipe(record: FitRecord) -> Findings:
    """Add to the findings how their model was made, if its source still says."""
    findings, _, source = record
    return findings if source is None else replace(findings, recipe=source.recipe())


def lasting_findings(record: FitRecord) -> Findings:
    """Add what describes the patients. Only the oldest files still lack the naive estimate."""
    return with_naive_estimate(record._replace(findings=described_findings(record)))


def with_naive_estimate(record: FitRecord) -> Findings:
    """Fit the naive model, if the findings lack it and the patients are held."""
    findings, patients, _ = record
    # No analysis of an active comparator would count from entry.
    if patients is None or "naive" in findings.tables or findings.design.has_own_starts:
        return findings
    tables = dict(findings.tables)
    with suppress(NotEstimableError), single_threaded_blas(), np.errstate(all="ignore"):
        effects = [naive(copy.study, findings.settings.ties) for copy in patients.copies]
        row = pool_model_effects(effects).inference(0.05)
        tables["naive"] = {name: [x] for name, x in zip(INFERENCE_COLUMNS, row, strict=True)}
    return replace(findings, tables=tables)
