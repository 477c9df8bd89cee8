"""Note what can be analysed, but may be a mistake."""

import numpy as np

from idimodel._typing import Bools
from idimodel.inputs.columns.roles import Fixes
from idimodel.inputs.columns.times import how_to_read_dates
from idimodel.inputs.doubts.coarseness import Coarseness
from idimodel.inputs.doubts.time_units import doubts_about_arm_units
from idimodel.inputs.timeline.reader import Timeline
from idimodel.text.wording import ZERO_FOLLOW_UP, count, named, noun_of, see_rows

# The longest and the median wait, as shares of the median follow-up, that suggest another unit.
_NEGLIGIBLE_LONGEST, _NEGLIGIBLE_MEDIAN = 1 / 50, 1 / 100
_SMALLEST_DAY_NUMBER = 10_000  # 1987 in SAS and Stata, 1997 in R
_ENDLESS, _ENOUGH_EVENTS = 100, 10  # an end in the year 9999 is over 100 times any real follow-up


def doubts_about_times(
    timeline: Timeline, trial: Bools, kept: Bools, coarse: Coarseness | None
) -> list[str]:
    """Note times whose order is possible but unlikely."""
    notes = []
    names, time, start = timeline.labels, timeline.time, timeline.index_time
    instant = trial & (start == time) & ~(timeline.arms.trial & timeline.features.blinded)
    if instant.any() and not timeline.design.has_own_starts:
        notes.append(
            f"Follow-up ends as treatment starts (`{names.index}` equals `{names.time}`) for "
            f"{count(int(instant.sum()), f'trial {names.noun}')}, "
            f"with {count(int(timeline.event[instant].sum()), 'event')}. {ZERO_FOLLOW_UP}"
            f"{f' {coarse.advice}' if coarse else ''}" + see_rows(timeline.patients, instant)
        )
    elif coarse and coarse.is_shifted:
        notes.append(coarse.advice)
    if (after := kept & np.isfinite(timeline.progression) & (timeline.progression > time)).any():
        notes.append(
            f"An eligibility event ({named(names.eligibility)}) comes after the end of follow-up "
            f"(`{names.time}`) in {count(int(after.sum()), noun_of(timeline.patients))}, where "
            "it has no effect. Check that the two have the same unit and origin."
            + see_rows(timeline.patients, after)
        )
    lost_at = timeline.progression[kept & timeline.arms.control]
    if (n_zeros := int((lost_at == 0).sum())) and np.isfinite(lost_at).all():
        notes.append(
            f"Every control has an eligibility event ({named(names.eligibility)}), and {n_zeros:,} "
            "have it at time 0, so they are never eligible. If 0 means no event, make it missing."
        )
    return notes


def doubts_about_units(timeline: Timeline, trial: Bools, kept: Bools, fixes: Fixes) -> list[str]:
    """Note times that seem to be in different units, or to be dates."""
    notes = []
    names, time = timeline.labels, timeline.time[kept]
    waits, controls = timeline.index_time[trial], timeline.time[kept & timeline.arms.control]
    same_unit = (
        f"Check that `{names.index}` and `{names.time}` are in the same unit, not days and months."
    )
    if np.median(waits) > controls.max():
        notes.append(
            f"The median of `{names.index}` ({np.median(waits):.4g}) is beyond the longest "
            f"follow-up of any control ({controls.max():.4g}). {same_unit}"
        )
    elif not timeline.is_converted and waits.any():
        longest, usual, follow_up = waits.max(), np.median(waits[waits > 0]), np.median(time)
        if longest < _NEGLIGIBLE_LONGEST * follow_up or usual < _NEGLIGIBLE_MEDIAN * follow_up:
            notes.append(
                f"`{names.index}` (median {usual:.4g}, largest {longest:.4g}) is tiny beside the "
                f"median follow-up ({follow_up:.4g}). {same_unit}"
            )
    # Either message above sends the analyst to the same two columns.
    if not timeline.features.blinded:
        notes = notes or doubts_about_arm_units(timeline, trial, kept)
    notes += _endless_follow_up(timeline, kept)
    if not timeline.is_converted and time.min() > max(_SMALLEST_DAY_NUMBER, time.max() / 3):
        notes.append(
            f"`{names.time}` runs from {time.min():.0f} to {time.max():.0f}, as dates held as "
            "numbers do, but is read as time from pathway entry. If they are dates, "
            + fixes.day_numbers.format(how=how_to_read_dates(names.time, time))
        )
    return notes


def _endless_follow_up(timeline: Timeline, kept: Bools) -> list[str]:
    """Note censored times that were computed from a placeholder date, or are a code themselves."""
    time, ended = timeline.time, kept & timeline.event
    if timeline.is_dated or ended.sum() < _ENOUGH_EVENTS:
        return []
    last_event = time[ended].max()
    if not last_event or not (endless := kept & (time > _ENDLESS * last_event)).any():
        return []
    if time[endless].min() < _ENDLESS / 2 * time[kept & ~endless].max():
        return []
    return [
        f"`{timeline.labels.time}` is {time[endless].min():,.0f} or more in "
        f"{count(int(endless.sum()), noun_of(timeline.patients))}, though no other follow-up is "
        f"over {time[kept & ~endless].max():.4g}. If it is a code, or was counted to a placeholder "
        "date such as 9999-12-31, give the time at which they were last seen."
        + see_rows(timeline.patients, endless)
    ]
