"""Find the notes and totals below the table of a text file or a sheet."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from idimodel.files.header import Row, is_value
from idimodel.files.request import Request
from idimodel.text.numerals import is_number
from idimodel.text.wording import count, quoted

_MAX_FOOTNOTES = 20
_ENOUGH_ROWS = 10  # to show which columns are always filled
_CAPTION = re.compile(r"(grand )?(totals?|sum|mean|average|median)|.*\w ?[:=]", re.IGNORECASE)


def without_footnotes(
    rows: Iterable[Row], header: Row, sample: Sequence[Row], request: Request, noun: str
) -> Iterator[Row]:
    """Pass on the rows, except for a few notes at the very end. `sample` is the first rows."""
    last: deque[Row] = deque()
    for row in rows:
        last.append(row)
        if len(last) > _MAX_FOOTNOTES:
            yield last.popleft()
    notes: list[Row] = []
    while last and _is_note(last[-1], header, sample):
        notes.insert(0, last.pop())
    yield from last
    if notes:
        request.notes.append(
            f"Skipped {count(len(notes), noun)} of text below the table, from {noun} "
            f"{notes[0].number:,}: {quoted(notes[0].filled)}."
        )


def could_be_note(filled: Sequence[object], width: int) -> bool:
    """Whether a row's filled cells are few, and all of them words."""
    return len(filled) <= max(1, width / 2) and all(map(_is_word, filled))


def _is_word(cell: object) -> bool:
    return isinstance(cell, str) and not is_number(cell) and not is_value(cell.strip())


def _is_note(row: Row, header: Row, sample: Sequence[Row]) -> bool:
    """Whether a row is a lone sentence, or a few words where the table has none."""
    filled, width = _filled_cells(row), len(header.filled)
    if not could_be_note(list(filled.values()), width):
        return False
    if width > 2 and len(filled) == 1 and " " in row.filled[0]:
        return True
    above = [_filled_cells(other) for other in sample if other.number < row.number]
    for place in filled:
        are_words = [_is_word(cells[place]) for cells in above if place in cells]
        is_outside = not are_words and place not in _filled_cells(header)
        if is_outside or 2 * sum(are_words) < len(are_words):
            return True
    return False


def _filled_cells(row: Row) -> dict[int, object]:
    return {place: cell for place, cell in enumerate(row.cells) if str(cell).strip()}


def note_totals(columns: Sequence[pd.Series], noun: str, request: Request) -> None:
    """Warn of a last row that begins with a caption, such as "Total", or is oddly empty."""
    filled = [column for column in columns if column.iloc[-1:].notna().any()]
    if not filled:
        return
    caption = str(filled[0].iloc[-1])
    # A word that other rows have too is a level, as in a total resection.
    if _CAPTION.fullmatch(caption) and (filled[0] == caption).sum() == 1:
        sign = f'begins with "{caption}"'
    elif len(filled) <= len(columns) / 2 and _lacks_what_others_have(columns):
        sign = f"holds only {quoted([str(column.iloc[-1]) for column in filled])}"
    else:
        return
    request.notes.append(
        f"The last {noun} {sign}, and is read as data. If it sums up the others, or is a note, "
        "remove it."
    )


def _lacks_what_others_have(columns: Sequence[pd.Series]) -> bool:
    """Whether the last row is empty in most of the columns that are otherwise complete."""
    n_sure = max(len(columns[0]) - _MAX_FOOTNOTES, len(columns[0]) // 2)
    complete = [column for column in columns if column.iloc[:n_sure].notna().all()]
    n_lacking = sum(column.iloc[-1:].isna().all() for column in complete)
    return n_sure >= _ENOUGH_ROWS and bool(n_lacking > max(1, len(complete) / 2))
