"""The aligned rows as a data frame, for the data and for each resample of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_flag
from idimodel._typing import ByColumn
from idimodel.analysis.record import FitRecord
from idimodel.exceptions import IDIError
from idimodel.inputs.given_columns import given_columns
from idimodel.records.clone_paths import ClonePaths
from idimodel.records.data_column import DataColumn
from idimodel.records.patients import AnalysedRows, Changes, PatientResults
from idimodel.records.study import CheckedStudy


class AlignedFrames:
    """Makes frames of one study's aligned rows. Its columns are decoded once, so each is cheap."""

    def __init__(self, study: CheckedStudy, covariates: Sequence[DataColumn] = ()) -> None:
        self.n_patients, self._labels = len(study.time), study.covariates.index
        ids = study.ids if study.episodes is None else study.episodes.names
        self._ids = {
            name: ids.get_level_values(level).array
            for level, name in enumerate(("patient", "episode"))
            if ids is not None and level < ids.nlevels
        } or {"patient": np.arange(self.n_patients)}
        self._reserved = () if study.features.completion is None else ("copy",)
        terms = study.matrices.outcome.iloc[:, 1:]
        self._by_row = {name: column.to_numpy() for name, column in terms.items()}
        self._strata = study.strata and np.array(study.strata.names, object)[study.strata.level]
        self._by_row |= {column.name: _decoded(column, study) for column in covariates}

    def frame(self, rows: AnalysedRows, changes: Changes | None) -> pd.DataFrame:
        """Return the rows that the outcome model saw: start/stop rows, where weights change."""
        times: ByColumn = {"time": rows.time.copy()}
        extra: ByColumn = {}
        if changes is not None:
            split = changes.split(rows.time, rows.treated, rows.weight)
            rows = AnalysedRows._make(part[split.source] for part in rows)
            rows = rows._replace(cause=rows.cause * split.is_last, weight=split.weight)
            times = {"start": split.start, "stop": split.stop}
            extra = {"censoring_weight": split.factor}
        if self._strata is not None:
            extra["stratum"] = self._strata[rows.row]
        columns = {
            **{name: ids[rows.patient] for name, ids in self._ids.items()},
            "imputation": rows.draw.copy(),
            "cohort": rows.treated.astype(int),
            "index_time": rows.index_time.copy(),
            **times,
            "event": rows.cause.astype(int),
            "weight": rows.weight.copy(),
            **extra,
        }
        if isinstance(changes, ClonePaths):
            for name in ("imputation", "index_time", "censoring_weight"):
                del columns[name]
        for name, column in self._by_row.items():
            while name in columns or name in self._reserved:  # a covariate may be called weight
                name = f"{name}_term"
            columns[name] = column.take(rows.row)
        return pd.DataFrame(columns, self._labels.take(rows.row), copy=False)


def aligned_data(record: FitRecord, covariates: bool = False) -> pd.DataFrame:
    """Return the rows that the outcome model saw, with any completed copies stacked."""
    check_flag("covariates", covariates)
    copies = record.require("aligned_data()").copies
    makers = (
        frames_with_covariates(record) if covariates else [AlignedFrames(x.study) for x in copies]
    )
    tables = [maker.frame(x.aligned, x.changes) for maker, x in zip(makers, copies, strict=True)]
    if len(tables) == 1:
        return tables[0]
    return pd.concat([table.assign(copy=number) for number, table in enumerate(tables, 1)])


def frames_with_covariates(record: FitRecord) -> list[AlignedFrames]:
    """Prepare each copy's frames. Without the caller's columns, the design's stand in for them."""
    makers = []
    for copy in with_given_columns(record).copies:
        columns = copy.columns
        if columns is None:
            columns = tuple(DataColumn(name) for name in copy.study.covariates)
        makers.append(AlignedFrames(copy.study, columns))
    return makers


def with_given_columns(record: FitRecord) -> PatientResults:
    """Add the caller's covariates to the patients' results, if their table is at hand."""
    patients = record.require("aligned_data()")
    if record.source is None:
        return patients
    try:
        by_copy = given_columns(record.source, [copy.study for copy in patients.copies])
    except IDIError:  # a function of the formula did not survive a pickle
        return patients
    first, *others = (
        replace(copy, columns=own) for copy, own in zip(patients.copies, by_copy, strict=True)
    )
    return replace(first, others=tuple(others))


def _decoded(column: DataColumn, study: CheckedStudy) -> Any:
    if column.values is None:
        return np.asarray(study.covariates[column.name])
    if not column.levels:
        return column.values
    return pd.Categorical.from_codes(column.values, list(column.levels), column.is_ordered)
