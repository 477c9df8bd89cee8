"""Read the times of ``Surv(left, right, type="interval2")``, and refuse impossible ones.

As in R, the event came after `left` and by `right`. Equal ends are an exact time, a missing `left`
means any time until `right`, and a missing `right` means that no event was seen. The rest of the
timeline holds each event at its `right`, until a completed copy draws it.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.roles import Roles, Status
from idimodel.inputs.columns.times import Clock
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.timeline.histories import Histories
from idimodel.text.wording import as_term


class Interval(NamedTuple):
    """Each patient's interval for one event. Only a patient with no `right` may lack a `left`."""

    name: str
    left_name: str
    left: Floats
    right: Floats

    @property
    def is_exact(self) -> bool:
        """Whether every event that was seen has equal ends, so that nothing is to be drawn."""
        return not (self.left < self.right).any()

    def take(self, rows: Ints) -> "Interval":
        """Return some of the rows."""
        return self._replace(left=self.left[rows], right=self.right[rows])


class Intervals(NamedTuple):
    """The intervals within which times are to be drawn."""

    outcome: Interval | None = None
    eligibility: tuple[Interval, ...] = ()
    # If a term of eligible() repeats some of the outcome's intervals, those are the progressions
    # of a progression-free survival. Its other events are deaths, at the ends of their intervals.
    dies_at_right: Bools | None = None

    @property
    def each(self) -> tuple[Interval, ...]:
        """All of them, the outcome's first."""
        return self.eligibility if self.outcome is None else (self.outcome, *self.eligibility)

    @property
    def tell_deaths(self) -> bool:
        """Whether some of the events are known to be of a kind that death can follow."""
        return bool(
            self.eligibility or (self.dies_at_right is not None and self.dies_at_right.any())
        )


def with_open_ends(roles: Roles, cause: object) -> Roles:
    """Make R's infinite ends missing, and give an outcome that is an interval its status."""
    terms = tuple(
        term
        if term.left is None
        else replace(term, left=_open(term.left, -np.inf), time=_open(term.time, np.inf))
        for term in roles.eligibility
    )
    if roles.left is None:
        return replace(roles, eligibility=terms)
    if cause is not None:
        raise IDIError(
            "cause= names a level of the status, and an outcome that is an interval has none. Mark "
            f"the competing event with {roles.fixes.competing.format(name='its_condition')}."
        )
    if roles.start is not None:
        raise IDIError(
            "An outcome that is an interval does not go with start/stop rows. Give one row for "
            "each patient."
        )
    left, right = _open(roles.left, -np.inf), _open(roles.time, np.inf)
    seen = ~np.isnan(Clock(roles.origin, roles.fixes).read(right))
    status = Status(Vector("logical", seen.astype(float), f"!is.na({as_term(right.name)})"))
    return replace(roles, left=left, time=right, status=status, eligibility=terms)


def _open(end: Vector, infinity: float) -> Vector:
    return end.only(end.values != infinity)


def read_intervals(
    roles: Roles,
    histories: Histories,
    ends: Mapping[Vector, Floats],
    time: Floats,
    index_time: Floats,
    last: Ints,
) -> Intervals:
    """Check the intervals against the follow-up, and take each patient's from their `last` row.

    `ends` has the times from pathway entry of each of their columns.
    """
    outcome, terms, dies_at_right = None, [], None
    if roles.left is not None:
        outcome = read_ends(roles.left, roles.time, histories, ends)
        histories.refuse(
            (outcome.left < outcome.right) & (outcome.right <= index_time),
            f"The outcome's interval ends (`{outcome.name}`) at or before treatment starts",
            "Correct those times, or leave those patients out. If the trial arm's times count "
            f"from treatment start, write {roles.fixes.index_clock}.",
        )
    for given in roles.eligibility:
        if given.left is None:
            continue
        term = read_ends(given.left, given.time, histories, ends)
        seen = ~np.isnan(term.right)
        if outcome is not None:
            _refuse_later_outcome(outcome, term, histories)
        for name, end in ((term.name, term.right), (term.left_name, term.left)):
            histories.refuse(
                end > histories.highest(time),
                f"`{name}` is after the end of follow-up",
                "Correct it, or check that the two have the same unit and origin. To end follow-up "
                f"early, give it whole and write {roles.fixes.max_time.format(value='its_end')}.",
            )
        if outcome is None or not seen.any() or (term.right != outcome.right)[seen].any():
            terms.append(term.take(last))
            continue
        histories.refuse(
            seen & (term.left != outcome.left),
            f"`{term.left_name}` differs from `{outcome.left_name}`",
            f"Every event in `{term.name}` is also the outcome, so give it one interval in both.",
        )
        dies_at_right = (~seen & ~np.isnan(outcome.right))[last]
    return Intervals(
        None if outcome is None or outcome.is_exact else outcome.take(last),
        tuple(term for term in terms if not term.is_exact),
        dies_at_right,
    )


def _refuse_later_outcome(outcome: Interval, term: Interval, histories: Histories) -> None:
    """Refuse a progression-free time that outlasts the patient's progression.

    An outcome is taken for one if it has the term's last clear scans.
    """
    seen = ~np.isnan(term.right)
    if (term.left == outcome.left)[seen].all():
        histories.refuse(
            seen & ~(outcome.right <= term.right),
            f"The outcome (`{outcome.name}`) is missing, or later than the event in `{term.name}`,",
            "The two have the same last clear scans, so the outcome is read as progression-free "
            f"survival. Let `{outcome.name}` be `{term.name}` where that is known, and else the "
            "time of death. If the outcome is another event, give it its own last clear scans.",
        )


def read_ends(
    left: Vector, right: Vector, histories: Histories, ends: Mapping[Vector, Floats]
) -> Interval:
    """Give each row its patient's interval, which some of their rows may leave blank."""
    first, second = (histories.lowest(ends[column]) for column in (left, right))
    for column in (left, right):
        histories.refuse(
            ends[column] > histories.lowest(ends[column]),
            f"`{column.name}` differs between rows",
            "A patient has one interval, from the last clear scan to the first that showed the "
            "event. Give it in all of their rows, or in one and leave the others blank.",
        )
    histories.refuse(
        first > second,
        f"The interval ends (`{right.name}`) before it begins (`{left.name}`)",
        "The first time is the last clear scan, and the second is the first scan that showed the "
        "event, or missing if none did. Correct them, or check their order.",
    )
    is_open = np.isnan(first) & ~np.isnan(second)
    return Interval(right.name, left.name, np.where(is_open, 0.0, first), second)
