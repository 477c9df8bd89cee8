"""Notice start/stop data that were given as if everyone were followed from time 0."""

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.roles import Roles
from idimodel.inputs.columns.times import Clock
from idimodel.inputs.timeline.reader import Timeline
from idimodel.text.wording import count, see_rows

_FEWEST, _MOST, _BY_CHANCE = 3, 0.9, 1e-4


def doubts_about_late_controls(timeline: Timeline, roles: Roles, kept: Bools) -> list[str]:
    """Note controls who have index times of their own, and who all outlived them."""
    controls = kept & timeline.arms.control
    if roles.index is None or timeline.design.has_own_starts:
        return []
    patient, entry = timeline.rows.patient, np.full(len(controls), np.nan)
    try:
        by_row = Clock(roles.origin, roles.fixes).read(roles.index.only(controls[patient]))
    except IDIError:  # a word such as "never"
        return []
    np.fmin.at(entry, patient, by_row)
    # An index time that repeats the follow-up only says that the wait never ended.
    time, tolerance = timeline.time, timeline.tolerance
    late = (entry > timeline.entry + tolerance) & (entry < time - tolerance)
    beyond = entry > time + tolerance
    if late.sum() < max(_FEWEST, (np.abs(entry - time) <= tolerance).sum()):
        return []
    if np.ptp(entry[late]) == 0:  # one value for all is a filler
        return []
    # Times that were merely assigned fall after the end of follow-up as often as chance has it.
    by_chance = np.searchsorted(np.sort(time[controls]), np.sort(entry[entry > 0])).sum()
    if beyond.sum() > by_chance / controls.sum() / 10:
        return []
    name = timeline.labels.index
    own, enters = (
        fix.format(name=roles.fixes.term(name))
        for fix in (roles.fixes.own_starts, roles.fixes.late_entry)
    )
    enters = f"write {enters}" if roles.start is None else "begin their rows at that time"
    return [
        f"`{name}` lies within the follow-up of {count(int(late.sum()), 'control')}, but it is "
        "read for the trial arm only, so they count as untreated and followed from before it. Are "
        "these times treatment starts or entries? If the controls started a treatment of their own "
        f"then, write {own}. If they came under observation then, {enters}. If neither, make "
        f"their `{name}` missing." + see_rows(timeline.patients, late)
    ]


def doubts_about_split_rows(timeline: Timeline, roles: Roles, kept: Bools) -> list[str]:
    """Note trial rows that go on where a censored control row stops, as R's tmerge makes them."""
    starters = kept & timeline.arms.trial & (timeline.index_time > 0)
    censored = kept & timeline.arms.control & ~timeline.event
    if timeline.design.has_own_starts:
        return []
    if roles.start is not None or min(starters.sum(), censored.sum()) < _FEWEST:
        return []
    waits = timeline.index_time[starters]
    follows = np.roll(np.where(censored, timeline.time, np.nan), 1)[starters] == waits
    if follows.mean() < _MOST and not _pair_off(waits, timeline.time[censored]):
        return []
    names, fixes = timeline.labels, roles.fixes
    return [
        f"Trial rows begin (`{names.index}`) just where censored control rows end "
        f"(`{names.time}`), as if each treated patient had a row for the wait too. Every row is "
        "read as a patient followed from time 0, which biases the estimate. For such rows, write "
        f"{fixes.late_entry.format(name=fixes.term(names.index))}, name the patients with "
        f'{fixes.patient.format(name="patient")}, and pass design="single_cohort".'
        + see_rows(timeline.patients, starters)
    ]


def _pair_off(waits: Floats, ends: Floats) -> bool:
    """Whether each wait has an end of its own, more surely than coarse times would bring about."""
    values, needed = np.unique(waits, return_counts=True)
    ends = np.sort(ends)

    def found(at: Floats, slack: float) -> Ints:
        return np.searchsorted(ends, at + slack, "right") - np.searchsorted(ends, at - slack)

    here = found(values, 0)
    if len(values) < _FEWEST or np.mean(here >= needed) < _MOST or np.mean(here == needed) < 1 / 3:
        return False
    step = np.diff(np.union1d(values, ends)).min()
    nearby = max(np.sum(found(values + shift, step / 2) >= needed) for shift in (-step, step))
    return bool(((nearby + 1) / (len(values) + 2)) ** np.sum(here >= needed) < _BY_CHANCE)
