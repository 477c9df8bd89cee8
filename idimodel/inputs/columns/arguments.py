"""Split the arguments of the array constructor into named columns of one length."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel.exceptions import IDIError
from idimodel.inputs.columns.covariates import MAX_COLUMNS
from idimodel.inputs.columns.frames import (
    as_frame,
    as_series,
    from_stream,
    library_of,
    shared_labels,
)
from idimodel.inputs.columns.reader import read_column
from idimodel.inputs.columns.vectors import Vector

_INTERCEPT_NAMES = ("Intercept", "(Intercept)", "const")


def is_structured(value: object) -> bool:
    """Whether a value is a NumPy array with named fields, as scikit-survival's outcomes are."""
    return isinstance(value, np.ndarray) and value.dtype.names is not None


class ArrayReader:
    """Reads arguments one by one, checking that all describe the same rows.

    What it returns is its own, so the caller's later edits cannot change a model.
    """

    def __init__(self, notes: list[str]) -> None:
        self._notes = notes
        self._labelled: dict[str, object] = {}
        self._first: tuple[str, int] | None = None
        self.terms: dict[str, str] = {}  # by column, for the designs that patsy made

    def labels(self) -> pd.Index:
        """Return the row labels of the pandas arguments, or else the row numbers."""
        labels = shared_labels(self._labelled)
        return pd.RangeIndex(self._first[1] if self._first else 0) if labels is None else labels

    def column(self, value: Any, argument: str, name: str | None = None) -> Vector:
        """Read an argument that must be one column."""
        columns = self.columns(value, argument, name or argument)
        if len(columns) != 1:
            raise IDIError(f"`{argument}` must be one column, but has {len(columns)}.")
        return columns[0]

    def ids(self, value: Any, argument: str) -> pd.Series:
        """Take the ids of patients, or of clusters, as they are."""
        parts = self._split(value, argument)
        if len(parts) != 1:
            raise IDIError(f"`{argument}` must be one column, but has {len(parts)}.")
        return pd.Series(parts[0][1], name=parts[0][0] or argument).copy()

    def covariates(self, value: Any, argument: str, prefix: str) -> list[Vector]:
        """Read a design, without its intercept. Unnamed columns are numbered from 1."""
        if value is None:
            return []
        parts = self._split(value, argument)
        if len(parts) > MAX_COLUMNS + 1:
            raise IDIError(
                f"`{argument}` has {len(parts):,} columns, but a design may have at most "
                f"{MAX_COLUMNS:,}. Each row must be a patient, and each column a covariate."
            )
        if (design := getattr(value, "design_info", None)) is not None:
            for term, own in design.term_name_slices.items():
                self.terms |= dict.fromkeys(design.column_names[own], term)
        columns: list[Vector] = []
        for name, part in parts:
            column = self._read(part, name or f"{prefix}{len(columns) + 1}")
            may_be_intercept = column.kind == "number" and name in (None, *_INTERCEPT_NAMES)
            if not (may_be_intercept and (column.values == 1).all()):
                columns.append(column)
        return columns

    def columns(self, value: Any, argument: str, default: str) -> list[Vector]:
        """Read an argument of one column or more."""
        parts = self._split(value, argument)
        return [
            self._read(part, name or default + (str(place) if len(parts) > 1 else ""))
            for place, (name, part) in enumerate(parts, start=1)
        ]

    def time_and_status(self, value: Any, argument: str) -> tuple[Vector, Vector]:
        """Read a structured array of two fields, in either order."""
        fields = self.columns(value, argument, argument)
        is_status = [field.kind == "logical" for field in fields]
        if sorted(is_status) != [False, True]:
            raise IDIError(
                f"A structured array in `{argument}` must have two fields, a boolean event "
                f"indicator and a time, as in scikit-survival; this one has {value.dtype}."
            )
        return fields[is_status.index(False)], fields[is_status.index(True)]

    def _read(self, part: Any, name: str) -> Vector:
        vector = read_column(part, name, self._notes)
        may_be_shared = vector.values is part or not vector.values.flags.owndata
        return replace(vector, values=vector.values.copy()) if may_be_shared else vector

    def _split(self, value: Any, argument: str) -> list[tuple[str | None, Any]]:
        if isinstance(value, pd.Series | pd.DataFrame):
            self._labelled[argument] = value
        try:
            n_rows, parts = _split(value)
        except (TypeError, ValueError, AttributeError) as error:
            raise IDIError(
                f"`{argument}` must be an array, a Series or a data frame with a row for each "
                f"patient ({error})."
            ) from error
        self._first = self._first or (argument, n_rows)
        if n_rows != self._first[1]:
            raise IDIError(
                f"`{argument}` has {n_rows:,} rows, but `{self._first[0]}` has {self._first[1]:,}. "
                "Every argument needs a row for each patient. patsy drops rows with missing "
                "values, so drop them from the data frame first."
            )
        return parts


def _split(value: Any) -> tuple[int, list[tuple[str | None, Any]]]:
    value = from_stream(value)
    is_foreign = library_of(value) in ("polars", "pyarrow")
    if not is_foreign and not types.is_list_like(value, allow_sets=False):
        raise TypeError(f"it is {type(value).__name__}")
    is_foreign_table = is_foreign and hasattr(value, "schema")
    if is_foreign_table or isinstance(value, Mapping) or is_structured(value):
        value = as_frame(value)
    value = as_series(value)
    if isinstance(value, pd.DataFrame):
        return len(value), [(_name(name), column) for name, column in value.items()]
    if isinstance(value, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return len(value), [(_name(getattr(value, "name", None)), pd.Series(value, copy=False))]
    array = value if isinstance(value, np.ndarray) else np.array(list(value), dtype=object)
    if array.ndim not in (1, 2):
        raise ValueError(f"it has {array.ndim} dimensions")
    if not isinstance(array, np.ma.MaskedArray):
        array = np.asarray(array)
    columns = [array] if array.ndim == 1 else [as_series(column) for column in array.T]
    design_info = getattr(value, "design_info", None)
    names = design_info.column_names if design_info else [None] * len(columns)
    return len(array), list(zip(names, columns, strict=True))


def _name(label: object) -> str | None:
    return None if label is None or types.is_integer(label) else str(label)
