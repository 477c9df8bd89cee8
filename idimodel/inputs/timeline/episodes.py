"""Refuse episodes that contradict one another, and note those that seem to be cut short.

A patient has one end of follow-up, and each episode runs to it. Dates show that directly. Without
them, a later episode can only be seen to be no longer than an earlier one, and to end as it does.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.identifiers import read_identifiers
from idimodel.inputs.columns.roles import Roles
from idimodel.records.design import Design
from idimodel.records.episodes import Episodes
from idimodel.records.study import CENSORED, OUTCOME
from idimodel.text.wording import count, counted_rows, noun_of, see_rows

_A_DAY = 1 - 1e-3  # dates closer than this are the same
_MORE_THAN_SLIPS = 0.1  # a share of the pairs of episodes
_FEWEST_FOR_A_RULE = 3  # pairs, before a pattern is taken to be meant


class Course(NamedTuple):
    """How each episode runs, on its own clock. An incomplete one has no `time`."""

    last_row: Ints
    entry: Floats
    time: Floats
    cause: Causes
    trial: Bools
    index_time: Floats
    progression: Floats
    tolerance: float
    dates: tuple[Floats, Floats] | None  # of the clock's 0 and of the end, in days
    day: float  # the length of one unit of time, in days
    clusters: Ints | None
    outcome_ends_eligibility: bool  # eligible() repeats the outcome's Surv()


class Linked(NamedTuple):
    """A timeline's episodes, with what their order shows."""

    episodes: Episodes
    next_start: Floats  # of the patient's next episode, on this one's clock; inf if not known
    outcome_recurs: bool


def link_episodes(
    episodes: Episodes, course: Course, roles: Roles, design: Design, notes: list[str]
) -> Linked:
    """Check each patient's episodes against one another."""
    pairs = _Succession(episodes, course, roles)
    pairs.check_starts()
    recurs = pairs.outcome_recurs()
    if not recurs:
        pairs.check_ends(notes)
    is_external = not (design.uses_waiting_time or design.has_own_starts)
    notes += pairs.doubts(share_an_end=not recurs, is_external=is_external)
    if pairs.order_is_given or not recurs:
        episodes = episodes._replace(treated_before=pairs.treated_before())
    return Linked(episodes, pairs.next_starts(share_an_end=not recurs), recurs)


class _Succession:
    """Each episode beside its patient's next one. Masks have an entry for each such pair."""

    def __init__(self, episodes: Episodes, course: Course, roles: Roles) -> None:
        self._episodes, self._course, self._roles = episodes, course, roles
        self._noun, rank = noun_of(episodes.names), _ranks(roles, course.last_row)
        known = np.flatnonzero(~np.isnan(course.time))
        # With nothing else to tell their order, the longest follow-up must be the earliest.
        keys = [-course.time, course.entry] if course.dates is None else [course.entry]
        keys += [] if course.dates is None else [course.dates[0]]
        keys += [] if rank is None else [rank]
        order = known[np.lexsort([key[known] for key in (*keys, episodes.patient)])]
        self._order, self.order_is_given = order, rank is not None or course.dates is not None
        pairs = np.flatnonzero(np.diff(episodes.patient[order]) == 0)
        self._earlier, self._later = earlier, later = order[pairs], order[pairs + 1]

        self._causes = course.cause[earlier], course.cause[later]
        if course.dates is None:  # the later one's end less the earlier one's, or a lower bound
            gap, slack = course.time[later] - course.time[earlier], course.tolerance
        else:
            gap, slack = course.dates[1][later] - course.dates[1][earlier], _A_DAY
        self._goes_on = gap > slack
        self._ends_sooner = (gap < -slack) & (course.dates is not None)

    def outcome_recurs(self) -> bool:
        """Whether the outcome ends eligibility and comes anew in each episode, like progression."""
        course, ended = self._course, self._causes[0] == OUTCOME
        own = self._earlier[ended]
        coincides = course.outcome_ends_eligibility or (
            2 * (course.progression[own] == course.time[own]).sum() > len(own)
        )
        if course.outcome_ends_eligibility and not self.order_is_given:
            return bool((self._causes[0] != self._causes[1]).any())  # all that lengths can show
        differs = self._goes_on | (self._causes[1] != OUTCOME)
        return bool(coincides and differs[ended].sum() > _MORE_THAN_SLIPS * ended.sum())

    def check_starts(self) -> None:
        """Refuse episodes that begin together or out of order, or lie in different clusters."""
        course, earlier, later, noun = self._course, self._earlier, self._later, self._noun
        if course.clusters is not None:
            self._refuse(
                course.clusters[earlier] != course.clusters[later],
                f"The cluster differs between {noun}s",
                "A patient belongs to one cluster: use the first.",
            )
        if course.dates is None:
            return
        gap = course.dates[0][later] - course.dates[0][earlier]
        self._refuse(
            (np.abs(gap) < _A_DAY) & (course.entry[later] == course.entry[earlier]),
            f"Two {noun}s begin on the same date",
            f"Give origin() the date on which each {noun} begins, and remove any repeated {noun}.",
        )
        self._refuse(
            gap < -_A_DAY,
            f"A later {noun} begins before an earlier one",
            f"Correct the dates, or number the {noun}s in order of time.",
        )

    def check_ends(self, notes: list[str]) -> None:
        """Refuse ends that cannot all be true of an outcome that comes once."""
        course, (first, second), noun = self._course, self._causes, self._noun
        roles, has_dates = self._roles, course.dates is not None
        event = "event" if roles.status is None else roles.status.values.name
        own = f"({roles.fixes.term(roles.time.name)}, {event})"
        own = roles.fixes.ends_eligibility.format(events="Surv" * bool(roles.formula) + own)
        fix = (
            f"Each {noun} is followed from its own start to the patient's one end of follow-up. "
            "Correct those records, and check that no two patients share an id. If the outcome "
            f"comes anew in each {noun}, as progression does, say so with {own}."
        )
        if course.dates is not None:
            begins_after = course.dates[0][self._later] - course.dates[1][self._earlier]
            fault = f"A {noun} begins after the event that ended follow-up"
            self._refuse((first != CENSORED) & (begins_after > _A_DAY), fault, fix)
        moved, both = self._goes_on | self._ends_sooner, (first != CENSORED) & (second != CENSORED)
        longer = f"A later {noun} has longer follow-up than an earlier one"
        self._refuse(both & (first != second), f"Two {noun}s end in different kinds of event", fix)
        self._refuse(
            both & moved,
            f"Two {noun}s have different dates of the event" if has_dates else longer,
            fix,
        )
        # A trial and a registry may have followed one patient for different lengths of time.
        crosses = course.trial[self._earlier] != course.trial[self._later]
        self._refuse(
            (first != CENSORED)
            & (second == CENSORED)
            & ~(crosses & (self._ends_sooner if has_dates else ~self._goes_on)),
            f"Follow-up ends in an event in one {noun}, but is censored in a later one",
            fix,
        )

        stops_short = (first == CENSORED) & (self._goes_on | (second != CENSORED))
        capped = self._is_capped()[self._earlier] & (self._goes_on | (not has_dates))
        stops_short &= ~capped
        # Every pair shows it with dates, and without them those whose later episode has an event.
        telling = ~capped & ((second != CENSORED) | has_dates)
        is_rule = 2 * (stops_short & telling).sum() > telling.sum()
        if course.dates is None:
            is_meant = crosses | (is_rule and stops_short.sum() >= _FEWEST_FOR_A_RULE)
        else:
            is_meant = self._goes_on & (crosses | is_rule | (np.abs(begins_after) < 1.5))
            self._refuse(
                (first == CENSORED) & ~is_meant & ~capped & (begins_after > _A_DAY),
                f"A {noun} begins after follow-up has ended",
                fix,
            )
        self._refuse(
            stops_short & ~is_meant & (second != CENSORED),
            f"Follow-up is censored in one {noun}, but ends in an event in a later one",
            fix,
        )
        fault = f"Two {noun}s are censored on different dates" if has_dates else longer
        self._refuse((stops_short & ~is_meant) | (self._ends_sooner & ~crosses), fault, fix)
        if stops_short.any():
            notes.append(
                f"Follow-up seems to be censored at the next {noun} for "
                f"{self._whose(stops_short)}. That is wrong for overall survival: those who need "
                f"another {noun} are the sickest, and their deaths are hidden. Follow every {noun} "
                f"to the patient's death or last contact.{self._see(stops_short)}"
            )

    def doubts(self, *, share_an_end: bool, is_external: bool) -> list[str]:
        """Note clocks that do not start again, and patients who are in both arms."""
        course, earlier, later, noun = self._course, self._earlier, self._later, self._noun
        notes = []
        telling = ~self._is_capped()[earlier]  # one horizon for all makes the times equal anyway
        same = telling & (np.abs(course.time[earlier] - course.time[later]) <= course.tolerance)
        same &= course.entry[earlier] == course.entry[later]
        if share_an_end and same.sum() >= max(_FEWEST_FOR_A_RULE, 0.9 * telling.sum()):
            notes.append(
                f"`{self._roles.time.name}` is the same in every {noun} of {self._whose(same)}, as "
                f"if it were counted from the first. Count it from the start of each {noun}, or "
                f"the later ones include time that the patient had to survive.{self._see(same)}"
            )
        crosses = course.trial[earlier] != course.trial[later]
        if is_external and crosses.any():
            notes.append(
                f"The trial arm and the external controls share {self._whose(crosses)}, at "
                f"different {noun}s. Each is resampled as one patient, but as a control may have "
                "had the treatment, or be in the data for having lived to get it. If both arms "
                'come from one cohort, pass design="single_cohort". If they are different '
                f"patients, give each an id of their own.{self._see(crosses)}"
            )
        return notes

    def next_starts(self, *, share_an_end: bool) -> Floats:
        """Return when the patient's next episode begins, on each one's clock; inf if not known."""
        course, earlier, later = self._course, self._earlier, self._later
        starts = np.full(len(course.time), np.inf)
        if course.dates is not None:
            gap = (course.dates[0][later] - course.dates[0][earlier]) / course.day
        elif share_an_end:
            first, second = self._causes
            is_sure = (first == second) & (course.trial[earlier] == course.trial[later])
            is_sure &= ~self._is_capped()[earlier]
            is_sure &= not self._goes_on.any()  # else follow-up was cut at the next episode
            gap = np.where(is_sure, course.time[earlier] - course.time[later], 0)
        else:
            return starts
        starts[earlier] = np.where(gap > course.tolerance, gap, np.inf)
        return starts

    def treated_before(self) -> Bools:
        """Mark the episodes that come after one in which the patient started the treatment."""
        order, trial = self._order, self._course.trial
        so_far = pd.Series(trial[order]).groupby(self._episodes.patient[order]).cumsum()
        marked = np.zeros(len(trial), dtype=bool)
        marked[order] = so_far.to_numpy() > trial[order]
        return marked

    def _is_capped(self) -> Bools:
        """Mark the episodes that were all censored at their arm's one longest time."""
        course, capped = self._course, np.zeros(len(self._course.time), dtype=bool)
        for arm in (course.trial, ~course.trial):
            for time in (course.time, course.time - course.index_time):
                longest = time[arm & ~np.isnan(time)].max(initial=-np.inf)
                last = arm & (course.cause == CENSORED) & (time >= longest - course.tolerance)
                capped |= last & (self._episodes.n_patients(last) > 1)
        return capped

    def _patients(self, pairs: Bools) -> tuple[pd.Index, Bools]:
        ids = self._episodes.names.get_level_values(0)[self._earlier[pairs]].unique()
        return ids, np.ones(len(ids), dtype=bool)

    def _whose(self, pairs: Bools) -> str:
        return count(self._episodes.n_patients(self._earlier[pairs]), "patient")

    def _see(self, pairs: Bools) -> str:
        return see_rows(*self._patients(pairs))

    def _refuse(self, pairs: Bools, fault: str, fix: str) -> None:
        if pairs.any():
            raise IDIError(f"{fault}, for {counted_rows(*self._patients(pairs))}. {fix}")


def _ranks(roles: Roles, rows: Ints) -> Floats | None:
    """Read the order of time from numbers, dates, ordered levels, or names such as "2L"."""
    if (given := roles.episodes) is None:
        return None
    names = read_identifiers(given, [])
    if given.dtype.kind in "iufM" or getattr(given.dtype, "ordered", False):
        return names.values[rows]
    digits = [re.findall(r"\d+", level) for level in names.levels]
    if any(len(found) != 1 for found in digits):
        return None
    numbers = np.array([float(found[0]) for found in digits])
    return names.by_level(numbers)[rows] if len(set(numbers)) == len(numbers) else None
