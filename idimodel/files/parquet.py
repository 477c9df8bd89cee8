"""Read a Parquet file."""

import io
from collections.abc import Iterator
from typing import Any

import pandas as pd

from idimodel.files.request import BYTES_PER_CELL, Request, require
from idimodel.text.numerals import EXACT_INTEGERS
from idimodel.text.wording import named

_BATCH_ROWS = 256


def read_parquet(content: bytes, request: Request) -> pd.DataFrame:
    """Read the file with its own types, once it is known to fit in the limit."""
    request.allow_only("Parquet")
    parquet = require("pyarrow.parquet")
    # In nanoseconds, the INT96 times of Spark and Hive would wrap round: 9999 becomes 1816.
    file = parquet.ParquetFile(io.BytesIO(content), coerce_int96_timestamp_unit="us")
    # Lists are left out: only each column's own metadata gives their length, and asking pyarrow
    # for that ends the process if it is damaged.
    flat = [field for field in file.schema_arrow if not field.type.num_fields]
    if nested := [field.name for field in file.schema_arrow if field.type.num_fields]:
        request.notes.append(f"Left out, as they hold lists or records: {named(nested)}.")
    groups = [file.metadata.row_group(place) for place in range(file.num_row_groups)]
    size = sum(group.num_rows for group in groups) * sum(_width(field.type) for field in flat)
    request.check_size(max(size, sum(group.total_byte_size for group in groups)))

    # A text is stored once however many rows have it, so measure before writing each one out.
    names = [field.name for field in flat if str(field.type).endswith(("string", "binary"))]
    coded = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names)
    for name in names:
        for n_bytes in _text_sizes(name, coded, file):
            size += n_bytes
            request.check_size(size)
    table = file.read([field.name for field in flat] if nested else None)
    return arrow_frame(table, date_as_object=False)


def arrow_frame(table: Any, **options: Any) -> pd.DataFrame:
    """Convert an Arrow table. Long integers with gaps, which floats would merge, stay integers."""
    frame = table.to_pandas(**options)
    exact = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}
    for name, column in zip(table.column_names, table.columns, strict=True):
        found = frame.get(name)
        are_floats = isinstance(found, pd.Series) and found.dtype.kind == "f"
        if str(column.type) in exact and are_floats and found.abs().max() >= EXACT_INTEGERS:
            frame[name] = exact[str(column.type)].__from_arrow__(column)
    return frame


def _width(kind: Any) -> int:
    return int(kind.byte_width) if str(kind).startswith("fixed_size") else BYTES_PER_CELL


def _text_sizes(name: str, coded: Any, file: Any) -> Iterator[int]:
    """Yield the size of a column's text, a part at a time."""
    compute = require("pyarrow.compute")
    try:
        parts = coded.read([name]).column(0).chunks
        lengths = (compute.binary_length(part.dictionary).take(part.indices) for part in parts)
    except OSError:  # pyarrow cannot read delta-encoded text as a dictionary
        batches = file.iter_batches(_BATCH_ROWS, columns=[name])
        lengths = (compute.binary_length(batch.column(0)) for batch in batches)
    return (int(compute.sum(part).as_py() or 0) for part in lengths)
