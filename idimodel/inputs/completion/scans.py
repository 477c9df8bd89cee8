"""Draw the times of events that are known only to lie between two scans."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.completion.last_scans import censor_late_deaths
from idimodel.inputs.drafts import Draft
from idimodel.inputs.timeline.intervals import Interval
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.illness_death import Courses, IllnessDeath

_USUAL_GAPS = 0.95  # the next scan is overdue after a wait longer than this share of intervals
_MOST_LEVELS, _MOST_SDS = 10, 4


class ScanImputer:
    """Draws the times of each completed copy, from models that it fits to the first.

    The treated and the untreated have models of their own, so that neither arm is pulled towards
    the other. The first has its clock from treatment start, and the second from pathway entry.
    """

    @np.errstate(all="ignore")
    def __init__(self, draft: Draft) -> None:
        rows = draft.timeline.rows.at(draft.timeline.index_time)
        self.covariates = np.column_stack(
            [np.empty((len(rows), 0)), *map(_on_unit_scale, _predictors(draft, rows))]
        )
        self._models: dict[tuple[int, bool], IllnessDeath] = {}

    def complete(self, timeline: Timeline, rng: np.random.Generator) -> Timeline:
        """Put the outcome, and then each eligibility event, at a time within its interval."""
        timeline = censor_late_deaths(timeline, self.covariates, rng)
        outcome, terms, dies_at_right = timeline.intervals
        if outcome is not None:
            recorded, progression = timeline.time, timeline.progression
            dies = np.zeros(len(recorded), bool) if dies_at_right is None else dies_at_right
            seen = ~np.isnan(outcome.right) & ~dies
            left = np.where(seen | dies, outcome.left, recorded)
            time = np.minimum(recorded, self._draw(0, timeline, left, recorded, seen, dies, rng))
            # An event that was recorded with the outcome moves with it. A later one has no effect.
            is_later = (time < progression) & (progression < recorded)
            progression = np.where(progression == recorded, time, progression)
            timeline = replace(
                timeline,
                time=time,
                drawn=(np.where(timeline.event, time, np.inf),),
                progression=np.where(is_later, np.inf, progression),
                rows=timeline.rows._replace(stop=time),
            )
        for key, term in enumerate(terms, start=1):
            drawn = self._draw(key, timeline, *_window(term, timeline), timeline.event, rng)
            progression = np.minimum(timeline.progression, drawn)
            timeline = replace(timeline, progression=progression, drawn=(*timeline.drawn, drawn))
        return timeline

    def _draw(
        self,
        key: int,
        timeline: Timeline,
        left: Floats,
        right: Floats,
        seen: Bools,
        dies: Bools,
        rng: np.random.Generator,
    ) -> Floats:
        """Draw each patient's time between `left` and `right`, or infinity for no event.

        `key` numbers the event, whose models are kept for later copies.
        """
        start, time, arms = timeline.index_time, timeline.time, timeline.arms
        # A treated patient was eligible at treatment start, unless a scan had shown otherwise.
        treated = timeline.starters & (start <= time) & ~(seen & (right <= start))
        waits = arms.trial & timeline.design.uses_waiting_time & (start <= time)
        left = np.where(treated, np.maximum(left, start), left)
        whole = Courses(
            timeline.entry, left, right, time, seen, dies, np.zeros_like(seen), self.covariates
        )
        after, before = _since(start, whole), _until(start, whole, treated)
        # Those who had progressed when observation began say nothing of the hazards.
        untreated = (arms.control | waits) & (before.right > timeline.entry)

        drawn = np.where(seen, right, np.inf)
        others = (before, untreated, ~treated, np.zeros(len(time)))
        if timeline.design.has_own_starts:
            others = (after, treated & arms.control, treated & arms.control, start)
        for is_treated, courses, fitted, own, zero in (
            (True, after, treated & arms.trial, treated & arms.trial, start),
            (False, *others),
        ):
            if not (seen & fitted & own).any() or not (own := own & (left < right)).any():
                continue
            if (key, is_treated) not in self._models:
                self._models[key, is_treated] = IllnessDeath(courses.take(fitted))
            drawn[own] = zero[own] + self._models[key, is_treated].draw(courses.take(own), rng)
        return np.where(np.isinf(drawn), drawn, np.minimum(drawn, right))


def may_draw_unseen(timeline: Timeline) -> bool:
    """Whether some patient may be given an event that no scan showed."""
    outcome, terms, dies = timeline.intervals
    if outcome is not None and dies is not None and (dies & (outcome.left < outcome.right)).any():
        return True
    windows = (_window(term, timeline) for term in terms)
    return any((~seen & (left < right)).any() for left, right, seen in windows)


def _since(start: Floats, courses: Courses) -> Courses:
    """Count the times from treatment start."""
    left, right, end = (time - start for time in (courses.left, courses.right, courses.end))
    return courses._replace(entry=np.zeros(len(start)), left=left, right=right, end=end)


def _until(start: Floats, courses: Courses, treated: Bools) -> Courses:
    """End the courses of the `treated` when they start, still clear."""
    times = (courses.left, courses.right, courses.end)
    left, right, end = (np.where(treated, start, time) for time in times)
    seen, dies = courses.seen & ~treated, courses.dies & ~treated
    entry = np.minimum(courses.entry, left)
    return Courses(entry, left, right, end, seen, dies, treated, courses.covariates)


def _window(term: Interval, timeline: Timeline) -> tuple[Floats, Floats, Bools]:
    """Return the times between which eligibility may have ended, and whether it surely did."""
    time, arms = timeline.time, timeline.arms
    # A progression-free time also ends at death, so one that does shows no progression.
    seen = (term.right < time) | ((term.right == time) & ~timeline.event)
    none_seen = np.isnan(term.right)
    left = np.where(
        timeline.starters & none_seen, np.maximum(term.left, timeline.index_time), term.left
    )
    # With no event seen, eligibility lasts. Only an event since the last scan, in a patient whose
    # follow-up ended before the next was due, had no chance of being seen.
    is_open = ~none_seen
    for arm in (arms.trial, arms.control):
        if (arm & seen).any():
            usual = np.quantile((term.right - term.left)[arm & seen], _USUAL_GAPS)
            is_open |= arm & (time - left <= usual + timeline.tolerance)
    return np.where(is_open, np.minimum(left, time), time), np.where(seen, term.right, time), seen


def _predictors(draft: Draft, rows: Ints) -> Iterator[Floats]:
    """Code each covariate, and each term that is computed from them, at each patient's row."""
    columns = draft.covariates()
    for column in columns.values():
        values = column.values[rows, None]
        if column.has_levels:
            common = np.argsort(-column.take(rows).level_counts(), kind="stable")[1:_MOST_LEVELS]
            values = np.where(np.isnan(values), np.nan, values == common)
        yield values
    factors = {(name,) for name, column in columns.items() if column.has_levels}
    for term in draft.derived_terms():
        if term.columns and term.columns not in factors:
            with suppress(IDIError):  # a term that cannot be computed again has its columns above
                values = term.compute(dict.fromkeys(term.columns, rows))
                yield values[:, np.argsort((values == 0).sum(axis=0), kind="stable")[:_MOST_LEVELS]]


def _on_unit_scale(values: Floats) -> Floats:
    """Standardise some columns, with their gaps at the mean."""
    known = values[np.isfinite(values).all(axis=1)]
    if not len(known):
        return values[:, :0]
    spread = np.where(np.ptp(known, axis=0) > 0, known.std(axis=0), 1)
    scaled = (values - known.mean(axis=0)) / spread
    return np.asarray(np.nan_to_num(scaled).clip(-_MOST_SDS, _MOST_SDS))
