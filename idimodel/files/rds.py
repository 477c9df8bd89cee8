"""Read a data frame saved by R's saveRDS().

rdata parses the file. Its own conversion turns dates into bare numbers and merges columns that
share a name, so the columns are converted here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.files.request import BYTES_PER_CELL, Request, require
from idimodel.files.typed_columns import (
    SECONDS_IN_DAY,
    apply_labels,
    as_dates,
    as_durations,
    named_frame,
    with_variable_labels,
)
from idimodel.text.numerals import EXACT_INTEGERS
from idimodel.text.wording import named

_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_LATIN1_FLAG, _UTF8_FLAG = 1 << 2, 1 << 3
_ATOMIC = ("LGL", "INT", "REAL", "STR")


def read_rds(content: bytes, request: Request) -> pd.DataFrame:
    """Read a data frame, tibble or data.table. Nothing in the file is run."""
    request.allow_only(".rds", "encoding", "timezone")
    parser = require("rdata.parser")
    expanders = _limit_sequences(parser.DEFAULT_ALTREP_MAP, request)
    parsed = parser.parse_data(content, extension=".rds", altrep_constructor_dict=expanders)
    reader = _Reader(request.encoding or parsed.extra.encoding or "utf-8")
    if "data.frame" not in reader.attribute(parsed.object, "class"):
        raise IDIError("It does not hold a data frame. Save one, with saveRDS(as.data.frame(x)).")

    columns, labels, words, nested = [], {}, {}, []
    names = reader.attribute(parsed.object, "names")
    for name, column in zip(names, parsed.object.value, strict=True):
        is_flat = reader.attribute(column, "dim")[1:] in ([], [1])  # scale() returns a matrix
        if column.info.type.name not in _ATOMIC or not is_flat:
            nested.append(name)
            continue
        values = reader.column(column)
        if "POSIXct" in reader.attribute(column, "class"):
            values = _in_zone(name, values, reader.attribute(column, "tzone"), request)
        if (unit := reader.attribute(column, "units")) and values.dtype.kind == "m":
            _note_unit(name, unit[0], request)
        columns.append((name, values))
        labels[name] = reader.value_labels(column)
        words[name] = " ".join(x for x in reader.attribute(column, "label") if isinstance(x, str))
    if nested:
        request.notes.append(f"Left out, as they hold lists or matrices: {named(nested)}.")
    frame = named_frame(columns)
    row_names = reader.attribute(parsed.object, "row.names")
    if len(row_names) == len(frame) and pd.notna(row_names).all():  # else R just counts the rows
        frame.index = pd.Index(row_names)
    return with_variable_labels(apply_labels(frame, labels, request), words)


def _in_zone(name: str, moments: pd.Series, stated: list[str], request: Request) -> pd.Series:
    """Set the clock. Without a zone R uses the computer's own, which the file does not record."""
    zone, known = next(iter(stated), "") or request.timezone, moments.dropna()
    # Times that all fall on midnight in UTC were dates there.
    if not zone and len(timed := known[known != known.dt.normalize()]):
        request.notes.append(
            f"`{name}` holds date-times with no time zone, so they are read in UTC, as in "
            f"{timed.iloc[0]:%Y-%m-%d %H:%M}. R may have shown another hour or day. Set "
            '`timezone` to the zone in which the file was saved, such as "Europe/Berlin" or "UTC".'
        )
    return moments.dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")


def _note_unit(name: str, unit: str, request: Request) -> None:
    if unit != "days":
        request.notes.append(
            f"`{name}` is a difftime in {unit}, and is read as timedeltas. Inside a formula's "
            f"expressions these count in days, not in {unit} as in R."
        )


def _limit_sequences(expanders: Any, request: Request) -> dict[bytes, Callable[[Any], Any]]:
    """Count what R stores as ``1:n``, in a few bytes, against the size limit."""
    n_values = 0.0

    def limited(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def checked(state: Any) -> Any:
            nonlocal n_values
            n_values += abs(state.value[0])
            request.check_size(BYTES_PER_CELL * n_values)
            return expand(state)

        return checked

    return {
        name: limited(expand) if name.startswith(b"compact_") else expand
        for name, expand in expanders.items()
    }


def _attributes(item: Any) -> dict[str, Any]:
    found, link = {}, item.attributes
    while link is not None and link.info.type.name == "LIST":
        symbol = link.tag.referenced_object or link.tag
        found[symbol.value.value.decode(errors="replace")], link = link.value
    return found


class _Reader:
    """Converts R's vectors, given the encoding of the strings that do not state their own."""

    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def attribute(self, item: Any, name: str) -> list[Any]:
        found = _attributes(item).get(name)
        return [] if found is None else self._values(found).tolist()

    def value_labels(self, item: Any) -> dict[Any, str]:
        """Return the labels that haven keeps from Stata, SAS or SPSS."""
        codes = _attributes(item).get("labels")
        if codes is None or "haven_labelled" not in self.attribute(item, "class"):
            return {}
        return dict(zip(self._values(codes), self.attribute(codes, "names"), strict=True))

    def column(self, item: Any) -> pd.Series:
        values, classes = self._values(item), self.attribute(item, "class")
        if "factor" in classes:
            levels = pd.Index(self.attribute(item, "levels"))
            levels = levels.fillna("(missing)")  # the level that addNA() makes
            texts = levels.take(values.fillna(0).to_numpy(int) - 1, fill_value=np.nan)
            return pd.Series(pd.Categorical(texts, levels, "ordered" in classes))
        if "Date" in classes:
            return as_dates(values.astype(float) * SECONDS_IN_DAY, "1970-01-01")
        if "POSIXct" in classes:
            return as_dates(values, "1970-01-01")
        if "difftime" in classes:
            unit = _SECONDS_IN[self.attribute(item, "units")[0]]
            return as_durations(values.astype(float) * unit)
        if "integer64" in classes:  # bit64 keeps integers in the bytes of doubles
            integers = pd.Series(values.to_numpy().view(np.int64))
            absent = integers == np.iinfo(np.int64).min
            are_long = (integers[~absent].abs() >= EXACT_INTEGERS).any()
            return (integers.astype("Int64") if are_long else integers).mask(absent)
        if "haven_labelled_spss" in classes:
            values = values.mask(values.isin(self.attribute(item, "na_values")))
            if bounds := self.attribute(item, "na_range"):
                values = values.mask(values.between(*bounds))
        return values

    def _values(self, item: Any) -> pd.Series:
        kind = item.info.type.name
        if kind == "STR":
            return pd.Series([self._text(text) for text in item.value])
        values, absent = pd.Series(np.ma.getdata(item.value)), np.ma.getmaskarray(item.value)
        if kind == "LGL":
            values = values.astype("boolean")
        return values.mask(absent) if absent.any() else values

    def _text(self, item: Any) -> str | float:
        if item.value is None:
            return np.nan
        flags = item.info.gp
        stated = "utf-8" if flags & _UTF8_FLAG else "cp1252" if flags & _LATIN1_FLAG else None
        try:
            return str(item.value.decode(stated or self._encoding))
        except (UnicodeDecodeError, LookupError) as error:
            raise IDIError(
                f"Its text is not {stated or self._encoding}. Set `encoding` to that of the R "
                'session that saved it, such as "cp1252".'
            ) from error
