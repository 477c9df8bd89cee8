"""Notice rows that are read as different patients, but seem to be the same one."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.inputs.columns.roles import Roles
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.doubts.episodes import doubts_about_episodes
from idimodel.inputs.doubts.identifiers import Identifiers
from idimodel.inputs.doubts.late_entry import doubts_about_late_controls, doubts_about_split_rows
from idimodel.inputs.timeline.reader import Timeline
from idimodel.text.wording import as_term, count, see_rows

_FEWEST_DISTINCT = 15  # that so many counts share a divisor by chance is rarer than 1 in 30,000
_TIMES_CHANCE = 10
_HARM = "Every row is read as a different patient, so the intervals are too narrow."


def doubts_about_rows(
    timeline: Timeline,
    roles: Roles,
    kept: Bools,
    covariates: Iterable[Vector],
    table: tuple[pd.DataFrame, Bools] | None = None,
) -> list[str]:
    """Note rows that are not one patient each, followed from time 0.

    `table` is the caller's data frame, with the mask of the rows that were read from it.
    """
    if split := doubts_about_split_rows(timeline, roles, kept):
        return split
    notes = doubts_about_late_controls(timeline, roles, kept)
    if roles.ids is not None:
        return notes + doubts_about_episodes(timeline, kept, roles.fixes)
    frame, chosen = table or (pd.DataFrame(index=roles.labels), np.ones(len(kept), dtype=bool))
    columns = Identifiers(frame, chosen, timeline)
    name, codes = columns.repeated() or ("patient", np.full(len(kept), -1))
    has_endpoints = columns.has_several_endpoints()
    if not has_endpoints and _are_the_clusters(codes, timeline, kept):
        return notes
    note = _repeated_ids(timeline, roles, kept, name, codes, has_endpoints=has_endpoints)
    return notes + (note or _copied_rows(timeline, roles, kept, covariates))


def _are_the_clusters(codes: Ints, timeline: Timeline, kept: Bools) -> bool:
    """Whether each id is a cluster of its own, so that the intervals allow for its rows."""
    known = kept & (codes >= 0)
    if timeline.clusters is None or not known.any():
        return False
    return np.array_equal(*(pd.factorize(x[known])[0] for x in (codes, timeline.clusters)))


def _repeated_ids(
    timeline: Timeline, roles: Roles, kept: Bools, name: str, codes: Ints, *, has_endpoints: bool
) -> list[str]:
    known, arms, fixes = kept & (codes >= 0), timeline.arms, roles.fixes
    in_trial, in_controls = (
        np.bincount(codes[known & arm], minlength=len(kept)) for arm in (arms.trial, arms.control)
    )
    repeats = in_trial + in_controls > 1
    term = fixes.patient.format(name=as_term(name))
    rows = see_rows(timeline.patients, known & repeats[codes]) if repeats.any() else ""
    if has_endpoints:
        return [
            f"`PARAMCD` has several values, so each patient has a row for each endpoint. {_HARM} "
            f"Keep one endpoint with a subset, and add {term} to check that nobody is there "
            f"twice.{rows}"
        ]
    if not repeats.any():
        return []
    n_both = int(np.sum((in_trial > 0) & (in_controls > 0)))
    both = f" ({n_both:,} in both cohorts)" if n_both else ""
    return [
        f"`{name}` is repeated for {count(int(repeats.sum()), 'patient')}{both}. {_HARM} Keep one "
        f"row for each, which {term} checks. If the rows are stretches of follow-up, write "
        f"{fixes.start_stop} with {term}. If they are episodes, such as lines of therapy, add "
        f"{fixes.episode.format(name=as_term(name))}.{rows}"
    ]


def _copied_rows(
    timeline: Timeline, roles: Roles, kept: Bools, covariates: Iterable[Vector]
) -> list[str]:
    """Note rows that agree in every value, more often than coarse values would by chance."""
    start = np.where(timeline.starters, timeline.index_time, timeline.entry)
    # Irrational weights make one number of a row, which other rows share only if they are equal.
    rest = start + np.pi * timeline.cause
    for place, vector in enumerate(covariates):
        rest += np.log(place + 2.5) * vector.values.reshape(len(rest), -1)[:, 0]
    length = np.exp(1) * (timeline.time - start).astype(np.float32).astype(float)
    copies = np.zeros(len(kept), dtype=bool)
    for arm in (kept & timeline.arms.trial, kept & timeline.arms.control):
        if _are_copied(length[arm], rest[arm], timeline.event[arm]):
            copies[arm] = pd.Index(length[arm] + rest[arm]).duplicated()
    if not copies.any():
        return []
    return [
        f"The times, event and covariates of {count(int(copies.sum()), 'row')} repeat those of an "
        f"earlier row, which is too many for chance, and often comes from a join. {_HARM} Keep one "
        f"row for each patient, which {roles.fixes.patient.format(name='patient')} checks."
        + see_rows(timeline.patients, copies)
    ]


def _are_copied(length: Floats, rest: Floats, event: Bools) -> bool:
    sizes = np.unique(length + rest, return_counts=True)[1]
    if len(sizes) == len(length):
        return False
    if len(sizes) >= _FEWEST_DISTINCT and np.gcd.reduce(sizes) > 1:
        return True
    # Censoring may follow from the other values, so only events are paired anew to gauge chance.
    length, rest = length[event], rest[event]
    shuffled = np.random.default_rng(0).permutation(rest)
    seen, by_chance = (len(length) - len(np.unique(length + x)) for x in (rest, shuffled))
    return seen >= _TIMES_CHANCE * (by_chance + 2)  # a count of 0 may have a mean of 2
