"""Give each column of a text file or a sheet its type."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from idimodel._typing import Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.files.identifiers import are_identifiers
from idimodel.files.request import Request
from idimodel.text.numerals import (
    EXACT_INTEGERS,
    code_pairs,
    decimal_marks,
    doubt_about_thousands,
    is_number,
    is_two_way,
    means_no_number,
    parse_numbers,
    suggests_thousands,
)
from idimodel.text.wording import quoted

NO_VALUE = frozenset({"", ".", "NA"})
_PLAIN_NUMBERS = re.compile(r"[0-9.eE+-]*")
_DAY_AND_MONTH = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b")


class Converted(NamedTuple):
    """A column that has its type already, and the decimal marks that it showed."""

    column: pd.Series
    marks: set[str]


Cells: TypeAlias = list[Any] | pd.Series | Converted


class _Undecided(NamedTuple):
    """A column of numbers, such as 1,234 or 2,3, that does not show what its marks mean."""

    name: str
    codes: Ints
    distinct: list[Any]

    @property
    def texts(self) -> list[str]:
        return [cell for cell in self.distinct if isinstance(cell, str)]

    @property
    def typed(self) -> list[float]:
        return [cell for cell in self.distinct if isinstance(cell, int | float)]


def convert_columns(
    names: Sequence[str], columns: Iterable[Cells], request: Request, usual_mark: str | None
) -> list[pd.Series]:
    """Convert cells to numbers, logical values or dates where a whole column allows it."""
    marks: set[str] = set()
    converted = [
        _convert(name, cells, request, marks) for name, cells in zip(names, columns, strict=True)
    ]
    _settle_lists(converted, marks, usual_mark, request)
    return [
        _settle(column, marks, usual_mark) if isinstance(column, _Undecided) else column
        for column in converted
    ]


def _convert(
    name: str, cells: Cells, request: Request, file_marks: set[str]
) -> pd.Series | _Undecided:
    if isinstance(cells, Converted):
        file_marks.update(cells.marks)
        return cells.column
    blanks = NO_VALUE.union(request.na_values)
    is_id = name in request.identifiers
    if isinstance(cells, pd.Series):
        if not request.na_values and _are_padded_codes(cells.dropna()):
            return cells
        codes, found = pd.factorize(cells.fillna(""))
        if (numbers := _plain_numbers(found.tolist(), blanks, file_marks, is_id)) is not None:
            return as_column(numbers[codes])
    elif (numbers := _plain_numbers(cells, blanks, file_marks, is_id)) is not None:
        return as_column(numbers)
    else:
        codes, found = pd.factorize(np.array(cells, dtype=object))
    distinct = [cell.strip() if isinstance(cell, str) else cell for cell in found.tolist()]
    distinct = [None if cell in blanks else cell for cell in distinct]
    texts = [cell for cell in distinct if isinstance(cell, str)]
    typed = [cell for cell in distinct if cell is not None and not isinstance(cell, str)]

    if (typed or texts) and all(str(cell).lower() in ("true", "false") for cell in typed + texts):
        truth = [None if cell is None else str(cell).lower() == "true" for cell in distinct]
        return pd.Series(pd.array(truth, dtype="boolean")[codes])
    if not all(is_number(text) or means_no_number(text) for text in texts):
        _check_date_order(name, typed, texts)
        return _as_text(distinct, codes)
    has_numbers = any(map(is_number, texts))
    if (typed or has_numbers or not texts) and all(isinstance(cell, int | float) for cell in typed):
        return _from_numerals(_Undecided(name, codes, distinct), request, file_marks)
    for kind in (datetime.date, datetime.timedelta):
        if typed and not has_numbers and all(isinstance(cell, kind) for cell in typed):
            values = pd.Series([cell if isinstance(cell, kind) else None for cell in distinct])
            return values.take(codes).reset_index(drop=True)
    return _as_text(distinct, codes)


def _are_padded_codes(texts: pd.Series) -> bool:
    """Spot a column of ids such as 007 at once, as a registry may have a million of them."""
    sample = texts[:100].tolist()
    if not (all(map(str.isdigit, sample)) and are_identifiers(sample, is_declared=False)):
        return False
    return bool(texts.str.fullmatch("[0-9]+").all())


def _from_numerals(
    column: _Undecided, request: Request, file_marks: set[str]
) -> pd.Series | _Undecided:
    """Convert a column of numbers and gaps, unless it names things or is unclear."""
    texts, typed = column.texts, column.typed
    numerals = [text for text in texts if is_number(text)]
    # A sheet's fractions were never text, so nothing is left to keep of how they were written.
    if (numerals or all(isinstance(cell, int) for cell in typed)) and are_identifiers(
        [*numerals, *map(str, typed)], is_declared=column.name in request.identifiers
    ):
        return _as_identifiers(column, request)
    if request.decimal != "," and code_pairs(texts) and not any(cell % 1 for cell in typed):
        return column
    marks = decimal_marks(texts)
    file_marks.update(marks)
    if request.decimal is None and any(map(is_two_way, texts)):
        return _with_inferred_mark(column, marks.pop()) if len(marks) == 1 else column
    return _as_numbers(*column, request.decimal)


def _as_identifiers(column: _Undecided, request: Request) -> pd.Series:
    """Keep the cells as text, with the gaps that they would have had as numbers."""
    markers = {text.lstrip("0") for text in request.na_values if is_number(text)}
    kept = [
        None if means_no_number(text := str(cell)) or text.lstrip("0") in markers else cell
        for cell in column.distinct
    ]
    return _as_text(kept, column.codes)


def _check_date_order(name: str, typed: list[Any], texts: list[str]) -> None:
    """Refuse a column in which a spreadsheet took as dates only those that fit its own order."""
    dates = [cell for cell in typed if isinstance(cell, datetime.date)]
    swappable = [date for date in dates if date.day != date.month]
    if not swappable or any(date.day > 12 for date in dates):
        return
    for match in filter(None, map(_DAY_AND_MONTH.match, texts)):
        month, day = sorted(map(int, match.group(1, 2)))
        if 1 <= month <= 12 < day <= 31:
            raise IDIError(
                f'In `{name}`, dates such as "{match[0]}" are text, while the date cells all have '
                "a day of 12 or less. The spreadsheet has probably swapped day and month in "
                f"those, so that {swappable[0]:%Y-%m-%d} should be {swappable[0]:%Y-%d-%m}. Read "
                "the file that the sheet was made from, or import that column again as text."
            )


def _plain_numbers(
    cells: list[Any], blanks: frozenset[str], file_marks: set[str], is_id: bool
) -> Floats | None:
    """Read the commonest kind of column quickly, or return None."""
    texts = [cell for cell in cells if cell not in blanks]
    try:
        joined = "".join(texts)
        if not _PLAIN_NUMBERS.fullmatch(joined):
            return None
        numbers = np.array(["nan" if cell in blanks else cell for cell in cells], dtype=float)
    except (TypeError, ValueError):
        return None
    if are_identifiers(list(set(texts)), is_declared=is_id):
        return None
    if "." in joined:
        if all(is_two_way(text) for text in texts if "." in text):
            return None
        file_marks.add(".")
    return numbers


def _settle_lists(
    converted: list[pd.Series | _Undecided],
    marks: set[str],
    usual_mark: str | None,
    request: Request,
) -> None:
    """Decide whether values such as 2,3 are numbers, before they can speak for other columns."""
    undecided = {place: one for place, one in enumerate(converted) if isinstance(one, _Undecided)}
    # Where semicolons split the fields, 1.234 beside 420 speaks for decimal commas.
    has_points = "." in marks or any(
        "." in "".join(column.texts) and (usual_mark or not suggests_thousands(column.texts))
        for column in undecided.values()
    )
    has_commas = "," in marks
    for place, column in undecided.items():
        if not (pairs := code_pairs(column.texts)):
            continue
        are_sorted = all(0 < first < second for first, second in pairs)
        if request.decimal or (not has_commas and (has_points or (usual_mark and are_sorted))):
            converted[place] = _as_lists(column, request)
        else:
            converted[place] = _as_numbers(*column, ",")
            marks.add(",")


def _settle(column: _Undecided, file_marks: set[str], usual_mark: str | None) -> pd.Series:
    """Take the decimal mark from the other columns, or else from what such files use."""
    texts = column.texts
    if usual_mark is None:  # a point in another column may be that of a code, as 153.9
        is_doubtful = file_marks == {"."} and suggests_thousands(texts)
    else:  # a comma in another column is too little to turn 67.551 into thousands
        is_doubtful = file_marks == {","} and not suggests_thousands(texts)
    if len(file_marks) == 1 and not is_doubtful:
        return _with_inferred_mark(column, next(iter(file_marks)))
    if usual_mark and not is_doubtful and not suggests_thousands(texts):
        return _with_inferred_mark(column, usual_mark)
    raise IDIError(
        f"In `{column.name}`, the mark in {quoted(list(filter(is_two_way, texts)), 3)} could be a "
        'decimal mark or a thousands separator. Set `decimal` to "." or ",".'
    )


def _with_inferred_mark(column: _Undecided, mark: str) -> pd.Series:
    """Convert with a decimal mark that the caller did not state, if the values bear it out."""
    if doubt := doubt_about_thousands(column.texts, mark, column.typed):
        raise IDIError(
            f'In `{column.name}`, {doubt}. Set `decimal` to "." or ",", or correct those cells.'
        )
    return _as_numbers(*column, mark)


def _as_lists(column: _Undecided, request: Request) -> pd.Series:
    if request.decimal is None:
        examples = quoted([text for text in column.texts if "," in text], 3)
        request.notes.append(
            f"`{column.name}` is kept as text, because {examples} could be a list of codes, and "
            'no other column has decimal commas. Set `decimal` to "," if it holds numbers, or to '
            '"." if it holds lists.'
        )
    return _as_text(column.distinct, column.codes)


def _as_numbers(name: str, codes: Ints, distinct: list[Any], mark: str | None) -> pd.Series:
    texts = [cell if isinstance(cell, str) else "" for cell in distinct]
    numbers = parse_numbers(texts, name, mark)
    for place, cell in enumerate(distinct):
        if isinstance(cell, int | float):
            numbers[place] = cell
    return as_column(numbers[codes])


def as_column(numbers: Floats) -> pd.Series:
    """Make a column of integers if all the numbers are whole and none is missing."""
    is_whole = (np.abs(numbers) < EXACT_INTEGERS).all() and (numbers == np.round(numbers)).all()
    return pd.Series(numbers.astype(np.int64) if is_whole else numbers)


def _as_text(distinct: list[Any], codes: Ints) -> pd.Series:
    texts = [np.nan if cell is None else str(cell) for cell in distinct]
    return pd.Series(np.array(texts, dtype=object)[codes])
