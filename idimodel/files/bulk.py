"""Let pandas split and convert the lines of a large text file.

pandas pads short lines and forgives stray quotation marks, so it gets only lines that are shown to
be regular. Its numbers are kept only where `cells` would give the same.
"""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from itertools import filterfalse
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel.files import scans
from idimodel.files.cells import NO_VALUE, Converted, as_column
from idimodel.files.footnotes import could_be_note
from idimodel.files.identifiers import could_be_serials
from idimodel.files.request import Request, version_of
from idimodel.text.numerals import (
    EXACT_INTEGERS,
    code_pairs,
    decimal_marks,
    is_number,
    means_no_number,
)

_MIN_BYTES = 100_000
_SAMPLE_LINES = 300
_NEXT_LINE = re.compile(rb"\n([^\r\n]*)")
# Before version 3.1, pandas' default gets the last digit of long numbers wrong.
_EXACT = {} if version_of(pd) >= (3, 1) else {"float_precision": "round_trip"}


def read_columns(
    lines: bytes, names: Sequence[str], delimiter: str, usual_mark: str | None, request: Request
) -> list[Converted | pd.Series] | None:
    """Return each column, converted or as text, or None if the lines must be read one by one."""
    width = len(names)
    if len(lines) < _MIN_BYTES or width < 2 or delimiter not in {*",;\t|"} - {request.decimal}:
        return None
    if lines.startswith(codecs.BOM_UTF8):  # pandas would drop it
        return None
    if not (n_rows := scans.count_regular_rows(lines, width, delimiter)):
        return None
    blanks = NO_VALUE.union(request.na_values)
    samples = [list(set(cells) - blanks) for cells in _sample(lines, width, delimiter)]
    mark = request.decimal or ("." if delimiter == "," else _commoner_mark(samples))
    # pandas would match numbers by value, and so take TRUE for 1.
    words = {text for text in blanks if "," in text or not is_number(text)}
    gaps = {place: words | _number_gaps(texts) for place, texts in enumerate(samples)}

    def read(**options: Any) -> pd.DataFrame:
        layout = {"sep": delimiter, "header": None, "names": range(width), "index_col": False}
        return pd.read_csv(io.BytesIO(lines), keep_default_na=False, **layout, **options)

    try:
        frame = read(decimal=mark, na_values=gaps, **_EXACT)
    except (ValueError, OverflowError):
        return None
    if len(frame) != n_rows or (mark == "," and scans.has_bare_comma(lines, delimiter)):
        return None

    declared = [name in request.identifiers for name in names]
    ids = _possible_identifiers(frame, samples, declared, lines, delimiter)
    floats = [place for place in frame if frame[place].dtype.kind == "f" and place not in ids]
    clear = {place for place in floats if _shows_mark(samples[place], mark)}
    unclear = [place for place in floats if place not in clear]
    is_tidy = not request.na_values and not scans.may_be_padded(lines, delimiter)
    columns = [
        None
        if place in ids
        else _column(frame[place], texts, {mark} if place in clear else set(), blanks, is_tidy)
        for place, texts in enumerate(samples)
    ]
    # Read again as text: what pandas could not type, possible ids, and marks that are in doubt.
    again = [place for place, column in enumerate(columns) if column is None]
    if unclear and not request.decimal:
        is_plain = all(isinstance(column, Converted) for column in columns)
        if not (is_plain and _is_settled(frame[unclear], lines, mark, bool(clear), usual_mark)):
            again += unclear
    texts = read(usecols=again, dtype=object, na_filter=False) if again else {}
    found = [
        _stripped(texts[place], blanks) if place in again else column
        for place, column in enumerate(columns)
    ]
    return None if _may_skip_rows(found) else found


def _possible_identifiers(
    frame: pd.DataFrame,
    samples: Sequence[list[str]],
    declared: Sequence[bool],
    lines: bytes,
    delimiter: str,
) -> set[int]:
    """Find the columns of numbers that `identifiers` may keep as text, if it sees their cells."""
    found, whole, serials = set(), set(), set()
    for place, column in frame.items():
        if column.dtype.kind not in "iuf":
            continue
        numerals = list(filterfalse(means_no_number, samples[place]))
        if declared[place] and column.dtype.kind == "f":
            found.add(place)
        elif all(text.lstrip("+-").isdigit() for text in numerals):
            whole.add(place)
            if max(float(column.max()), -float(column.min())) >= EXACT_INTEGERS:
                found.add(place)
        if column.dtype.kind == "f" and could_be_serials(numerals):
            serials.add(place)
    if whole and scans.has_leading_zero(lines, delimiter):
        found |= whole
    serials = {place for place in serials if (np.floor(frame[place]) < frame[place]).any()}
    return found | serials if serials and scans.has_trailing_zero(lines) else found


def _sample(lines: bytes, width: int, delimiter: str) -> list[list[str]]:
    """Take each column's cells from lines spread over the file, as it may be sorted."""
    starts = range(0, len(lines), len(lines) // _SAMPLE_LINES + 1)
    found = [match[1].decode() for start in starts if (match := _NEXT_LINE.search(lines, start))]
    rows = csv.reader((line for line in found if line.count('"') % 2 == 0), delimiter=delimiter)
    whole = [row for row in rows if len(row) == width]
    return [[row[place].strip() for row in whole] for place in range(width)]


def _commoner_mark(samples: Sequence[list[str]]) -> str:
    """Find the decimal mark of the columns with the most distinct numbers."""
    numbers = "".join("".join(filter(is_number, texts)) for texts in samples if _are_numbers(texts))
    return "," if numbers.count(",") >= numbers.count(".") else "."


def _are_numbers(texts: list[str]) -> bool:
    return any(map(is_number, texts)) and all(is_number(t) or means_no_number(t) for t in texts)


def _number_gaps(texts: list[str]) -> set[str]:
    """Find the words, such as NULL, that mean "missing" only among numbers."""
    return set(filter(means_no_number, texts)) if _are_numbers(texts) else set()


def _shows_mark(texts: list[str], mark: str) -> bool:
    return decimal_marks(texts) == {mark} and not code_pairs(texts)


def _column(
    column: pd.Series, texts: list[str], marks: set[str], blanks: frozenset[str], is_tidy: bool
) -> Converted | pd.Series | None:
    """Give a column the type that `cells` would, leave it as text for `cells`, or give up.

    If the text `is_tidy`, it has no outer spaces, and pandas has found all its gaps.
    """
    kind = types.infer_dtype(column)
    if kind == "boolean":
        return Converted(column.astype("boolean"), marks)
    if types.is_numeric_dtype(column):
        markers = pd.to_numeric(pd.Series(list(blanks)), errors="coerce").dropna()
        if column.dtype == np.int64 and markers.empty:
            return Converted(column, marks)
        numbers = column.to_numpy(float)
        return Converted(as_column(np.where(np.isin(numbers, markers), np.nan, numbers)), marks)
    if kind != "string" or _number_gaps(texts):
        return None
    column = column.infer_objects() if is_tidy else _stripped(column, blanks)
    is_word = (
        not (is_number(text) or means_no_number(text) or text.lower() in ("true", "false"))
        for text in texts
    )
    return Converted(column, marks) if any(is_word) else column


def _stripped(column: pd.Series, blanks: frozenset[str]) -> pd.Series:
    texts = column.infer_objects().str.strip()
    return texts.mask(texts.isin(blanks))


def _is_settled(
    unclear: pd.DataFrame, lines: bytes, mark: str, is_shown: bool, usual_mark: str | None
) -> bool:
    """Whether `cells` would take `mark` as decimal, even if the columns were all like 1.234."""
    if is_shown and (usual_mark or mark == ","):
        return True
    if f"{mark}000".encode() not in lines:  # then whole numbers have no mark in doubt
        unclear = unclear.loc[:, (np.floor(unclear) < unclear).any()]
    has_hundreds = ((unclear >= 100) & (unclear < 1000) & (np.floor(unclear) == unclear)).any(
        axis=None
    )
    return bool(unclear.empty or ((is_shown or mark == usual_mark) and not has_hundreds))


def _may_skip_rows(columns: Sequence[Converted | pd.Series]) -> bool:
    """Whether a row may be empty, or the last one a footnote. `table` would skip those."""
    series = [one.column if isinstance(one, Converted) else one for one in columns]
    gaps = [column.isna().to_numpy() for column in series]
    last = [column.iloc[-1] for column, gap in zip(series, gaps, strict=True) if not gap[-1]]
    return could_be_note(last, len(series)) or bool(np.logical_and.reduce(gaps).any())
