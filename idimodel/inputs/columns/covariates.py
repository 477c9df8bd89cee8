"""Check a covariate, and decide whether it enters as numbers or as a factor."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import looks_like_dates
from idimodel.inputs.columns.number_text import describe_strays
from idimodel.inputs.columns.roles import Fixes
from idimodel.inputs.columns.times import LARGEST_VALUE
from idimodel.inputs.columns.vectors import Vector, as_factor, as_levels
from idimodel.text.numerals import is_number
from idimodel.text.wording import count, counted_rows, quoted, shorten

MAX_COLUMNS = 1_000

_FEW_LEVELS = 12
_GRADE = re.compile(r"([<>≤≥]=? ?)?\d+(\+|[a-zA-Z]\d?| ?- ?\d+)?")  # 2+, 3a, 1-2, >=4
_MEASUREMENT = re.compile(
    r"[<>≤≥~$€£]?=? ?-?\d[\d.,]*( \S+| ?[^\W\d]*[%/]?[^\W\d]*)"  # 27 kg/m2, 61kg, <0.1
    r"|(19|20)\d\d[-/Q]\d\d?"  # a month or a quarter
)
_SPREADSHEET_ERROR = re.compile(r"#(VALUE!|DIV/0!|REF!|NUM!|NULL!|NAME\?)")


def as_covariate(vector: Vector, fixes: Fixes, notes: list[str], *, is_column: bool) -> Vector:
    """Return numbers, a matrix, or a factor with two levels or more.

    `is_column` says that the values stand as they are in the data, so that their type may be an
    accident of how the file was read.
    """
    if vector.kind == "logical":
        vector = as_levels(vector)
    if not vector.has_levels:
        if is_column and vector.from_text:
            _note_codes(vector, fixes, notes)
        return vector
    vector = vector.drop_unused()
    if len(vector.levels) > MAX_COLUMNS:
        _refuse_mistyped(vector, fixes, is_column=is_column, sample=MAX_COLUMNS)
        raise IDIError(
            f"`{shorten(vector.name)}` has {len(vector.levels):,} levels, but a design may have at "
            f"most {MAX_COLUMNS:,} columns. If it identifies patients, leave it out."
        )
    _refuse_mistyped(vector, fixes, is_column=is_column, sample=len(vector.levels))
    if len(vector.levels) == 1:  # a constant, which is then reported as aliased
        return Vector("number", np.ones(len(vector)), vector.name)
    return replace(as_factor(vector), kind="factor")


def _note_codes(vector: Vector, fixes: Fixes, notes: list[str]) -> None:
    fix = fixes.categories.format(name=fixes.term(vector.name))
    if vector.code_list:
        notes.append(
            f'`{vector.name}` holds text such as "{vector.code_list}", which is read as the number '
            f"{vector.code_list.replace(',', '.')} and gets one slope. If these are lists of "
            f"codes, use {fix}, or make a column for each."
        )
    elif 2 < len(np.unique(vector.values)) <= _FEW_LEVELS < len(vector):
        notes.append(
            f"`{vector.name}` holds a few distinct numbers as text, and gets one slope. If they "
            f"are codes for categories, use {fix}."
        )


def _refuse_mistyped(vector: Vector, fixes: Fixes, *, is_column: bool, sample: int) -> None:
    """Refuse numbers or dates that would become a dummy column for each value."""
    if not is_column and vector.kind != "text":
        return
    levels = vector.levels[:sample]
    strays = [level for level in levels if not is_number(level)]
    n_numbers = len(levels) - len(strays)
    many = len(levels) > _FEW_LEVELS
    fix = fixes.many_categories if many and n_numbers else fixes.categories
    as_categories = f"If its values are categories, use {fix.format(name=fixes.term(vector.name))}."
    is_raw_text = is_column and vector.kind == "text"
    suspect = many or (is_raw_text and not all(_GRADE.fullmatch(level) for level in strays))
    if strays and suspect and n_numbers >= max(2, len(strays)):
        raise IDIError(
            f"{describe_strays(vector, strays)}. The rest are numbers: correct it, or make it "
            f"missing. {as_categories}"
        )
    if is_raw_text and (errors := list(filter(_SPREADSHEET_ERROR.fullmatch, strays))):
        raise IDIError(
            f"`{vector.name}` holds the spreadsheet error {quoted(errors)} in "
            f"{count(int((~vector.with_levels(errors).missing).sum()), 'row')}. Correct it, or "
            "make it missing."
        )
    if many and is_raw_text:
        is_measured = sum(bool(_MEASUREMENT.fullmatch(level)) for level in levels) > len(levels) / 2
        if is_measured or looks_like_dates(vector):
            raise IDIError(
                f"`{vector.name}` is text that looks like measurements or dates "
                f"({quoted(levels, 3)}), and each of its {len(vector.levels):,} values would get "
                f"its own column. Convert it to numbers or dates. {as_categories}"
            )


def check_finite(values: np.ndarray, name: str, labels: pd.Index) -> None:
    """Refuse a column or matrix with infinite or undefined values."""
    usable = np.abs(values) <= LARGEST_VALUE
    if not usable.all():
        faulty = ~usable.reshape(len(values), -1).all(axis=1)
        raise IDIError(
            f"`{name}` is infinite or undefined in {counted_rows(labels, faulty)}, as a division "
            "by 0 or the log of 0 or less would be. Change the term, or correct those rows."
        )
