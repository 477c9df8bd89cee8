"""Let pandas split and convert the lines of a large text file.

pandas pads short lines and forgives stray quotation marks, so it gets only lines that are shown to
be regular. Its numbers are kept only where `cells` would give the same.
"""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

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
_BLOCK_BYTES = 1 << 17
_SAMPLE_LINES = 300
_QUOTE = ord('"')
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
    if not (n_rows := _count_regular_rows(lines, width, delimiter)):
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
    if len(frame) != n_rows or (mark == "," and _has_bare_comma(lines, delimiter)):
        return None

    declared = [name in request.identifiers for name in names]
    ids = _possible_identifiers(frame, samples, declared, lines, delimiter)
    floats = [place for place in frame if frame[place].dtype.kind == "f" and place not in ids]
    clear = {place for place in floats if _shows_mark(samples[place], mark)}
    unclear = [place for place in floats if place not in clear]
    columns = [
        None
        if place in ids
        else _column(frame[place], texts, {mark} if place in clear else set(), blanks)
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


def _count_regular_rows(lines: bytes, width: int, delimiter: str) -> int:
    """Count the rows, or give 0 unless all have `width` fields and every quote is in its place."""
    # After a lone carriage return, pandas may skip a delimiter and so shift the row.
    lone = ((block[:-1] == ord("\r")) & (block[1:] != ord("\n")) for block in _blocks(lines))
    if b"\r" in lines and any(map(np.any, lone)):
        return 0
    gap = delimiter.encode()
    outline = lines.translate(None, bytes(set(range(256)) - set(gap + b'"\n')))
    if b'"' in outline:
        if not _quotes_enclose_fields(lines, gap):
            return 0
        codes = np.frombuffer(outline, np.uint8)
        is_quote = codes == _QUOTE
        is_quoted = np.logical_xor.accumulate(is_quote)
        if (is_quoted & (codes == ord("\n"))).any():
            values = set(outline.replace(b'""', b"").split(b'"')[1::2])
            if any(b"\n" in value and value.count(gap) >= width - 1 for value in values):
                return 0  # stray quotation marks may hide rows
        outline = (codes * ~(is_quote | is_quoted)).tobytes().translate(None, b"\0")
    n_rows = (outline + b"\n").count(gap * (width - 1) + b"\n")
    return n_rows if outline.count(gap) == n_rows * (width - 1) else 0


def _blocks(lines: bytes) -> Iterator[NDArray[np.uint8]]:
    """Yield pieces that fit the processor's cache, each with a byte more at either end."""
    for start in range(0, len(lines), _BLOCK_BYTES):
        stop = start + _BLOCK_BYTES
        ends = lines[start - 1 : start] or b"\n", lines[stop : stop + 1] or b"\n"
        yield np.frombuffer(lines[start:stop].join(ends), np.uint8)


def _quotes_enclose_fields(lines: bytes, gap: bytes) -> bool:
    is_open = 0
    for block in _blocks(lines):
        places = np.flatnonzero(block[1:-1] == _QUOTE)
        before, after = block.take(places[is_open::2]), block[2:].take(places[1 - is_open :: 2])
        if (before.tobytes() + after.tobytes()).translate(None, gap + b'"\r\n'):
            return False
        is_open ^= len(places) % 2
    return not is_open


def _has_bare_comma(lines: bytes, delimiter: str) -> bool:
    """Whether a field is like ``12,``, which pandas would take for a number."""
    for block in _blocks(lines):
        is_digit = block - np.uint8(ord("0")) < 10
        if (is_digit[:-2] & (block[1:-1] == ord(",")) & ~is_digit[2:]).any():
            ending = rb',(?<=\d,)([eE][\d+-]|\s*([%b"\r\n]|$))' % delimiter.encode()
            return bool(re.search(ending, lines))
    return False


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
        numerals = list(filter(is_number, samples[place]))
        if declared[place] and column.dtype.kind == "f":
            found.add(place)
        elif all(text.lstrip("+-").isdigit() for text in numerals):
            whole.add(place)
            if max(float(column.max()), -float(column.min())) >= EXACT_INTEGERS:
                found.add(place)
        if column.dtype.kind == "f" and could_be_serials(numerals):
            serials.add(place)
    if whole and _has_leading_zero(lines, delimiter):
        found |= whole
    serials = {place for place in serials if (np.floor(frame[place]) < frame[place]).any()}
    return found | serials if serials and _has_trailing_zero(lines) else found


def _has_leading_zero(lines: bytes, delimiter: str) -> bool:
    """Whether a field may be like ``007``."""
    gap, start = ord(delimiter), 0
    every_byte = np.frombuffer(lines, np.uint8)
    for block in _blocks(lines):
        before, after = block[:-2], block[2:]
        begins = (block[1:-1] == ord("0")) & (after - np.uint8(ord("0")) < 10)
        begins &= (before == gap) | (before <= _QUOTE)  # line ends and spaces come before it
        places = start + 1 + np.flatnonzero(begins) if begins.any() else np.empty(0, int)
        while len(places):  # follow the digits, since 01/02/2020 begins alike
            if places[-1] == len(lines):
                return True
            following = every_byte[places]
            if ((following == gap) | (following <= _QUOTE)).any():
                return True
            places = places[following - np.uint8(ord("0")) < 10] + 1
        start += _BLOCK_BYTES
    return False


def _has_trailing_zero(lines: bytes) -> bool:
    """Whether a field may be like ``1001.10`` or ``1001.100``."""
    for start in range(0, len(lines), _BLOCK_BYTES):
        block = np.frombuffer(lines[start : start + _BLOCK_BYTES + 4] + b"\n" * 4, np.uint8)
        is_digit, is_zero = block - np.uint8(ord("0")) < 10, block == ord("0")
        ends = is_zero[:-1] & ~is_digit[1:]
        begins = (block[:-4] == ord(".")) & is_digit[1:-3] & ~is_zero[1:-3]
        if (begins & (ends[2:-1] | (is_digit[2:-2] & ends[3:])))[:_BLOCK_BYTES].any():
            return True
    return False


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
    column: pd.Series, texts: list[str], marks: set[str], blanks: frozenset[str]
) -> Converted | pd.Series | None:
    """Give a column the type that `cells` would, leave it as text for `cells`, or give up."""
    kind = types.infer_dtype(column)
    if kind == "boolean":
        return Converted(column.astype("boolean"), marks)
    if types.is_numeric_dtype(column):
        markers = pd.to_numeric(pd.Series(list(blanks)), errors="coerce").dropna()
        numbers = column.to_numpy(float)
        return Converted(as_column(np.where(np.isin(numbers, markers), np.nan, numbers)), marks)
    if kind != "string" or _number_gaps(texts):
        return None
    column = _stripped(column, blanks)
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
