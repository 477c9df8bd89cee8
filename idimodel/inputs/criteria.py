"""Judge the criteria that must wait for the index dates, or for completed data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.criteria import Criterion, stages
from idimodel.records.study import Exclusion
from idimodel.text.wording import count, counted_rows, noun_of, see_rows


class Verdict(NamedTuple):
    """Whether a criterion holds in each row: 1, 0 or NaN."""

    criterion: Criterion
    holds: Floats


class Judgement(NamedTuple):
    """Whom the criteria leave out before the fit, as masks of the patients."""

    barred: Bools  # altogether, by a criterion that does not change
    counted: Bools  # those, and the others whose reason for leaving their arm is a criterion
    exclusions: list[Exclusion]


def unmeasured_note(criterion: Criterion, labels: pd.Index, unknown: Bools, refuses: bool) -> str:
    """Tell of those for whom a criterion is unknown, or refuse them."""
    name = criterion.name
    if refuses:
        raise IDIError(
            f'The criterion "{name}" is not measured for {counted_rows(labels, unknown)}. Fill in '
            'its columns, or leave those patients out with missing="drop".'
        )
    whom = count(int(unknown.sum()), noun_of(labels))
    when = " at treatment start" * criterion.at_index
    when += " or, in a control, at any time" * criterion.at_many_dates
    return f'Left out {whom} for whom "{name}" is not measured{when}.{see_rows(labels, unknown)}'


def nobody_left(name: str, where: str, hint: str = "") -> IDIError:
    """Refuse a criterion that empties an arm."""
    advice = hint or "Check it against the values and units of its columns in that arm."
    return IDIError(f'The criterion "{name}" leaves nobody {where}. {advice}')


def judge(
    verdicts: Sequence[Verdict], timeline: Timeline, dropped: Bools, rule: str, notes: list[str]
) -> Judgement:
    """Apply the criteria in order. The `dropped` patients lack a value that the analysis needs."""
    arms, size = timeline.arms, len(timeline.time)
    barred, counted = np.zeros(size, bool), np.zeros(size, bool)
    exclusions: list[Exclusion] = []
    if not verdicts:
        return Judgement(barred, counted, exclusions)
    by_row, rows = _stage_reached(verdicts), timeline.rows
    reached = _furthest(by_row, rows.patient, size)
    has_start = timeline.starters & ~np.isnan(timeline.index_time)
    reached[has_start] = by_row[rows.at(timeline.index_time)][has_start]
    for place, (criterion, _) in enumerate(verdicts):
        unknown, fails, never = reached == 2 * place, reached == 2 * place + 1, None
        if criterion.at_index:
            never, unknown, fails = (
                unknown & dropped & ~timeline.starters & arms.control,
                unknown & has_start,
                fails & has_start,
            )
        else:
            barred |= unknown | fails
        lacking = unknown if never is None else unknown | never
        for key, marked in zip(criterion.keys, (fails, unknown, never), strict=True):
            if marked is not None and (marked.any() or marked is fails):
                exclusions.append(Exclusion(key, *arms.tally(marked)))
        if lacking.any():
            notes.append(unmeasured_note(criterion, timeline.patients, lacking, rule == "raise"))
        counted |= fails | lacking
        if counted[arms.trial].all():
            raise nobody_left(criterion.name, "in the trial arm")
        if counted[arms.control].all() and arms.control.any():
            raise nobody_left(criterion.name, "among the controls")
    return Judgement(barred, counted, exclusions)


def unmet_at_every_date(
    verdicts: Sequence[Verdict], timeline: Timeline, kept: Bools, dates: Floats
) -> Ints | None:
    """Find the controls who could be given some of the index `dates`, but for the criteria.

    Each gets the furthest of the `stages` that they reach at such a date. Everyone else gets -1.
    """
    verdicts = [verdict for verdict in verdicts if verdict.criterion.at_index]
    if not verdicts or timeline.design.has_own_starts:
        return None
    rows, keys = timeline.rows, stages(verdict.criterion for verdict in verdicts)
    counts = (timeline.n_index_dates(dates) > 0) & kept[rows.patient]
    reached = _furthest(_stage_reached(verdicts)[counts], rows.patient[counts], len(kept))
    if 0 <= reached.max() < len(keys):
        raise nobody_left(verdicts[reached.max() // 2].criterion.name, "among the controls")
    return np.where(reached < len(keys), reached, -1)


def _stage_reached(verdicts: Sequence[Verdict]) -> Ints:
    """Give each row its place among the `stages`, or their number if it meets every criterion."""
    reached = np.full(len(verdicts[0].holds), 2 * len(verdicts))
    for place, (_, holds) in reversed(list(enumerate(verdicts))):
        reached = np.where(holds == 1, reached, 2 * place + (holds == 0))
    return reached


def _furthest(reached: Ints, patient: Ints, size: int) -> Ints:
    furthest = np.full(size, -1)
    np.maximum.at(furthest, patient, reached)
    return furthest
