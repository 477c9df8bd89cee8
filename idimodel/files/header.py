"""Find the row of column names in a text file or a sheet."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from idimodel.exceptions import IDIError
from idimodel.text.numerals import NO_NUMBER
from idimodel.text.wording import quoted

SAMPLE_ROWS = 200

_MAX_HEADER_ROWS = 5
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NUMBER_OR_DATE = re.compile(
    rf"[+-]?[.,]?\d[\d.,/: eT+-]*|(\d\d?[-/. ]*{_MONTH}|{_MONTH} \d\d?,)[-/. ]*\d\d[\d.: ]*"
)
_CBIOPORTAL_TYPES = {"STRING", "NUMBER", "BOOLEAN"}


class Row(NamedTuple):
    """A row that is not empty, with its place in the file, counted from 1."""

    number: int
    cells: Sequence[Any]

    @property
    def filled(self) -> list[str]:
        """The cells that hold something, as text."""
        return [text for cell in self.cells if (text := str(cell).strip())]


def is_preamble(rows: Sequence[Row]) -> bool:
    """Whether rows are cBioPortal's description of the columns, which is part of its format."""
    cells = ({text.removeprefix("#") for text in row.filled} for row in rows)
    return all(map(_is_comment, rows)) and any(texts <= _CBIOPORTAL_TYPES for texts in cells)


def find_header(sample: Sequence[Row], noun: str) -> int:
    """Return the header's position among the first rows. Titles above it fill few cells."""
    comments = list(takewhile(_is_comment, sample))
    # The names may begin with # too, but then the data follow at once.
    below = [bool(_count_values(row)) for row in sample[len(comments) :][:2]]
    if below and (is_preamble(comments) or (len(comments) > 1 and below == [False, True])):
        return len(comments) + find_header(sample[len(comments) :], noun)
    fullest = max(len(row.filled) for row in sample)
    first = next(place for place, row in enumerate(sample) if len(row.filled) > fullest / 2)
    row = sample[first]
    if _count_values(row) >= len(row.filled) / 2:
        if first and _is_sparse_header(sample[first - 1], fullest):
            return first - 1
        raise IDIError(
            f"It has no column names: {noun} {row.number:,} looks like data "
            f"({quoted(row.filled, 4)}). Add a {noun} of names, or set `header_row` to its number."
        )
    rivals = [row, *takewhile(lambda row: not _count_values(row), sample[first + 1 :])]
    if first + len(rivals) == len(sample):  # the data are all words too
        return first
    widths = [len(row.filled) for row in rivals]
    if widths.count(max(widths)) > _MAX_HEADER_ROWS:  # words, until one is missing
        return first + widths.index(max(widths))
    tied = [row for row, width in zip(rivals, widths, strict=True) if width == max(widths)]
    if len(tied) > 1:
        raise IDIError(
            f"The column names could be in {noun} {tied[0].number} ({quoted(tied[0].filled, 3)}) "
            f"or {noun} {tied[1].number} ({quoted(tied[1].filled, 3)}). Set `header_row` to the "
            f"right one; every {noun} below it is read as data."
        )
    return first + widths.index(max(widths))


def _is_sparse_header(row: Row, width: int) -> bool:
    """Whether the row just above the data names some of the columns. A title fills one cell."""
    return not _count_values(row) and len(row.filled) >= min(2, width / 2)


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith("#")


def is_value(text: str) -> bool:
    """Whether a cell's text is a number, a date or a gap, and so no name or note."""
    return bool(_NUMBER_OR_DATE.fullmatch(text)) or text.casefold() in NO_NUMBER


def _count_values(row: Row) -> int:
    return sum(map(is_value, row.filled))
