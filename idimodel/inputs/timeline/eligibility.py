"""Decode the events that end eligibility."""

from dataclasses import dataclass

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import looks_like_dates
from idimodel.inputs.columns.roles import EligibilityTerm, Fixes
from idimodel.inputs.columns.status import decode_status, note_censoring_flag
from idimodel.inputs.columns.times import Clock
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.timeline.histories import Histories
from idimodel.text.numerals import is_number


@dataclass(frozen=True, eq=False)
class Eligibility:
    """One decoded term: a time for each row, or NaN, and whether the event was seen then."""

    name: str
    time_name: str
    time: Floats
    seen: Bools
    gaps: dict[str, Bools]


def decode_eligibility(
    term: EligibilityTerm,
    time: Floats,
    event: Floats,
    clock: Clock,
    histories: Histories,
    fixes: Fixes,
    notes: list[str],
) -> Eligibility | None:
    """Decode a term, or return None if it is the outcome (`time`, `event`) under another name."""
    gaps = {}
    if term.status is None:
        if term.left is None and _is_indicator(term.time):
            _require_outcome(term.time, event, fixes)
            return None
        times = clock.read(term.time)
        times = np.where(times == np.inf, np.nan, times)  # another way to write "never"
        seen = ~np.isnan(times)
        is_outcome = _agree(times, np.where(event == 1, time, np.nan), time + event)
        censored = (event == 0) & (time == histories.highest(time))
        if term.left is None:
            _note_censored_times(term.name, times, np.where(censored, time, np.nan), fixes, notes)
    else:
        status, event_value = decode_status(term.status.values, fixes, term.status.whole)
        note_censoring_flag(term.status.values, event_value, fixes, notes)
        times, seen = clock.read(term.time), status == 1
        # No event and no time is "not seen"; an event with no time is a missing value.
        gaps = {term.status.values.name: np.isnan(status), term.time.name: seen & np.isnan(times)}
        is_outcome = _agree(times, time, time + event) and _agree(status, event, time + event)
    if is_outcome:
        return None
    # Over a patient's rows, the first event counts, or else the last time that none was seen.
    first = histories.lowest(np.where(seen, times, np.nan))
    seen = ~np.isnan(first)
    times = np.where(seen, first, histories.highest(times))
    return Eligibility(term.name, term.time.name, times, seen, gaps)


def _note_censored_times(
    name: str, times: Floats, censored_at: Floats, fixes: Fixes, notes: list[str]
) -> None:
    """Warn of a progression-free time, in which censoring would pass for progression."""
    n_same, n_censored = int((times == censored_at).sum()), int((censored_at >= 0).sum())
    if n_same > 1 and (n_same > n_censored / 4 or not np.isnan(times).any()):
        fix = fixes.timed_event.format(name="its_event")
        notes.append(
            f"Every time in `{name}` is read as an event that ends eligibility, but {n_same:,} of "
            "them equal a censored follow-up time. If some mean that no event was seen, make "
            f"them missing, or give the indicator too: {fix}."
        )


def _agree(first: Floats, second: Floats, known: Floats) -> bool:
    rows = ~np.isnan(known)
    return np.array_equal(first[rows], second[rows], equal_nan=True)


def _is_indicator(vector: Vector) -> bool:
    if vector.kind == "logical":
        return not vector.missing.all()
    if vector.has_levels:
        levels = vector.drop_unused().levels
        words = bool(levels) and not any(map(is_number, levels)) and not looks_like_dates(vector)
        return words or set(levels) in ({"0", "1"}, {"1", "2"})
    if vector.kind != "number":
        return False
    values = vector.values[~vector.missing]
    zeros, ones, twos = (int((values == code).sum()) for code in (0, 1, 2))
    if ones and zeros + ones == len(values):
        return True
    # Zeros among blanks are times: they mark controls who were never eligible.
    return len(vector) in (zeros, ones + twos)


def _require_outcome(indicator: Vector, event: Floats, fixes: Fixes) -> None:
    try:
        status, _ = decode_status(indicator, fixes)
    except IDIError:
        pass
    else:
        if _agree(status, event, status + event):
            return
    raise IDIError(
        f"The eligibility column `{indicator.name}` says whether an event happened, but not when, "
        "and it is not the outcome. Give its time too, as in "
        f"{fixes.timed_event.format(name=fixes.term(indicator.name))}, or give a column of times "
        "that is missing where the event was not seen. For a state that must hold on the index "
        "date, use when=."
    )
