"""Impute unknown start times, and the part of each time that rounding has cut off."""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.timeline.intervals import Interval, Intervals
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.imputation_models import nearest_donors
from idimodel.text.wording import counted_rows

_FEWEST_DONORS = 5


def check_resolution(timeline: Timeline, step: float, has_rows: bool) -> None:
    """Refuse times that cannot have been rounded down to multiples of `step`."""
    if has_rows:
        raise IDIError(
            "resolution= does not go with start/stop rows, whose times would no longer meet. Give "
            "one row for each patient, or leave it out."
        )
    names = timeline.labels
    columns = {names.time: timeline.time, names.index: timeline.index_time}
    columns[", ".join(names.eligibility)] = np.minimum(
        timeline.progression, timeline.assessed_until
    )
    for interval in timeline.intervals.each:
        columns |= {interval.left_name: interval.left, interval.name: interval.right}
    for name, times in columns.items():
        units = np.where(np.isfinite(times), times, 0) / step
        if (uneven := np.abs(units - units.round()) > 1e-6).any():
            raise IDIError(
                f"`{name}` is not a multiple of the resolution, {step:g}, in "
                f"{counted_rows(timeline.patients, uneven)}. All times must have been rounded "
                "down to it. If half a step was added to them, take it off again."
            )


def spread_within_steps(
    timeline: Timeline, step: float, clock: str, rng: np.random.Generator
) -> Timeline:
    """Add a uniform share of `step` to each time, and keep a patient's times in their order."""
    columns = (timeline.index_time, timeline.progression, timeline.assessed_until, timeline.time)
    units = np.round(np.column_stack(columns) / step)
    # On the index clock, the wait and the times after it were rounded apart, and then added.
    apart = timeline.arms.trial & (clock == "index")
    waits, units[apart, 0] = units[apart, 0], np.nan
    # Separately rounded intervals can put a start one step after the end of follow-up.
    units[:, 0] -= units[:, 0] == units[:, 3] + 1
    # A progression-free time that ends with follow-up goes on doing so.
    follows = units[:, 1:3] == units[:, 3:]
    follows[:, 0] &= timeline.event
    units[:, 1:3][follows] = np.inf

    ranks = units.copy()
    if timeline.design.uses_waiting_time:
        ranks[_rescued_in_one_step(units[:, 1] - units[:, 0], rng), 1] -= 0.5
    order, times = ranks.argsort(axis=1, kind="stable"), np.empty(units.shape)
    np.put_along_axis(times, order, step * np.sort(units + rng.random(units.shape), axis=1), axis=1)
    times[:, 1:3] = np.where(follows, times[:, 3:], times[:, 1:3])
    times[apart, 0] = step * waits
    times[apart] += step * rng.random((len(waits), 1))
    index_time, progression, assessed_until, time = times.T.copy()
    spread = replace(
        timeline,
        index_time=index_time,
        progression=progression,
        assessed_until=assessed_until,
        time=time,
        rows=timeline.rows._replace(stop=time),
    )
    shift = np.where(apart, index_time - timeline.index_time, 0.0)
    return replace(spread, intervals=_spread_ends(timeline, spread, step, shift, rng))


def _rescued_in_one_step(steps_to_event: Floats, rng: np.random.Generator) -> Bools:
    """Draw who had their eligibility event first, of those who started treatment in its step.

    A start falls half-way through its step on average. So about half as many patients have the
    event later in that step as have it in the next. Any further ties were treated after the event.
    """
    is_tied = steps_to_event == 0
    if not (is_tied.any() and (steps_to_event < 0).any()):  # nobody is known to have been rescued
        return np.zeros(len(is_tied), dtype=bool)
    in_time = rng.gamma((steps_to_event == 1).sum() + 0.5) / 2 / rng.gamma(is_tied.sum() + 0.5)
    return np.asarray(is_tied & (rng.random(len(is_tied)) > in_time))


def _spread_ends(
    recorded: Timeline, spread: Timeline, step: float, shift: Floats, rng: np.random.Generator
) -> Intervals:
    """Spread the ends of the intervals. One that is also another time stays with that time."""

    def moved(end: Floats, *ties: tuple[Floats, Floats]) -> Floats:
        alone = np.minimum(end + shift + step * rng.random(len(end)), spread.time)
        return np.select([end == old for old, _ in ties], [new for _, new in ties], alone)

    def both(interval: Interval, *ties: tuple[Floats, Floats]) -> Interval:
        right = moved(interval.right, *ties, (recorded.time, spread.time))
        start = (recorded.index_time, spread.index_time)
        left = moved(interval.left, (interval.right, right), start, (0 * right, 0 * right))
        return interval._replace(left=np.where(left > right, right, left), right=right)

    outcome, terms, _ = recorded.intervals
    return recorded.intervals._replace(
        outcome=None if outcome is None else both(outcome),
        eligibility=tuple(both(x, (recorded.progression, spread.progression)) for x in terms),
    )


def unknown_starts_of(timeline: Timeline) -> Bools:
    """Mark the treated patients who have every time but their start of treatment."""
    return np.asarray(
        timeline.arms.trial & np.isnan(timeline.index_time) & ~np.isnan(timeline.time)
    )


def impute_starts(timeline: Timeline, rng: np.random.Generator) -> Timeline:
    """Give each unknown start the place in eligible follow-up that a similar patient's had."""
    unknown = unknown_starts_of(timeline)
    if not unknown.any():
        return timeline
    length = np.minimum(timeline.time, timeline.progression) - timeline.entry
    wait, index_time = timeline.index_time - timeline.entry, timeline.index_time.copy()
    known = (wait <= length) & (length > 0)
    if known.sum() < _FEWEST_DONORS:
        raise IDIError(
            f"`{timeline.labels.index}` cannot be imputed: only {int(known.sum())} treated "
            f"patients have one, and {_FEWEST_DONORS} are needed to take it from."
        )
    for ended in (timeline.event, ~timeline.event):
        donors = np.flatnonzero(
            known & ended if (known & ended).sum() >= 2 * _FEWEST_DONORS else known
        )
        # Resampling the donors allows for how few they are.
        donors, takers = rng.choice(donors, len(donors)), unknown & ended
        chosen = donors[nearest_donors(length[donors], length[takers], rng)]
        index_time[takers] = timeline.entry[takers] + length[takers] * wait[chosen] / length[chosen]
    return replace(timeline, index_time=np.minimum(index_time, timeline.time))


def with_variation_marked(timeline: Timeline, given: Sequence[Timeline]) -> Timeline:
    """Record whether a copy's times were drawn, or differ from those of `given` copies."""

    def varies(part: str) -> bool:
        own, *others = map(attrgetter(part), (timeline, *given))
        return not all(np.array_equal(own, other, equal_nan=True) for other in others)

    starts = varies("index_time")
    eligibility = starts or varies("progression") or varies("rows.eligible")
    return replace(timeline, starts_vary=starts, eligibility_varies=eligibility)
