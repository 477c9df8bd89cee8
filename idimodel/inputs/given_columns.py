"""Turn the columns behind a study's covariates back into the values that the caller gave."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel.inputs.characteristics import with_imputed
from idimodel.inputs.columns.vectors import Vector, as_factor
from idimodel.inputs.completion.covariates import CovariateImputer
from idimodel.inputs.drafts import Draft, Source
from idimodel.records.data_column import DataColumn
from idimodel.records.study import CheckedStudy

_MICROSECONDS_A_DAY = 86_400e6


def given_columns(source: Source, studies: Sequence[CheckedStudy]) -> list[tuple[DataColumn, ...]]:
    """Read the columns that the models' terms use, with what was imputed in each copy."""
    drafts, by_copy = source.drafts(), []
    read = [
        draft.covariates() | CovariateImputer(draft, ()).carried_forward(draft.timeline)
        for draft in drafts
    ]
    for number, study in enumerate(studies):
        draft, columns = drafts[number % len(drafts)], read[number % len(drafts)]
        completed = {name: with_imputed(x, name, draft, study)[0] for name, x in columns.items()}
        by_copy.append(tuple(_as_given(name, x, draft, study) for name, x in completed.items()))
    return by_copy


def _as_given(name: str, column: Vector, draft: Draft, study: CheckedStudy) -> DataColumn:
    given = _callers_column(name, draft)
    if column.has_levels:
        factor = as_factor(column)
        codes = np.nan_to_num(factor.values, nan=-1).astype(np.int32)
        levels = _callers_levels(factor.levels, draft.column(name), given)
        return DataColumn(name, codes, levels, column.kind == "ordered")
    values: np.ndarray = column.values
    is_whole = bool((values == np.rint(values)).all() and np.abs(values).max() < 2**53)
    if column.kind in ("date", "duration"):
        unit = "datetime64[us]" if column.kind == "date" else "timedelta64[us]"
        values = np.rint(values * _MICROSECONDS_A_DAY).astype(unit)
    elif column.kind == "logical" and is_whole:
        values = values.astype(bool)
    elif is_whole and given is not None and types.is_integer_dtype(given):
        values = values.astype(np.int64)
    elif name in study.covariates and np.array_equal(study.covariates[name], values):
        return DataColumn(name)
    return DataColumn(name, values)


def _callers_column(name: str, draft: Draft) -> pd.Series | None:
    if draft.table is None or name not in draft.table[0]:
        return None
    frame, chosen = draft.table
    return frame[name][chosen]


def _callers_levels(
    labels: tuple[str, ...], column: Vector, given: pd.Series | None
) -> tuple[str | float, ...]:
    """Give back categories that were numbers, or ``stage == 2`` would be false in every row."""
    if given is None or not isinstance(given.dtype, pd.CategoricalDtype):
        return labels
    if not types.is_numeric_dtype(given.cat.categories):
        return labels
    known = np.flatnonzero(~column.missing)
    codes, firsts = np.unique(column.values[known].astype(int), return_index=True)
    own = dict(zip(np.take(column.levels, codes), given.iloc[known[firsts]].tolist(), strict=True))
    return tuple(own.get(label, label) for label in labels)
