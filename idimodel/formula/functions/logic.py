"""Comparisons and logic, in which a missing value is unknown, as in R."""

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.formula.values import (
    common_length,
    labels_of,
    level_position,
    numbers,
    truth,
    unify,
    with_dates,
)
from idimodel.inputs.columns.dates import looks_like_dates
from idimodel.inputs.columns.number_text import stray_text
from idimodel.inputs.columns.precision import at_coarser_precision
from idimodel.inputs.columns.vectors import Vector, collation_key, logical
from idimodel.text.levels import spelling
from idimodel.text.numerals import is_number
from idimodel.text.wording import count, quoted, shorten, suggestion

_COMPARE: dict[str, np.ufunc] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def compare(left: Vector, operator: str, right: Vector, notes: list[str]) -> Vector:
    """Compare two vectors, row by row."""
    common_length(left, right)
    if any(len(vector) == 1 and vector.missing.all() for vector in (left, right)):
        raise IDIError("A comparison with NA is always missing. Write is.na(x).")
    is_ordering = operator not in ("==", "!=")
    if len(left) < len(right):
        second, first = _comparable(right, left, notes, is_ordering=is_ordering)
    else:
        first, second = _comparable(left, right, notes, is_ordering=is_ordering)
    return logical(_COMPARE[operator](first, second), np.isnan(first) | np.isnan(second))


def is_in(x: Vector, values: Vector, notes: list[str]) -> Vector:
    """Test for any of some values. A missing value is among them only if NA is."""
    column, choices = _comparable(x, values, notes, is_ordering=False)
    has_na = bool(values.missing.any())
    if x.missing.any() and not has_na:
        notes.append(
            f"`{x.name}` is missing in {count(int(x.missing.sum()), 'row')}, which %in% counts as "
            "FALSE, as in R. To treat them as missing, join == comparisons with |."
        )
    return logical(np.isin(column, choices) | (x.missing & has_na))


def _comparable(
    column: Vector, other: Vector, notes: list[str], *, is_ordering: bool
) -> tuple[Floats, Floats]:
    """Put two vectors on one numeric scale."""
    if "date" in (column.kind, other.kind) or all(map(looks_like_dates, (column, other))):
        first, second = at_coarser_precision(unify([with_dates(column), with_dates(other)]))
        return first.values, second.values
    column, other = at_coarser_precision([column, other])
    if column.kind == "logical" and other.has_levels:
        words = [{"true": "1", "false": "0"}.get(spelling(word), word) for word in other.levels]
        other = other.relabel(words)
    by_label = not is_ordering or column.kind == "ordered" or other.has_levels
    if not (column.has_levels and by_label):
        if other.has_levels and len(other) < len(column) and (strays := stray_text(other)):
            raise IDIError(
                f"`{shorten(column.name)}` holds {column.kind} values, so it cannot be compared "
                f"with {quoted(strays)}."
            )
        return numbers(column), numbers(other)
    if len(other) == len(column) or (is_ordering and column.kind != "ordered"):
        return _by_sorted_label(column, other, is_ordering=is_ordering)
    return column.values, _positions(column, other, notes, must_exist=is_ordering)


def _by_sorted_label(column: Vector, other: Vector, *, is_ordering: bool) -> tuple[Floats, Floats]:
    if is_ordering and {column.kind, other.kind} & {"factor", "ordered"}:
        if column.kind == other.kind == "ordered" and column.levels == other.levels:
            return column.values, other.values
        raise IDIError(
            f"The categories of `{shorten(column.name)}` have no order to compare by. Use %in%, or "
            "ordered(x, levels=c(...))."
        )
    first, second = unify([column, other])
    # Each column's spellings were merged on their own, so "a" in one may be "A" in the other.
    keys = [spelling(level) for level in first.levels]
    rank = {key: place for place, key in enumerate(sorted(set(keys), key=collation_key))}
    ranks = [float(rank[key]) for key in keys]
    if is_ordering and any(map(is_number, keys)):  # as text, "100" would be less than "60"
        return numbers(column), numbers(other)
    return first.by_level(ranks), second.by_level(ranks)


def _positions(column: Vector, values: Vector, notes: list[str], *, must_exist: bool) -> Floats:
    """Find some values among a column's levels, with -1 for those that are not there."""
    positions = []
    for label in labels_of(values):
        place = level_position(column.levels, label)
        positions.append(-1.0 if place is None else float(place))
        if place is None:
            message = (
                f"`{shorten(column.name)}` is never {quoted([label])}: its values are "
                f"{quoted(column.levels)}.{suggestion(label, column.levels[:100])}"
            )
            if must_exist:
                raise IDIError(message)
            notes.append(message)
    return np.array(positions)


def connect(left: Vector, operator: str, right: Vector) -> Vector:
    """Apply & or |. One operand can settle the answer though the other is missing."""
    common_length(left, right)
    first, second = truth(left), truth(right)
    decisive = float(operator == "|")
    is_settled = (first == decisive) | (second == decisive)
    return Vector("logical", np.where(is_settled, decisive, np.minimum(first, second)))


def negate(x: Vector) -> Vector:
    """Swap true and false."""
    return Vector("logical", 1 - truth(x))


def is_na(x: Vector) -> Vector:
    """Mark the missing values."""
    return logical(x.missing)


def ifelse(test: Vector, yes: Vector, no: Vector) -> Vector:
    """Choose between two values in each row. Labels and dates stay labels and dates."""
    common_length(test, yes, no)
    condition = truth(test)
    first, second = unify([yes, no])
    values = np.where(condition == 1, first.values, np.where(condition == 0, second.values, np.nan))
    result = Vector(first.kind, values, levels=first.levels)
    if not result.has_levels:
        return result
    result = result.drop_unused()
    was_mistyped = any(branch.kind == "text" and len(branch) > 1 for branch in (yes, no))
    if was_mistyped and all(map(is_number, result.levels)):  # ifelse(age == "unknown", NA, age)
        return Vector("number", numbers(result))
    return result
