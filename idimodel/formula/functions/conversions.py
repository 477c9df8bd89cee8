"""R's conversions between numbers, text, logical values and dates."""

from dataclasses import replace

import numpy as np

from idimodel.exceptions import IDIError
from idimodel.formula.values import common_length, numbers, single_text, truth, with_dates
from idimodel.inputs.columns.dates import DAYS_IN, parse_dates
from idimodel.inputs.columns.number_text import describe_strays, stray_text
from idimodel.inputs.columns.precision import at_coarser_precision
from idimodel.inputs.columns.times import how_to_read_dates
from idimodel.inputs.columns.vectors import Vector, as_levels
from idimodel.text.numerals import is_number
from idimodel.text.wording import as_term, quoted, shorten, suggestion


def read_unit(vector: Vector | None, what: str) -> str:
    """Read the name of a unit of time, in the singular or the plural. The default is days."""
    text = "days" if vector is None else single_text(vector, what)
    unit = text.strip().lower().removesuffix("s") + "s"
    if unit not in DAYS_IN:
        raise IDIError(
            f"`{what}` must be one of {quoted(list(DAYS_IN))}, not {quoted([text])}."
            + suggestion(text, DAYS_IN)
        )
    return unit


def as_numeric(x: Vector, *, units: Vector | None = None, notes: list[str]) -> Vector:
    """Return a factor's level numbers, the numbers that text spells, or a count of days."""
    if units is not None:
        if x.kind != "duration":
            raise IDIError("`units` applies only to a timedelta or a difference of dates.")
        return Vector("number", x.values / DAYS_IN[read_unit(units, "units")])
    if x.kind in ("factor", "ordered"):
        if all(map(is_number, x.levels)) and not np.array_equal(numbers(x), x.values + 1, True):
            notes.append(
                f"As in R, as.numeric() numbers the categories of `{x.name}` 1, 2, ..., whatever "
                "their labels. For the labels, write as.numeric(as.character(x))."
            )
        return Vector("number", x.values + 1)
    x = with_dates(x)
    if x.has_levels and (strays := stray_text(x := x.drop_unused())):
        if not any(map(is_number, x.levels)):
            raise IDIError(
                f"{describe_strays(x, strays)}. To number its values in order, write "
                f"as.numeric(factor({as_term(shorten(x.name))}, levels=c(...)))."
            )
        notes.append(f"{describe_strays(x, strays)}. as.numeric() makes it missing.")
        x = x.with_levels([level for level in x.levels if is_number(level)])
    return Vector("number", numbers(x))


def as_integer(x: Vector, *, notes: list[str]) -> Vector:
    """Convert to numbers, and drop the fractions."""
    return Vector("number", np.trunc(as_numeric(x, notes=notes).values))


def as_logical(x: Vector) -> Vector:
    """Convert numbers to true and false."""
    return Vector("logical", truth(x))


def as_character(x: Vector) -> Vector:
    """Convert to text."""
    return replace(labelled(x), kind="text", contrast=None)


def labelled(x: Vector) -> Vector:
    """Give each distinct value of one column a label."""
    if x.kind == "matrix":
        numbers(x)
    return as_levels(x)


def as_date(x: Vector, format: Vector | None = None, *, origin: Vector | None = None) -> Vector:
    """Read date text, or count days from an origin. The time of day is dropped."""
    if format is not None and x.kind != "date":  # numbers too, such as 20200131
        dates = parse_dates(labelled(x), single_text(format, "format"))
    elif x.has_levels:
        dates = parse_dates(x)
    elif x.kind == "date" or x.missing.all():
        dates = x
    elif origin is not None and (start := with_dates(origin)).kind == "date":
        common_length(x, start)
        dates = Vector("date", numbers(x) + start.values)
    else:
        name = shorten(x.name)
        raise IDIError(f"`{name}` holds numbers. {how_to_read_dates(name, x.values)}")
    return Vector("date", np.floor(numbers(dates)))


def difftime(time1: Vector, time2: Vector, *, units: Vector | None = None) -> Vector:
    """Subtract dates. With a unit, the result is a plain number of that unit."""
    common_length(time1, time2)
    end, start = at_coarser_precision([with_dates(time1), with_dates(time2)])
    if not end.kind == start.kind == "date":
        raise IDIError("difftime() needs two dates.")
    days = end.values - start.values
    if units is None:
        return Vector("duration", days)
    return Vector("number", days / DAYS_IN[read_unit(units, "units")])
