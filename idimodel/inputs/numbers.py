"""Read numbers that are held as text."""

import re
from collections.abc import Sequence

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.vectors import Vector, spelling
from idimodel.inputs.wording import count, quoted

# Among numbers these can only mean "missing", though some are fair names for a category.
NO_NUMBER = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "nat", "null", "none"})

_POINT = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.ASCII)
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_POINT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII)


def _tidy(text: str) -> str:
    return spelling(text).replace("\N{MINUS SIGN}", "-")


def is_number(text: str) -> bool:
    """Whether text is a number, with either decimal mark."""
    text = _tidy(text)
    return any(form.fullmatch(text) for form in (_POINT, _COMMA, _COMMA_GROUPS, _POINT_GROUPS))


def parse_numbers(texts: Sequence[str], name: str) -> Floats:
    """Read the distinct values of one column, with NaN for those that are not numbers."""
    tidy = [_tidy(text) if is_number(text) else "nan" for text in texts]
    # "1,234" and "1.234" can be read two ways, so the column's other values have to decide.
    two_way = [
        text
        for text in tidy
        if (_COMMA.fullmatch(text) and _COMMA_GROUPS.fullmatch(text))
        or (_POINT.fullmatch(text) and _POINT_GROUPS.fullmatch(text))
    ]
    undecided = set(two_way)
    marks = {_decimal_mark(text) for text in tidy if text not in undecided} - {None}
    if not marks and not any("," in text for text in two_way):
        marks = {"."}
    if two_way and len(marks) != 1:
        raise IDIError(
            f"`{name}` holds numbers as text, and in {quoted(two_way, 3)} the mark could be a "
            "decimal mark or a thousands separator. Convert the column to numbers first."
        )
    numbers = []
    for text in tidy:
        mark = next(iter(marks)) if text in undecided else _decimal_mark(text)
        plain = text.replace(".", "").replace(",", ".") if mark == "," else text.replace(",", "")
        numbers.append(float(plain))
    return np.array(numbers, dtype=float)


def _decimal_mark(text: str) -> str | None:
    if "." not in text and "," not in text:
        return None
    return "." if _POINT.fullmatch(text) or _COMMA_GROUPS.fullmatch(text) else ","


def stray_text(vector: Vector) -> list[str]:
    """List the levels that are neither numbers nor a way of writing "missing"."""
    return [
        level
        for level in vector.levels
        if not is_number(level) and spelling(level) not in NO_NUMBER
    ]


def describe_strays(vector: Vector, strays: Sequence[str]) -> str:
    """Say which values keep a column from being numbers, and in how many rows."""
    n_rows = int((~vector.with_levels(strays).missing).sum())
    return (
        f"`{vector.name}` has text that is not a number in {count(n_rows, 'row')}: "
        f"{quoted(strays, 5)}"
    )


def numbers_from_levels(vector: Vector) -> Floats:
    """Read the labels of text or a factor as numbers, refusing any that is not one."""
    vector = vector.drop_unused()
    if strays := stray_text(vector):
        raise IDIError(f"{describe_strays(vector, strays)}. Correct it, or make it missing.")
    return vector.by_level(parse_numbers(vector.levels, vector.name))
