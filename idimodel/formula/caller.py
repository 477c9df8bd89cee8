"""The caller's functions and settings, as a formula sees them."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.functions import FUNCTIONS
from idimodel.formula.functions.summaries import MAX_VALUES, combine
from idimodel.formula.values import constant, labels_of
from idimodel.inputs.columns.covariates import MAX_COLUMNS
from idimodel.inputs.columns.frames import as_series
from idimodel.inputs.columns.reader import read_column
from idimodel.inputs.columns.vectors import Vector

# An imported `log` or `scale` is not meant to replace R's, but one that the caller wrote is.
_LIBRARIES = frozenset(
    {"builtins", "math", "numpy", "pandas", "scipy", "sklearn", "statsmodels", "patsy", "formulaic"}
)
_RESERVED = ("I", "C", "c")


def find_function(name: str, namespace: Mapping[str, object]) -> Callable[..., object] | None:
    """Find the caller's function of this name, unless a built-in one takes precedence."""
    first, *attributes = name.split(".")
    if name in _RESERVED or (attributes and name in FUNCTIONS):
        return None
    found = namespace.get(first)
    if found is None and first in ("np", "numpy") and len(attributes) == 1:
        ufunc = vars(np).get(attributes[0])
        return ufunc if isinstance(ufunc, np.ufunc) or ufunc is np.clip else None
    if attributes and isinstance(found, pd.DataFrame | pd.Series | np.ndarray):
        return None  # age.mean() would be about the caller's `age`, not the column
    for attribute in attributes:
        found = None if attribute.startswith("_") else getattr(found, attribute, None)
    if not callable(found):
        return None
    module = getattr(found, "__module__", None) or type(found).__module__
    return None if name in FUNCTIONS and str(module).partition(".")[0] in _LIBRARIES else found


def find_setting(name: str, namespace: Mapping[str, object], *, single: bool) -> Vector | None:
    """Read the caller's variable, if it holds one number or text, or else a short list of them."""
    value = namespace.get(name)
    is_list = isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index | set)
    items: Any = value if is_list and not single and getattr(value, "ndim", 1) == 1 else [value]
    if not 0 < len(items) <= MAX_VALUES:
        return None
    values = []
    for item in items:
        if isinstance(item, str | bool | np.bool_):
            values.append(constant(item if isinstance(item, str) else bool(item)))
        elif isinstance(item, numbers.Real):
            values.append(constant(float(item)))
        else:
            return None
    return combine(*values)


class Argument(NamedTuple):
    """An argument of the caller's function: a column, a constant, or None."""

    keyword: str | None
    vector: Vector | None
    is_column: bool


def call(
    function: Callable[..., object],
    arguments: Sequence[Argument],
    name: str,
    table: DataColumns,
    shows_gaps: bool,
) -> Vector:
    """Call a function on pandas data. Unless it is shown the gaps, they stay gaps in its result."""
    columns = [vector for _, vector, is_column in arguments if is_column and vector is not None]
    rows = np.ones(len(table), dtype=bool)
    for column in [] if shows_gaps else columns:
        rows &= ~column.missing
    labels = table.labels[rows]

    def python_value(argument: Argument) -> object:
        if argument.vector is None:
            return None
        if argument.is_column:
            return _as_pandas(argument.vector.take(rows), labels)
        return _as_plain(argument.vector)

    result = function(
        *(python_value(argument) for argument in arguments if argument.keyword is None),
        **{each.keyword: python_value(each) for each in arguments if each.keyword is not None},
    )
    vector = _read_result(as_series(result), name, labels, table.notes)
    if not columns or len(vector) == 1 < len(labels):
        return vector
    if len(vector) != len(labels):
        raise IDIError(f"It returned {len(vector):,} values for {len(labels):,} rows.")
    values = np.full((len(rows), *vector.values.shape[1:]), np.nan)
    values[rows] = vector.values
    return replace(vector, values=values)


def _as_pandas(vector: Vector, labels: pd.Index) -> pd.Series | pd.DataFrame:
    if vector.kind == "matrix":
        return pd.DataFrame(vector.values, index=labels, columns=vector.levels)
    values: Any = vector.values
    if vector.has_levels:
        codes = np.where(vector.missing, -1, vector.values).astype(int)
        values = pd.Categorical.from_codes(codes, vector.levels, ordered=vector.kind == "ordered")
        values = values.astype(object) if vector.kind == "text" else values
    elif vector.kind == "logical" and not vector.missing.any():
        values = values.astype(bool)
    elif vector.kind in ("date", "duration"):
        values = np.round(values * 86_400e3).astype("timedelta64[ms]")
        values = values + np.datetime64("1970-01-01") if vector.kind == "date" else values
    return pd.Series(values, index=labels, name=vector.name)


def _as_plain(vector: Vector) -> object:
    values: Sequence[object]
    if vector.has_levels:
        values = labels_of(vector)
    elif vector.kind == "logical":
        values = [value if np.isnan(value) else bool(value) for value in vector.values.tolist()]
    else:
        values = [int(value) if value.is_integer() else value for value in vector.values.tolist()]
    return values[0] if len(values) == 1 else values


def _read_result(result: Any, name: str, labels: pd.Index, notes: list[str]) -> Vector:
    if result is None:
        raise IDIError("It returned nothing.")
    if isinstance(result, pd.Series | pd.DataFrame) and _is_reordered(result.index, labels):
        raise IDIError(
            "It returned the rows under other labels, or in another order. Keep the index that it "
            "was given, or return a NumPy array in the same order."
        )
    if not isinstance(result, pd.Series | pd.Categorical):
        result = np.atleast_1d(np.asarray(result))
    if result.ndim == 2 and result.shape[1] == 1:
        result = result[:, 0]
    if result.ndim == 1:
        return read_column(pd.Series(result), name, notes)
    if result.ndim != 2 or not 0 < result.shape[1] <= MAX_COLUMNS:
        raise IDIError(f"It must return from 1 to {MAX_COLUMNS:,} columns, not {result.shape}.")
    levels = tuple(str(place + 1) for place in range(result.shape[1]))
    return Vector("matrix", result.astype(float), name, levels)


def _is_reordered(index: pd.Index, labels: pd.Index) -> bool:
    """Whether pairing rows by position might not be what pairing them by label would give."""
    if len(index) != len(labels) or index.equals(labels):
        return False
    return not index.equals(pd.RangeIndex(len(index))) or bool(index.isin(labels).all())
