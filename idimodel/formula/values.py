"""Make vectors from constants, and read vectors as the type that an operation needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import looks_like_dates, parse_dates
from idimodel.inputs.columns.number_text import numbers_from_levels
from idimodel.inputs.columns.vectors import Vector, as_levels
from idimodel.text.levels import find_level, spelling
from idimodel.text.wording import as_term, quoted, shorten

_TRUTH = {"true": "1", "false": "0", "t": "1", "f": "0", "1": "True", "0": "False"}


def constant(value: float | str | bool) -> Vector:
    """Make a vector of one value."""
    if isinstance(value, str):
        return Vector("text", np.zeros(1), levels=(value,))
    is_logical = isinstance(value, bool) or np.isnan(value)  # R's NA is logical too
    return Vector("logical" if is_logical else "number", np.array([value], dtype=float))


def numbers(vector: Vector) -> Floats:
    """Read one column as numbers. Text and categories must be labelled with numbers."""
    if vector.kind == "matrix":
        raise IDIError(f"`{shorten(vector.name)}` has several columns, but one is needed here.")
    vector = with_dates(vector)
    return numbers_from_levels(vector) if vector.has_levels else vector.values


def with_dates(vector: Vector) -> Vector:
    """Read text as dates if it looks like them."""
    return parse_dates(vector) if looks_like_dates(vector) else vector


def truth(vector: Vector) -> Floats:
    """Read as 1, 0 or NaN. As in R, every number but 0 is true."""
    if vector.kind not in ("logical", "number"):
        example = quoted(vector.levels[:1]) if vector.has_levels else "value"
        raise IDIError(
            f"`{shorten(vector.name)}` must be true or false, but holds {vector.kind} values. "
            f"Compare it with one, as in {as_term(shorten(vector.name))} == {example}."
        )
    return np.where(vector.missing, np.nan, vector.values != 0)


def common_length(*vectors: Vector) -> int:
    """Return the length of the result of an operation. Only a single value is recycled."""
    lengths = {len(vector) for vector in vectors} - {1}
    if len(lengths) > 1:
        raise IDIError(
            f"The operands have different lengths ({min(lengths):,} and {max(lengths):,}). To test "
            "for any of several values, write x %in% c(a, b)."
        )
    return lengths.pop() if lengths else 1


def unify(vectors: Sequence[Vector]) -> list[Vector]:
    """Bring vectors to one kind, and to the same levels, so that their values can be mixed."""
    typed = [vector for vector in vectors if not vector.missing.all()] or vectors
    kinds = {vector.kind for vector in typed}
    if any(vector.kind == "matrix" for vector in vectors):
        raise IDIError("A term of several columns cannot be mixed with other values.")
    if "date" in kinds:
        dates = [with_dates(vector) for vector in vectors]
        if any(vector.kind != "date" and not vector.missing.all() for vector in dates):
            raise IDIError("Dates cannot be mixed with other values. Use as.Date() or NA.")
        return [Vector("date", vector.values) for vector in dates]
    if not any(vector.has_levels for vector in typed):
        kind = "duration" if "duration" in kinds else typed[0].kind if len(kinds) == 1 else "number"
        return [Vector(kind, vector.values) for vector in vectors]
    factors = [as_levels(vector) for vector in vectors]
    levels = tuple(dict.fromkeys(level for factor in factors for level in factor.levels))
    return [replace(factor.with_levels(levels), kind="text", contrast=None) for factor in factors]


def labels_of(vector: Vector) -> list[str]:
    """Write each value of a short vector, leaving out NA."""
    numbers_or_text = vector if vector.has_levels else Vector(vector.kind, numbers(vector))
    factor = as_levels(numbers_or_text)
    return [factor.levels[int(code)] for code in factor.values[~factor.missing]]


def level_position(levels: Sequence[str], label: str) -> int | None:
    """Find a label among levels, where TRUE and FALSE are also 1 and 0."""
    place = find_level(levels, label)
    if place is None and label.isascii() and label.isdigit():  # the text "007" was read as 7
        place = find_level(levels, label.lstrip("0") or "0")
    is_binary = set(levels) <= {"0", "1"} or set(levels) <= {"False", "True"}
    if place is None and is_binary:
        code = _TRUTH.get(spelling(label), label)
        return next((levels.index(x) for x in (code, _TRUTH.get(code, "")) if x in levels), None)
    return place


def single_number(vector: Vector, what: str) -> float:
    """Read an option that is one number."""
    if len(vector) != 1 or vector.kind not in ("number", "duration") or vector.missing.any():
        raise IDIError(f"`{what}` must be one number, not `{shorten(vector.name)}`.")
    return float(vector.values[0])


def whole_number(vector: Vector, what: str, least: int, most: int) -> int:
    """Read an option that is a whole number in a range."""
    value = single_number(vector, what)
    if not (value.is_integer() and least <= value <= most):
        raise IDIError(f"`{what}` must be a whole number from {least} to {most:,}, not {value:g}.")
    return int(value)


def flag(vector: Vector | None, what: str, *, default: bool = False) -> bool:
    """Read an option that is TRUE or FALSE."""
    if vector is None:
        return default
    if len(vector) != 1 or vector.kind not in ("logical", "number") or vector.missing.any():
        raise IDIError(f"`{what}` must be TRUE or FALSE, not `{shorten(vector.name)}`.")
    return bool(vector.values[0])


def single_text(vector: Vector, what: str) -> str:
    """Read an option that is one piece of text."""
    if len(vector) != 1 or not vector.has_levels or vector.missing.any():
        raise IDIError(f"`{what}` must be text in quotes, not `{shorten(vector.name)}`.")
    return labels_of(vector)[0]
