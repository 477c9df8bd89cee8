"""Turn numbers, dates and durations into times from pathway entry."""

from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import DAYS_IN, looks_like_dates, parse_dates
from idimodel.inputs.columns.number_text import numbers_from_levels
from idimodel.inputs.columns.roles import Fixes, Origin
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.wording import as_term, counted_rows, named

LARGEST_VALUE = 1e150  # beyond this a square overflows, so it counts as infinite
_DAY_ZEROS = {"Excel": "1899-12-30", "SAS and Stata": "1960-01-01", "R": "1970-01-01"}
_LIKELY_DAYS = (1_000, 25_000)  # since 1970: from 1972 to 2038


class Clock:
    """Reads the time columns of one analysis, and remembers which kinds it met."""

    def __init__(self, origin: Origin | None, fixes: Fixes) -> None:
        self._origin, self._fixes = origin, fixes
        self._start = None if origin is None or origin.date is None else _as_dates(origin.date)
        self._kinds: dict[str, str] = {}

    def read(self, vector: Vector) -> Floats:
        """Return a column as times. A row whose origin date is missing has no time either."""
        if vector.has_levels:
            vector = vector.drop_unused()
            if looks_like_dates(vector):
                self._start_for(vector)
                vector = parse_dates(vector)
            else:
                vector = replace(vector, kind="number", values=numbers_from_levels(vector))
        if vector.kind not in ("number", "date", "duration"):
            raise IDIError(f"`{vector.name}` must hold times, but holds {vector.kind} values.")
        if vector.missing.all():
            return vector.values
        self._kinds[vector.name] = vector.kind
        if vector.kind == "number":
            return vector.values
        days = vector.values - self._start_for(vector) if vector.kind == "date" else vector.values
        if vector.kind == "date":  # a date with no time of day is not before its own afternoon
            days = np.where(vector.values == np.floor(self._start_for(vector)), 0.0, days)
        if self._origin is None:
            fix = self._fixes.durations.format(name=vector.name)
            raise IDIError(f"`{vector.name}` holds timedeltas, which need a unit. {fix}.")
        return days / DAYS_IN[self._origin.unit]

    def _start_for(self, dates: Vector) -> Floats:
        if self._start is None:
            raise IDIError(
                f"`{dates.name}` holds dates, but the date they are counted from is not given. "
                f"{self._fixes.dates.format(name=dates.name)}."
            )
        return self._start.values

    def is_date(self, name: str) -> bool:
        """Whether the column of this name was read as dates."""
        return self._kinds.get(name) == "date"

    def is_number(self, name: str) -> bool:
        """Whether the column of this name held plain numbers."""
        return self._kinds.get(name) == "number"

    def as_dates(self, times: Floats) -> Floats | None:
        """Return the calendar day of a time for each row, if times were counted from dates."""
        if self._origin is None or self._start is None:
            return None
        return np.round(self._start.values + times * DAYS_IN[self._origin.unit], 6)

    def gaps(self) -> dict[str, Bools]:
        """Mark the rows that have no origin date, if one was needed."""
        if self._start is None or "date" not in self._kinds.values():
            return {}
        return {self._start.name: self._start.missing}

    def check_kinds(self, notes: list[str]) -> None:
        """Refuse an origin that converts nothing, and warn where it converts only some columns."""
        plain = [name for name, kind in self._kinds.items() if kind == "number"]
        if self._origin is None or not plain:
            return
        if len(plain) == len(self._kinds):
            raise IDIError(
                f"origin() converts dates and timedeltas, but the times ({named(plain)}) are "
                "numbers. If they already count from pathway entry, remove origin(); if they "
                "stand for dates, convert them to dates."
            )
        notes.append(
            f"The numbers in {named(plain)} are taken to be {self._origin.unit} already, while "
            f"the other times are converted to {self._origin.unit} by origin(). Check the unit."
        )


def _as_dates(start: Vector) -> Vector:
    if start.has_levels:
        return parse_dates(start)
    if start.kind != "date":
        raise IDIError(
            f"The origin `{start.name}` must hold dates, but holds {start.kind} values. "
            f"{how_to_read_dates(start.name, start.values)}"
        )
    return start


def how_to_read_dates(name: str, values: Floats) -> str:
    """Say how to convert numbers that stand for dates."""
    known, name = values[np.isfinite(values)], as_term(name)
    typical = float(np.median(known)) if len(known) else 0.0
    if 18_000_000 < typical < 22_000_000:
        return f'For numbers such as 20200131, write as.Date({name}, "%Y%m%d").'
    likely = {
        source: zero
        for source, zero in _DAY_ZEROS.items()
        if _LIKELY_DAYS[0] <= typical + np.datetime64(zero).astype(int) <= _LIKELY_DAYS[1]
    }
    ways = [
        f'as.Date({name}, origin="{zero}") for {source}'
        for source, zero in (likely or _DAY_ZEROS).items()
    ]
    return f"For day numbers, give the day zero of their source: {', or '.join(ways)}."


def time_of_day_advice(excess: Floats, origin: Origin | None) -> str:
    """Explain times that are out of order by less than a day, if all of them are."""
    if origin is None or origin.date is None or excess.max() * DAYS_IN[origin.unit] > 1 - 1e-6:
        return ""
    return (
        "They differ by less than a day, and the time of day counts. To count whole days, put "
        "each column of dates inside as.Date()."
    )


def check_times(
    times: Floats, name: str, rows: Bools, labels: pd.Index, *, origin: Origin | None
) -> None:
    """Refuse negative and infinite times among some rows. Dates come with their `origin`."""
    negative = "negative" if origin is None else "before the origin date"
    for fault, marked in (("infinite", np.abs(times) > LARGEST_VALUE), (negative, times < 0)):
        if (marked & rows).any():
            fix = time_of_day_advice(np.abs(times[marked & rows]), origin) or (
                "Times must be finite and 0 or more. Correct them, or make them missing if they "
                "are codes for an unknown time."
            )
            raise IDIError(f"`{name}` is {fault} in {counted_rows(labels, marked & rows)}. {fix}")
