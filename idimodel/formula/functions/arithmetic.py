"""Arithmetic and elementwise functions, always in double precision."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.formula.values import (
    common_length,
    flag,
    numbers,
    single_number,
    unify,
    whole_number,
    with_dates,
)
from idimodel.inputs.columns.precision import at_coarser_precision
from idimodel.inputs.columns.vectors import Kind, Vector


def _whole_quotient(left: Floats, right: Floats) -> Floats:
    return np.asarray(np.where(np.isinf(left), left / right, left // right))


_OPERATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%": np.mod,
    "%/%": _whole_quotient,
    "//": _whole_quotient,
}


def calculate(left: Vector, operator: str, right: Vector) -> Vector:
    """Apply an arithmetic operator. Dates and durations count in days."""
    common_length(left, right)
    left, right = with_dates(left), with_dates(right)
    if operator == "-":
        left, right = at_coarser_precision([left, right])
    values = _OPERATIONS[operator](numbers(left), numbers(right))
    return Vector(_result_kind(left.kind, operator, right.kind), values)


def _result_kind(left: Kind, operator: str, right: Kind) -> Kind:
    if "date" not in (left, right):
        # Days divided by 365.25 are no longer days, so only sums remain durations.
        return "duration" if "duration" in (left, right) and operator in ("+", "-") else "number"
    if operator == "-" and left == "date":
        return "duration" if right == "date" else "date"
    if operator == "+" and left != right:
        return "date"
    raise IDIError(
        "Dates can only be subtracted from each other, or moved by a number of days. "
        "as.numeric(date) gives the days since 1970."
    )


def elementwise(function: np.ufunc) -> Callable[[Vector], Vector]:
    """Wrap a NumPy function of one argument."""
    return lambda x: Vector("number", function(numbers(x)))


def log(x: Vector, base: Vector | None = None) -> Vector:
    """Take the natural logarithm, or that to another base."""
    divisor = 1.0 if base is None else np.log(single_number(base, "base"))
    exact = {np.log(10.0): np.log10, np.log(2.0): np.log2}.get(divisor)  # log(1000, 10) is 3
    return Vector("number", exact(numbers(x)) if exact else np.log(numbers(x)) / divisor)


def round_(x: Vector, digits: Vector | None = None) -> Vector:
    """Round to the nearer candidate, and to the even one on a tie."""
    values = numbers(x)
    scale = 10.0 ** (0 if digits is None else whole_number(digits, "digits", -15, 15))
    steps = np.floor(values * scale)
    down, up = steps / scale, np.ceil(values * scale) / scale
    is_tie = values - down == up - values
    return Vector(
        "number", np.where(np.where(is_tie, steps % 2 == 0, values - down < up - values), down, up)
    )


def pmin(*x: Vector, na_rm: Vector | None = None) -> Vector:
    """Take the smallest value in each row."""
    return _rowwise(np.fmin if flag(na_rm, "na.rm") else np.minimum, x)


def pmax(*x: Vector, na_rm: Vector | None = None) -> Vector:
    """Take the largest value in each row."""
    return _rowwise(np.fmax if flag(na_rm, "na.rm") else np.maximum, x)


def _rowwise(choose: np.ufunc, vectors: tuple[Vector, ...]) -> Vector:
    common_length(*vectors)
    read = [with_dates(vector) for vector in vectors]
    alike = unify([Vector("number", numbers(v)) if v.has_levels else v for v in read])
    return Vector(alike[0].kind, reduce(choose, (vector.values for vector in alike)))
