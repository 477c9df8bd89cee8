"""Read any columns of the caller's data on the rows of a study, for its Table 1."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import DAYS_IN
from idimodel.inputs.columns.number_text import describe_strays, stray_text
from idimodel.inputs.columns.vectors import Vector, as_factor
from idimodel.inputs.drafts import Draft, Source
from idimodel.records.characteristic import Characteristic
from idimodel.records.study import CheckedStudy
from idimodel.text.wording import counted_rows

_AS_FACTOR = re.compile(r"factor\((.+)\)")
_MOST_LEVELS = 50


def read_names(variables: Any) -> list[str]:
    """Check a list of columns, each of which may be written as ``factor(name)``."""
    is_listed = isinstance(variables, Iterable) and not isinstance(variables, str)
    names = list(variables) if is_listed else [variables]
    if not names or not all(isinstance(name, str) for name in names):
        raise IDIError(
            f'`variables` must name columns, as in ["age", "factor(ecog)"], not {variables!r}.'
        )
    return names


def column_of(name: str) -> str:
    """Return the column that one of those names stands for."""
    return found[1] if (found := _AS_FACTOR.fullmatch(name)) else name


def read_characteristics(
    source: Source, studies: Sequence[CheckedStudy], names: Sequence[str] | None
) -> list[dict[str, Characteristic]]:
    """Read the named columns, or else those behind the covariates, for each completed copy."""
    columns = [column_of(name) for name in names or ()]
    as_levels = {column_of(name) for name in names or () if _AS_FACTOR.fullmatch(name)}
    drafts = source.drafts(also=columns)
    by_copy: list[dict[str, Characteristic]] = [{} for _ in studies]
    for name in columns or drafts[0].covariates():
        if columns and name not in as_levels:
            _check(drafts[0].column(name), drafts[0])
        for number, (study, own) in enumerate(zip(studies, by_copy, strict=True)):
            own[name] = _read(drafts[number % len(drafts)], study, name, name in as_levels)
        if len(drafts) > 1:
            filled = _filled_elsewhere(drafts, name)
            for study, own in zip(studies, by_copy, strict=True):
                own[name] = own[name]._replace(is_imputed=filled[study.kept])
    return by_copy


def _filled_elsewhere(drafts: Sequence[Draft], name: str) -> Bools:
    """Mark the cells that the original data lacked, or on which stacked copies disagree."""
    columns = (draft.column(name) for draft in drafts)
    first, *others = (pd.Series(x.values).map(dict(enumerate(x.levels)) or float) for x in columns)
    differs = np.any([first.ne(other) for other in others], axis=0)
    return np.asarray(differs | drafts[0].original_gaps.get(name, False))


def with_imputed(
    column: Vector, name: str, draft: Draft, study: CheckedStudy
) -> tuple[Vector, Bools | None]:
    """Put a draft's column on the rows of a study, and mark any values that were imputed."""
    patient, is_imputed = draft.timeline.rows.patient, None
    for gap in (gap for gap in study.gaps if gap.column == name and gap.values is not None):
        is_imputed = np.asarray(gap.was_missing)[patient][study.kept]
        if column.missing.any():  # unless the copy came completed
            column = as_factor(column) if column.has_levels else column
            filled = np.where(column.missing, np.asarray(gap.values)[patient], column.values)
            column = replace(column, values=filled)
    return column if study.kept is None else column.take(study.kept), is_imputed


def _read(draft: Draft, study: CheckedStudy, name: str, as_levels: bool) -> Characteristic:
    column, is_imputed = with_imputed(draft.column(name), name, draft, study)
    if column.kind == "date":
        column = Vector("number", 1970 + column.values / DAYS_IN["years"])
    has_two_values = len(np.unique(column.values[~column.missing])) <= 2
    if as_levels or has_two_values or column.has_levels or name in draft.codes:
        column = as_factor(column)
    return Characteristic(column.values, column.levels, is_imputed)


def _check(column: Vector, draft: Draft) -> None:
    """Refuse what would give a row for each patient, or no mean."""
    if (infinite := np.isinf(column.values)).any():
        raise IDIError(
            f"`{column.name}` is infinite in {counted_rows(draft.timeline.row_labels, infinite)}. "
            "Correct those values, or make them missing."
        )
    if not column.has_levels or len((column := column.drop_unused()).levels) <= _MOST_LEVELS:
        return
    strays = stray_text(column)
    fault = f"`{column.name}` has {len(column.levels):,} levels, too many for a table"
    if 0 < len(strays) < len(column.levels) / 2:
        fault = describe_strays(column, strays)
    raise IDIError(f"{fault}. Make it numbers, merge its levels, or leave it out.")
