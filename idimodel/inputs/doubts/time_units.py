"""Notice that the two arms' times are in different units."""

import math

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.inputs.timeline.reader import Timeline

# How many times longer one arm's follow-up must be, and how many times lower its hazard.
_IF_TRIAL_IS_LONGER = 4, 6.0  # beyond a strong treatment's 5, and short of the 12 months in a year
# The treated survived their wait, and treatments seldom do great harm, so less is telling here.
_IF_TRIAL_IS_SHORTER = 3, 2.5
_STANDARD_ERRORS = 1.64
_LONG_WAIT, _ENOUGH_CONTROLS = 2.5, 20


def doubts_about_arm_units(timeline: Timeline, trial: Bools, kept: Bools) -> list[str]:
    """Note an arm whose follow-up is far longer, and whose hazard is lower by as much.

    Long follow-up alone is usual in a registry, and a low hazard alone may be the treatment's.
    """
    names, controls = timeline.labels, kept & timeline.arms.control
    ours, theirs = (float(np.quantile(timeline.time[arm], 0.9)) for arm in (trial, controls))
    if timeline.is_converted or not (ours and theirs):
        return []
    # In one cohort, those who die untreated do so while the others wait.
    outwaited = (
        timeline.design.gives_control_time(trial)[trial].all()
        and controls.sum() >= _ENOUGH_CONTROLS
        and np.median(timeline.index_time[trial]) > _LONG_WAIT * theirs
    )
    longer, lower = _IF_TRIAL_IS_LONGER if ours > theirs else _IF_TRIAL_IS_SHORTER
    if not outwaited and (
        max(ours / theirs, theirs / ours) < longer
        or _least_hazard_ratio(timeline, trial, kept, trial_is_longer=ours > theirs) < lower
    ):
        return []
    return [
        f"The arms' times seem to be in different units: 90% of `{names.time}` is within "
        f"{ours:.4g} in the trial arm, but within {theirs:.4g} among the controls, and events come "
        "at very different rates. Check that both arms use the same unit, not days, months and "
        "years. Nothing is converted."
    ]


def _least_hazard_ratio(
    timeline: Timeline, trial: Bools, kept: Bools, *, trial_is_longer: bool
) -> float:
    """Bound from below the hazard of the arm with shorter follow-up, over that of the other."""
    treated, time, event = timeline.arms.trial, timeline.time, timeline.event
    untreated = kept & timeline.design.gives_control_time(treated)
    arms = [
        (timeline.index_time[trial], time[trial], event[trial]),
        (
            timeline.entry[untreated],
            np.where(treated, timeline.index_time, time)[untreated],
            (event & ~treated)[untreated],
        ),
    ]
    short, long = arms[::-1] if trial_is_longer else arms
    events = [float(ended.sum()) + 0.5 for _, _, ended in (short, long)]
    exposure = [float(np.sum(stop - start)) for start, stop, _ in (short, long)]
    if not exposure[0]:
        return 0.0
    margin = math.exp(_STANDARD_ERRORS * math.sqrt(1 / events[0] + 1 / events[1]))
    ratio = events[0] / events[1] * exposure[1] / exposure[0]

    # A falling hazard exaggerates a ratio of rates, so take Mantel and Haenszel's ratio too.
    def score(own: tuple[Floats, Floats, Bools], other: tuple[Floats, Floats, Bools]) -> float:
        times = np.sort(own[1][own[2]])
        ours, theirs = (
            np.searchsorted(np.sort(start), times, "right") - np.searchsorted(np.sort(stop), times)
            for start, stop, _ in (own, other)
        )
        return float(np.sum(theirs / (ours + theirs)))

    against = score(long, short)
    return min(ratio, score(short, long) / against if against else math.inf) / margin
