"""The caller's functions and settings, as a formula sees them."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.formula.functions import FUNCTIONS
from idimodel.formula.functions.summaries import MAX_VALUES, combine
from idimodel.formula.values import constant, labels_of
from idimodel.inputs.columns import read_column
from idimodel.inputs.covariates import MAX_COLUMNS
from idimodel.inputs.frames import as_series
from idimodel.inputs.vectors import Vector, as_factor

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


def as_argument(vector: Vector, rows: Bools | None) -> object:
    """Hand some `rows` of a column over as pandas data, and a constant as a plain value."""
    if rows is None:
        plain: Sequence[object] = labels_of(vector) if vector.has_levels else _plain_values(vector)
        return plain[0] if len(plain) == 1 else plain
    vector = vector.take(rows)
    if vector.kind == "matrix":
        return pd.DataFrame(vector.values, columns=vector.levels)
    values: Any = vector.values
    if vector.has_levels:
        factor = as_factor(vector) if vector.kind == "text" else vector
        codes = np.where(factor.missing, -1, factor.values).astype(int)
        values = pd.Categorical.from_codes(codes, factor.levels, ordered=vector.kind == "ordered")
        values = values.astype(object) if vector.kind == "text" else values
    elif vector.kind == "logical" and not vector.missing.any():
        values = values.astype(bool)
    elif vector.kind in ("date", "duration"):
        values = np.round(values * 86_400e3).astype("timedelta64[ms]")
        values = values + np.datetime64("1970-01-01") if vector.kind == "date" else values
    return pd.Series(values, name=vector.name)


def _plain_values(vector: Vector) -> list[object]:
    if vector.kind == "logical":
        return [value if np.isnan(value) else bool(value) for value in vector.values.tolist()]
    return [int(value) if value.is_integer() else value for value in vector.values.tolist()]


def read_result(result: Any, name: str, rows: Bools | None, notes: list[str]) -> Vector:
    """Read what a function returned for some `rows`, and make every other row missing."""
    result = as_series(result)
    if isinstance(result, pd.Series | pd.DataFrame) and _is_shuffled(result.index):
        result = result.sort_index()
    if not isinstance(result, pd.Series | pd.Categorical):
        result = np.atleast_1d(np.asarray(result))
    if result.ndim == 2 and result.shape[1] == 1:
        result = result[:, 0]
    if result.ndim == 1:
        vector = read_column(pd.Series(result), name, notes)
    elif result.ndim == 2 and 0 < result.shape[1] <= MAX_COLUMNS:
        levels = tuple(str(place + 1) for place in range(result.shape[1]))
        vector = Vector("matrix", result.astype(float), name, levels)
    else:
        raise IDIError(f"It must return from 1 to {MAX_COLUMNS:,} columns, not {result.shape}.")
    if rows is None or len(vector) != rows.sum():
        return vector
    values = np.full((len(rows), *vector.values.shape[1:]), np.nan)
    values[rows] = vector.values
    return replace(vector, values=values)


def _is_shuffled(index: pd.Index) -> bool:
    """Whether these are the row numbers that the function was given, in another order."""
    is_numbered = index.dtype.kind == "i" and not index.is_monotonic_increasing
    return bool(is_numbered and index.sort_values().equals(pd.RangeIndex(len(index))))
