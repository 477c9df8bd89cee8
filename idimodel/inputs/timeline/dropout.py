"""Tell the patients who dropped out from those who reached the end of the study."""

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.timeline.histories import Histories
from idimodel.numerics.ties import is_last, snap_ties, tie_tolerance
from idimodel.text.wording import count, noun_of, see_rows


def marked_as_lost(
    lost: Vector,
    histories: Histories,
    last: Ints,
    has_event: Bools,
    censored: Bools,
    notes: list[str],
) -> Bools:
    """Decode ``lost=``. The masks are by patient, and `last` is each patient's last row."""
    if not (lost.is_true_or_false or lost.missing.all()):
        raise IDIError(
            f"lost= must be true or false, and `{lost.name}` is not. Write a comparison, such as "
            'lost=reason == "lost".'
        )
    is_lost, is_known = histories.with_any(lost.values == 1), histories.with_any(~lost.missing)
    histories.refuse(
        (is_lost & has_event)[histories.patient],
        f"`{lost.name}` marks a dropout whose follow-up ends in an event",
        "Only a censored patient can have dropped out. Correct those records or, if they were "
        "lost after the event, add to the condition that the patient is censored.",
    )
    histories.refuse(
        (is_lost & (lost.values[last] == 0))[histories.patient],
        f"`{lost.name}` marks a dropout before the last row",
        "A patient who came back is no dropout. Mark the last row, or none.",
    )
    if (unknown := censored & ~is_known).any():
        noun = "patient" if histories.owner is None else noun_of(histories.labels)
        notes.append(
            f"`{lost.name}` is missing for {count(int(unknown.sum()), f'censored {noun}')}, taken "
            "to have reached the end of the study. If that is right, fill the gaps, or use a "
            'condition that has none, such as !is.na(reason) & reason == "lost".'
            + see_rows(histories.labels, unknown)
        )
    elif censored.any() and not is_lost.any():
        notes.append(
            f"`{lost.name}` marks nobody as a dropout, so no dropout model is fitted. Check the "
            "condition against the column's values."
        )
    return is_lost


def presumed_lost(
    time: Floats, censored: Bools, treated: Bools, index_time: Floats, date: Floats | None = None
) -> Bools:
    """Take all censoring for dropout, but for any that piles up at an arm's last time or `date`."""
    since_start = snap_ties(time - index_time, tie_tolerance(time))
    lost = censored.copy()
    for arm in (treated, ~treated):
        for clock in (time, since_start):
            lost &= ~_if_piled(clock, is_last(clock, arm) & censored)
        if date is not None:
            day = np.floor(date)
            is_last_day = day == day[arm & ~np.isnan(day)].max(initial=-np.inf)
            lost &= ~_if_piled(day, is_last_day & arm & censored)
    return lost


def _if_piled(times: Floats, marked: Bools) -> Bools:
    """Keep the marks if some of their times are the same."""
    return marked & bool(len(np.unique(times[marked])) < marked.sum())
