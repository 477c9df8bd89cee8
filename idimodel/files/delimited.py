"""Read CSV, TSV and other delimited text.

pandas pads short lines and shifts long ones without a word, so the lines are split by `csv`,
unless `bulk` finds them all regular.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.files.bulk import read_columns
from idimodel.files.cells import Cells
from idimodel.files.guarded_csv import without_guards
from idimodel.files.header import SAMPLE_ROWS, Row
from idimodel.files.request import Request
from idimodel.files.table import build_table
from idimodel.files.text import as_utf8

_LONGEST_FIELD = 2**31 - 1
_HEAD_BYTES, _TAIL_BYTES = 10_000, 1_000_000
_LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?[\r\n]')
_MARKUP = re.compile(
    r'\s*(<[!?]|<(html|head|meta|body|div|table)\b|<[a-z][^,;\t\n]*(\n|$)|\[\s*\{|\{\s*")',
    re.IGNORECASE,
)


def read_delimited(content: bytes, request: Request) -> pd.DataFrame:
    """Read text that has a line of column names, then a line for each patient."""
    request.allow_only("text", "header_row", "delimiter", "decimal", "encoding")
    text = as_utf8(content, request)
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    if _MARKUP.match(head):
        raise IDIError("It is HTML, XML or JSON, not a table. Export the data as CSV.")
    declared = None
    if hint := _EXCEL_HINT.match(head):
        declared, text = hint[1], text[len(hint[0].encode()) - 1 :]
    limit = csv.field_size_limit(_LONGEST_FIELD)
    try:
        delimiter = request.delimiter or declared or _find_delimiter(text, request.header_row or 1)
        return without_guards(_read_table(text, delimiter, request), text)
    finally:
        csv.field_size_limit(limit)  # the whole process shares it


def _read_table(text: bytes, delimiter: str, request: Request) -> pd.DataFrame:
    usual_mark = None if delimiter == ";" else "."

    def read_bulk(first_line: int, names: list[str]) -> Sequence[Cells] | None:
        start = next(islice(_LINE.finditer(text), first_line - 1, None)).start()
        # Spreadsheets leave rows of empty fields below the table.
        tail = text[-_TAIL_BYTES:]
        filled = len(text) - len(tail) + len(tail.rstrip(b"\r\n " + delimiter.encode()))
        last = _LINE.match(text, filled)
        lines = text[start : last.end() if last else filled]
        return read_columns(lines, names, delimiter, usual_mark, request)

    rows = _rows(text, delimiter, strict=True, notes=request.notes)
    return build_table(rows, request, is_sheet=False, usual_mark=usual_mark, read_bulk=read_bulk)


def _rows(text: bytes, delimiter: str, *, strict: bool, notes: list[str]) -> Iterator[Row]:
    lines = (line[0].decode() for line in _LINE.finditer(text))
    if delimiter == " ":
        lines = (line.strip(" \r\n") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_rows(cells, delimiter):
                notes.append(
                    f"Lines {number:,} to {reader.line_num:,} are read as one row, because a "
                    "quoted value runs across them, but they look like rows of the table. If "
                    "they are, remove the stray quotation marks."
                )
            if "".join(cells).strip():
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise IDIError(
                f"Line {number:,} has a quotation mark that is out of place or never closed "
                f'({error}). Inside a quoted value, write it twice: "".'
            ) from error


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a value of several lines holds a row's worth of delimiters for each line break."""
    breaks = ((cell, len(re.findall(r"[\r\n]+", cell))) for cell in cells)
    return any(cell.count(delimiter) >= n * (len(cells) - 1) > 0 for cell, n in breaks)


def _find_delimiter(text: bytes, first_line: int) -> str:
    """Choose the character that splits the most lines into the same number of fields."""

    def regularity(delimiter: str) -> tuple[float, int]:
        every_row = _rows(text, delimiter, strict=False, notes=[])
        rows = (row for row in every_row if row.number >= first_line)
        widths = [len(row.cells) for row in islice(rows, SAMPLE_ROWS)]
        common = Counter(width for width in widths if width > 1).most_common(1)
        return (common[0][1] / len(widths), common[0][0]) if common else (0, 0)

    scores = {delimiter: regularity(delimiter) for delimiter in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    # Spaces are also found inside values, so they are the last resort.
    if scores[best][0] < 0.5 <= regularity(" ")[0]:
        return " "
    if scores[best][0] == 0 and text.decode().strip():
        raise IDIError(
            "Its lines are not split into columns by commas, semicolons, tabs, bars or spaces. "
            "Set `delimiter`" + (", or check `header_row`." if first_line > 1 else ".")
        )
    return best
