"""Accept a table from any library, or a path, as a pandas data frame."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.files.parquet import arrow_frame
from idimodel.files.reader import read_file
from idimodel.files.request import Request
from idimodel.text.numerals import EXACT_INTEGERS


def as_frame(data: Any, identifiers: Sequence[str] = ()) -> pd.DataFrame:
    """Return pandas or polars data, any Arrow stream, a dict of columns or a file as a data frame.

    A pandas frame is returned as it is, not copied. A file's `identifiers` stay as written.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, str | os.PathLike):
        return read_file(data, Request(identifiers=tuple(identifiers)))
    try:
        frame = _convert(data)
    except IDIError:
        raise
    except Exception as error:  # each library has errors of its own
        raise IDIError(f"`data` cannot be read as a table: {error}") from error
    if frame is None:
        raise IDIError(
            "`data` must be a pandas or polars data frame, an Arrow table, a dict of columns or "
            f"the path of a file, not {type(data).__name__}."
        )
    return frame


def library_of(value: object) -> str:
    """Name the package that defines a value's type, so that it need not be imported."""
    return type(value).__module__.partition(".")[0]


def from_stream(value: Any) -> Any:
    """Read another library's table or column through its Arrow stream; leave others alone."""
    if not _is_only_a_stream(value):
        return value
    pyarrow = _pyarrow(value)
    column = pyarrow.chunked_array(value)
    is_table = pyarrow.types.is_struct(column.type)
    return pyarrow.Table.from_struct_array(column) if is_table else column


def _is_only_a_stream(value: object) -> bool:
    """Whether a value offers an Arrow stream, and is of no type that is read directly."""
    library = library_of(value)
    is_known = library == "polars" or (library == "pyarrow" and hasattr(value, "to_pandas"))
    is_known |= isinstance(value, pd.DataFrame | pd.Series)
    return not is_known and hasattr(value, "__arrow_c_stream__")


def _pyarrow(stream: object) -> Any:
    try:
        import pyarrow
    except ImportError:
        raise IDIError(
            f"Reading a {type(stream).__name__} needs pyarrow. Run: pip install pyarrow"
        ) from None
    return pyarrow


def as_series(column: Any) -> Any:
    """Turn a polars, Arrow or masked column into a pandas Series; leave others alone."""
    column = from_stream(column)
    if isinstance(column, np.ma.MaskedArray) and column.ndim == 1:
        return pd.Series(column.data).mask(np.ma.getmaskarray(column))
    if library_of(column) == "pyarrow":
        return column.to_pandas()
    if library_of(column) != "polars":
        return column
    # Going through NumPy or a list spares polars users from installing pyarrow.
    if column.dtype.is_integer() and column.null_count() and (column.abs() >= EXACT_INTEGERS).any():
        return pd.Series(pd.array(column.to_list()), name=column.name)  # floats would merge ids
    if column.dtype.is_integer() or column.dtype.is_float():
        return pd.Series(column.to_numpy(), name=column.name)
    if type(column.dtype).__name__ == "Enum":
        categories = column.dtype.categories.to_list()
        return pd.Series(pd.Categorical(column.to_list(), categories), name=column.name)
    return pd.Series(column.to_list(), name=column.name)


def _convert(data: Any) -> pd.DataFrame | None:
    if _is_only_a_stream(data):
        data = _pyarrow(data).table(data)
    if library_of(data) == "polars" and hasattr(data, "lazy"):
        eager = data.lazy().collect()
        columns = {column.name: as_series(column) for column in eager.get_columns()}
        return pd.DataFrame(columns, copy=False)
    if library_of(data) == "pyarrow" and hasattr(data, "column_names"):
        return arrow_frame(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if isinstance(data, Mapping):
        labels = shared_labels({str(name): column for name, column in data.items()})
        unlabelled = {name: as_series(column) for name, column in data.items()}
        columns = {name: getattr(column, "array", column) for name, column in unlabelled.items()}
        return pd.DataFrame(columns, index=labels, copy=False)
    return None


def shared_labels(inputs: Mapping[str, object]) -> pd.Index | None:
    """Return the index that the pandas objects among some inputs share, if there are any."""
    indexes = [
        (name, value.index)
        for name, value in inputs.items()
        if isinstance(value, pd.Series | pd.DataFrame)
    ]
    for name, index in indexes[1:]:
        if not index.equals(indexes[0][1]):
            raise IDIError(
                f"`{indexes[0][0]}` ({len(indexes[0][1]):,} rows) and `{name}` ({len(index):,} "
                "rows) have different row labels, or the same ones in another order, so their "
                "rows may not be the same patients. Take both from one data frame, or pass "
                "`.to_numpy()` to pair rows by position."
            )
    return indexes[0][1] if indexes else None
