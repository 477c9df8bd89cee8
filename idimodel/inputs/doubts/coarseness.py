"""Notice times that were rounded to a step long enough to bias the estimate."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.inputs.columns.roles import Fixes
from idimodel.inputs.timeline.reader import Timeline

# Rounding wins or loses half a step of each follow-up, so this share is a bias of about 1%.
_MATERIAL_STEP = 0.02
_SLACK = 0.02  # of a step, for twelfths of a year that were written with four decimals
_MOST, _FEWEST_TIES = 0.85, 10


class Coarseness(NamedTuple):
    """What to tell the analyst of rounded times."""

    advice: str
    is_shifted: bool  # follow-up was moved off the grid of the index times, as by adding 0.5


def find_coarseness(
    timeline: Timeline, trial: Bools, kept: Bools, fixes: Fixes
) -> Coarseness | None:
    """Describe the grid of the follow-up and index times, if they have one that matters."""
    if timeline.features.blinded:  # whether it matters depends on the trial's follow-up
        return None
    time, waits = timeline.time[kept], timeline.index_time[trial]
    distinct, starts = np.unique(time), np.unique(waits)
    if len(time) - len(distinct) < _FEWEST_TIES or len(distinct) < 3 or not waits.any():
        return None
    gaps = np.diff(distinct)
    step = float(np.quantile(gaps, 0.25, method="higher"))
    follow_up = timeline.time[trial] - waits
    if step < _MATERIAL_STEP * follow_up.mean() or not _on_grid(
        np.append(gaps, np.diff(starts)), step
    ):
        return None
    names, is_shifted = timeline.labels, not _on_grid(follow_up[follow_up > step], step)
    if is_shifted and len(starts) == 1:  # one start for all, which is exact
        return None
    shift = f"take off what was added to `{names.time}`, and " if is_shifted else ""
    fix = fixes.resolution.format(name=fixes.term(names.index), value=f"{step:.12g}")
    return Coarseness(
        f"`{names.time}` and `{names.index}` come in steps of {step:.6g}, which hides the order of "
        "events and treatment starts within a step, and biases the estimate. If they were rounded "
        f"down, {shift}write {fix}.",
        is_shifted,
    )


def _on_grid(lengths: Floats, step: float) -> bool:
    steps = lengths / step
    whole = np.round(steps)
    return bool(np.sum((whole > 0) & (np.abs(steps - whole) < _SLACK)) >= _MOST * len(steps))
