"""Decode a further outcome, and give each of a timeline's patients one time and one cause."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.inputs.columns.roles import Roles, RowOptions
from idimodel.inputs.columns.times import Clock, check_times
from idimodel.inputs.columns.vectors import as_levels
from idimodel.inputs.timeline.causes import Endings, read_endings
from idimodel.inputs.timeline.dropout import presumed_lost
from idimodel.inputs.timeline.histories import Histories
from idimodel.inputs.timeline.intervals import Intervals, read_ends, with_open_ends
from idimodel.inputs.timeline.placeholders import doubts_about_placeholders
from idimodel.inputs.timeline.precision import at_one_precision
from idimodel.inputs.timeline.reader import Timeline, refuse_dates, with_episodes
from idimodel.numerics.ties import snap_ties
from idimodel.records.rows import Rows
from idimodel.records.study import CENSORED, COMPETING, OUTCOME


class EndpointRoles(NamedTuple):
    """The model's roles with the endpoint's columns for an outcome, and the options of its own."""

    text: str
    roles: Roles
    options: RowOptions


def read_endpoint(
    given: EndpointRoles, design: Timeline, histories: Histories, notes: list[str]
) -> Timeline:
    """Return the `design`'s patients, with a row each, as the endpoint's follow-up ends.

    The time is NaN for those who have no record of it.
    """
    roles, options = (
        with_open_ends(replace(given.roles, start=None), given.options.cause),
        given.options,
    )
    endings, patient = read_endings(roles, options.cause, notes), design.rows.patient
    notes += doubts_about_placeholders(replace(roles, index=None, eligibility=()))
    roles, _ = at_one_precision(roles, design.starters[patient], histories)
    clock, is_read = Clock(roles.origin, roles.fixes), ~np.isnan(design.time)[patient]
    columns = [roles.time] if roles.left is None else [roles.time, roles.left]
    ends = {column: clock.read(column) for column in columns}
    if design.is_converted and (plain := [x.name for x in columns if clock.is_number(x.name)]):
        notes.append(
            f"The numbers in `{plain[0]}` are taken to be {design.labels.unit} from the origin "
            "already, while origin() converts the model's own times. Check the unit."
        )
    wait: Floats | float = 0.0
    if options.clock == "index":
        refuse_dates(clock, [column.name for column in columns])
        wait = np.nan_to_num(design.index_time)[patient]
    for column, times in ends.items():
        origin = roles.origin if clock.is_date(column.name) else None
        check_times(times, column.name, is_read, roles.labels, origin=origin)
        ends[column] = _on_own_times(np.where(is_read, times + wait, np.nan), design)

    last, interval = design.rows.at(np.full(len(design.time), np.inf)), None
    time, cause = ends[roles.time], endings.cause
    if roles.left is not None:
        interval = read_ends(roles.left, roles.time, histories, ends)
        time = np.where(np.isnan(interval.right), interval.left, interval.right)
        cause = np.where(np.isnan(interval.right), histories.highest(cause), OUTCOME)
        interval = interval.take(last)
    time, cause = (part[last] for part in _first_ending(time, cause, histories, endings.event))
    censored = (cause == CENSORED) & ~np.isnan(time)
    lost = design.lost
    if not design.features.marks_dropouts:
        dates = clock.as_dates(time[patient])
        dates = None if dates is None else dates[last]
        lost = presumed_lost(time, censored, design.arms.trial, design.index_time, dates)
    labels = replace(
        design.labels,
        time=roles.time.name,
        event=endings.event,
        event_value=endings.event_value,
        competing=endings.competing,
        max_time=None if options.max_time is None else float(options.max_time),
        endpoint=given.text,
        endpoint_advice=_as_eligibility(roles, endings),
    )
    endpoint = replace(
        design,
        time=time,
        cause=cause.astype(np.uint8),
        lost=lost & censored,
        rows=design.rows._replace(stop=time[patient]),
        features=design.features._replace(competing=endings.competing is not None),
        labels=labels,
        is_dated=clock.is_date(roles.time.name),
        intervals=Intervals(None if interval is None or interval.is_exact else interval),
    )
    if histories.owner is not None:
        ends_eligibility = np.minimum(
            design.progression, np.where(design.event, design.time, np.inf)
        )
        course = replace(endpoint, progression=ends_eligibility)
        features = with_episodes(course, histories.owner, roles, clock, False, notes).features
        endpoint = replace(endpoint, features=features)
    everyone = np.ones(len(time), dtype=bool)
    return replace(endpoint, rows=Rows(np.arange(len(time)), design.entry, time, everyone))


def _as_eligibility(roles: Roles, endings: Endings) -> str:
    """Write the events of any kind that end the endpoint, as eligible() takes them."""
    term = roles.fixes.term
    time = term(roles.time.name)
    if roles.left is not None:
        return f'Surv({term(roles.left.name)}, {time}, type="interval2")'
    if roles.status is None:
        return time
    status = roles.status.values
    terms = [f"Surv({time}, {term(status.name)})"]
    if roles.competing is not None:
        terms.append(f"Surv({time}, {term(roles.competing.values.name)})")
    elif endings.competing is not None:
        factor = as_levels(status)
        levels = [factor.levels[int(x)] for x in np.unique(factor.values[endings.cause > 0])]
        terms = [f"Surv({time}, {' | '.join(roles.fixes.equals(status, x) for x in levels)})"]
    return ", ".join(terms)


def _on_own_times(times: Floats, design: Timeline) -> Floats:
    """Make times that differ by rounding error alone equal, without moving any of the design's."""
    own = np.unique(
        np.concatenate(
            [[0], design.time, design.index_time, design.progression, design.assessed_until]
        )
    )
    own, times = own[np.isfinite(own)], snap_ties(times, design.tolerance)
    near = own[np.maximum(own.searchsorted(times + design.tolerance, "right") - 1, 0)]
    return np.where(np.abs(times - near) <= design.tolerance, near, times)


def _first_ending(
    time: Floats, cause: Floats, histories: Histories, status: str
) -> tuple[Floats, Floats]:
    """Give each row its patient's first event, or else the last time at which none was seen.

    A patient who has one time may have it, and the status, in all their rows or in just one.
    """
    lowest, highest = histories.lowest(time), histories.highest(time)
    varies, seen = lowest < highest, cause > 0
    if (varies & seen).any() and (cause[varies & (histories.highest(cause) > 0)] > 0).all():
        histories.refuse(
            varies & seen,
            f"`{status}` marks an event in every row",
            "Mark only the row that ends with it, or give the patient's own time of the event.",
        )
    time = np.where(varies, time, lowest)
    first = histories.lowest(np.where(seen, time, np.nan))
    kinds = np.where(seen & (time == first), cause, np.nan)
    histories.refuse(
        (kinds == COMPETING) & (histories.lowest(kinds) == OUTCOME),
        "The outcome and a competing event are marked at the same time",
        "Follow-up ends at whichever came first: mark that one alone.",
    )
    end, cause_of_end = np.where(np.isnan(first), highest, first), histories.lowest(kinds)
    is_blank: Bools = np.isnan(histories.highest(cause))
    is_blank |= varies & ((np.isnan(cause) & (time <= end)) | (seen & np.isnan(time)))
    is_unknown = histories.with_any(is_blank)[histories.patient]
    return np.where(is_unknown, np.nan, end), np.nan_to_num(cause_of_end) * ~is_unknown
