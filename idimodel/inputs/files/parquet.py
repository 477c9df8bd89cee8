"""Read a Parquet file."""

import io
from typing import Any

import pandas as pd

from idimodel.inputs.files.request import BYTES_PER_CELL, Request, require


def read_parquet(content: bytes, request: Request) -> pd.DataFrame:
    """Read the file with its own types, once it is known to fit in the limit."""
    request.allow_only("Parquet")
    parquet = require("pyarrow.parquet")
    file = parquet.ParquetFile(io.BytesIO(content))
    groups = [file.metadata.row_group(place) for place in range(file.num_row_groups)]
    n_values = sum(
        group.column(place).num_values for group in groups for place in range(group.num_columns)
    )
    request.check_size(sum(group.total_byte_size for group in groups))
    request.check_size(BYTES_PER_CELL * n_values)

    # A text is stored once however many rows have it, so measure before writing each one out.
    names = [field.name for field in file.schema_arrow if str(field.type).endswith("string")]
    coded = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names).read(names)
    request.check_size(sum(_text_size(part) for column in coded.columns for part in column.chunks))
    return file.read().to_pandas(date_as_object=False)


def _text_size(texts: Any) -> int:
    compute = require("pyarrow.compute")
    lengths = compute.binary_length(texts.dictionary).take(texts.indices)
    return int(compute.sum(lengths).as_py() or 0)
