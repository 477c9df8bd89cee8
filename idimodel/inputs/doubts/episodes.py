"""Notice controls who could be given an index date after their next episode has begun."""

import numpy as np

from idimodel._typing import Bools
from idimodel.inputs.columns.roles import Fixes
from idimodel.inputs.timeline.reader import Timeline
from idimodel.text.wording import count, see_rows

_MATERIAL = 0.02  # a share of the controls' index dates


def doubts_about_episodes(timeline: Timeline, kept: Bools, fixes: Fixes) -> list[str]:
    """Note eligibility that lasts into the next episode, where the index times reach so far."""
    if timeline.linked is None:
        return []
    rows, noun, trial = timeline.rows, timeline.labels.noun, timeline.arms.trial
    dates = np.sort(timeline.index_time[kept & trial])
    until = np.fmin(timeline.index_time, np.minimum(timeline.progression, timeline.assessed_until))
    waits = (kept & timeline.waits)[rows.patient] & rows.eligible
    stop = dates.searchsorted(np.minimum(rows.stop, until[rows.patient]))
    moved_on = np.maximum(rows.start, timeline.linked.next_start[rows.patient] + timeline.tolerance)
    n_dates, n_late = (
        (stop - dates.searchsorted(start)).clip(0) * waits for start in (rows.start, moved_on)
    )
    if n_late.sum() <= _MATERIAL * n_dates.sum():
        return []
    late = np.bincount(rows.patient, n_late, len(kept)) > 0
    fix = fixes.ends_eligibility.format(events="next_start")
    return [
        f"Controls are still eligible in {count(int(late.sum()), noun)} after the next {noun} has "
        f"begun, at {n_late.sum() / n_dates.sum():.0%} of their index dates. They are then in a "
        f"worse state than a patient who starts treatment in that {noun}, which favours the "
        f"treatment. End eligibility there with {fix}, where `next_start` is when the next {noun} "
        "began, and is missing if none did." + see_rows(timeline.patients, late)
    ]
