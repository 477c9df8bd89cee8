"""Turn the rows of a text file or a sheet into a data frame."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.files.cells import Cells, convert_columns
from idimodel.files.footnotes import note_totals, without_footnotes
from idimodel.files.header import SAMPLE_ROWS, Row, find_header, is_preamble
from idimodel.files.request import BYTES_PER_CELL, Request
from idimodel.files.typed_columns import named_frame
from idimodel.text.wording import count

_CHUNK_ROWS = 2_000
_PADDING = " \t\r\n\N{NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\N{BYTE ORDER MARK}"


def build_table(
    rows: Iterator[Row],
    request: Request,
    *,
    is_sheet: bool,
    usual_mark: str | None,
    read_bulk: Callable[[int, list[str]], Sequence[Cells] | None] | None = None,
) -> pd.DataFrame:
    """Find the header, and convert the rows below it. Only a sheet's rows may differ in length.

    `read_bulk`, given the first row's number and the names, may supply all the columns at once.
    """
    noun = "row" if is_sheet else "line"
    header, sample = _split_header(rows, request, noun)
    names = [str(cell).strip(_PADDING) for cell in header.cells]
    body: Iterable[Row] = without_footnotes(chain(sample, rows), header, sample, request, noun)
    if is_sheet:
        body = list(body)
        names += [""] * (max((len(row.cells) for row in body), default=0) - len(names))
        request.check_size(BYTES_PER_CELL * len(names) * len(body))
    elif _has_row_names(names, sample):
        names.insert(0, "")
        request.notes.append(
            "The header has one name fewer than the lines have fields, so the first field is "
            "taken as the row's name, as R's write.table() saves it."
        )
    bulk = read_bulk(sample[0].number, names) if read_bulk and sample else None
    columns = bulk or _transpose(_fitted(body, names, header, is_sheet=is_sheet), len(names))
    converted = convert_columns(names, columns, request, usual_mark)
    note_totals(converted, noun, request)
    return _label(names, converted)


def _split_header(rows: Iterator[Row], request: Request, noun: str) -> tuple[Row, list[Row]]:
    wanted = request.header_row or 1
    sample = list(islice((row for row in rows if row.number >= wanted), SAMPLE_ROWS))
    if request.header_row and (not sample or sample[0].number != wanted):
        raise IDIError(f"`header_row` is {wanted}, but that {noun} is empty.")
    if not sample:
        raise IDIError("It is empty.")
    place = 0 if request.header_row else find_header(sample, noun)
    if place and not is_preamble(sample[:place]):
        request.notes.append(
            f"Skipped {count(place, noun)} above the column names, which are in {noun} "
            f"{sample[place].number}. If they are elsewhere, set `header_row`."
        )
    return sample[place], sample[place + 1 :]


def _has_row_names(names: Sequence[str], sample: Sequence[Row]) -> bool:
    table = [row.cells for row in sample if len(row.filled) > 1]
    return (
        all(len(cells) == len(names) + 1 for cells in table)
        and any(cells[-1].strip() for cells in table)
        and len({cells[0] for cells in table}) == len(table)
    )


def _fitted(
    rows: Iterable[Row], names: Sequence[str], header: Row, *, is_sheet: bool
) -> Iterator[Sequence[Any]]:
    """Give each row a cell for each name, refusing a line whose fields may have shifted."""
    width = len(names)
    n_named = max(place for place, name in enumerate(["first", *names]) if name)
    for number, cells in rows:
        if len(cells) == width:
            yield cells
        elif is_sheet or (len(cells) >= n_named and not "".join(cells[width:]).strip()):
            yield [*cells[:width], *[""] * (width - len(cells))]
        else:
            cause = (
                "A value that holds the delimiter, such as a decimal comma, needs quotes"
                if len(cells) > width
                else "A missing value needs an empty field, and the file may be cut short"
            )
            raise IDIError(
                f"Line {number:,} has {count(len(cells), 'field')}, but the header in line "
                f"{header.number} has {len(header.cells)}. {cause}. Correct the line, or set "
                "`delimiter` or `header_row`."
            )


def _transpose(rows: Iterator[Sequence[Any]], width: int) -> Iterator[list[Any]]:
    """Yield the columns one by one. Until then text is kept joined, in an eighth of the memory."""
    columns: list[list[str | tuple[Any, ...]]] = [[] for _ in range(width)]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        for parts, cells in zip(columns, zip(*chunk, strict=True), strict=True):
            try:
                parts.append("\0".join(cells))
            except TypeError:
                parts.append(cells)
    while columns:
        cell_lists = (p.split("\0") if isinstance(p, str) else p for p in columns.pop(0))
        yield list(chain.from_iterable(cell_lists))


def _could_name_rows(column: pd.Series) -> bool:
    # Row numbers repeat in stacked tables, as after pd.concat([trial, registry]).
    are_numbers = column.dtype.kind == "i" and column.nunique() > max(10, len(column) / 10)
    return bool(column.is_unique or are_numbers)


def _label(names: list[str], columns: list[pd.Series]) -> pd.DataFrame:
    """Drop blank margins, and take an unnamed first column as the row names that R writes."""
    kept = [
        (name, place, column)
        for place, (name, column) in enumerate(zip(names, columns, strict=True), start=1)
        if name or column.notna().any()
    ]
    labels = None
    if kept and kept[0][0] in ("", "Unnamed: 0", "...1") and _could_name_rows(kept[0][2]):
        labels = pd.Index(kept.pop(0)[2])
    frame = named_frame((name or f"column_{place}", column) for name, place, column in kept)
    return frame if labels is None else frame.set_axis(labels)
