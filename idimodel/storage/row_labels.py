"""The caller's row labels, as JSON values and arrays."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from idimodel.exceptions import warn


def encode_labels(index: pd.Index) -> dict[str, Any]:
    """Describe an index of any kind."""
    as_text: set[str] = set()
    encoded = _encode(index, as_text)
    if as_text:
        warn(f"Row labels of type {', '.join(sorted(as_text))} are saved as text.")
    return encoded


def decode_labels(encoded: dict[str, Any]) -> pd.Index:
    """Rebuild an index."""
    kind, values = encoded["kind"], encoded["values"]
    if kind == "range":
        index = pd.RangeIndex(*values)
    elif kind == "multi":
        return pd.MultiIndex.from_arrays([decode_labels(level) for level in values])
    elif kind == "categorical":
        categories = decode_labels(encoded["categories"])
        index = pd.CategoricalIndex(
            pd.Categorical.from_codes(values, categories, encoded["ordered"])
        )
    elif kind == "zoned":
        index = pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(encoded["zone"])
    elif kind == "array":
        index = pd.Index(values)
    else:
        labels = [_decode_label(value) for value in values]
        index = pd.Index(labels, dtype=_DTYPES.get(encoded["dtype"], object), tupleize_cols=False)
    return index.set_names([_decode_label(encoded["name"])])


# Only these names are ever handed to pandas, so a file cannot choose what is constructed.
_DTYPES = {name: name for name in ("string", "Int64", "Int32", "Float64", "boolean")} | {
    "str": None
}


def _encode(index: pd.Index, as_text: set[str]) -> dict[str, Any]:
    encoded: dict[str, Any]
    if isinstance(index, pd.RangeIndex):
        encoded = {"kind": "range", "values": [index.start, index.stop, index.step]}
    elif isinstance(index, pd.MultiIndex):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        encoded = {"kind": "multi", "values": [_encode(level, as_text) for level in levels]}
    elif isinstance(index, pd.CategoricalIndex):
        encoded = {"kind": "categorical", "values": index.codes, "ordered": bool(index.ordered)}
        encoded["categories"] = _encode(index.categories, as_text)
    elif isinstance(index.dtype, pd.DatetimeTZDtype):
        moments = index.tz_convert("UTC").tz_localize(None).to_numpy()
        encoded = {"kind": "zoned", "values": moments, "zone": _zone_name(index.tz)}
    elif isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufMm":
        encoded = {"kind": "array", "values": index.to_numpy()}
    else:
        values = [_encode_label(label, as_text) for label in index]
        encoded = {"kind": "list", "values": values, "dtype": str(index.dtype)}
    return {**encoded, "name": _encode_label(index.name, as_text)}


def _zone_name(zone: datetime.tzinfo) -> str:
    if (name := getattr(zone, "key", None) or getattr(zone, "zone", None)) is not None:
        return str(name)
    return "UTC" if (offset := zone.utcoffset(None)) is None else str(datetime.timezone(offset))


def _encode_label(label: object, as_text: set[str]) -> Any:
    if label is None or label is pd.NA or label is pd.NaT:
        return None
    if isinstance(label, str | int | float | np.integer | np.floating | np.bool_):
        return label
    if isinstance(label, tuple):
        return [_encode_label(part, as_text) for part in label]
    if type(label) is datetime.date:
        return {"date": label.isoformat()}
    as_text.add(type(label).__name__)
    return str(label)


def _decode_label(value: Any) -> object:
    if isinstance(value, dict):
        return datetime.date.fromisoformat(value["date"])
    return tuple(map(_decode_label, value)) if isinstance(value, list) else value
