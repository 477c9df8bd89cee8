"""Group start/stop rows into patients, and refuse histories that cannot be true."""

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.identifiers import (
    lost_digits,
    number_episodes,
    number_patients,
    read_identifiers,
)
from idimodel.inputs.columns.roles import Roles
from idimodel.numerics.ties import tie_tolerance
from idimodel.records.design import Design
from idimodel.records.rows import Rows
from idimodel.text.wording import counted_rows


class Histories:
    """Which rows are one patient. Methods that pool a patient's rows give a value for each row.

    With episodes, each of them counts as a patient here, and `owner` says whose it is.
    """

    def __init__(self, roles: Roles, notes: list[str]) -> None:
        self._roles, n_rows = roles, len(roles.labels)
        self.patient, self.labels = np.arange(n_rows), roles.labels
        self._names = roles.labels  # of the patients, in an error
        self.has_ids = roles.ids is not None and roles.start is not None
        self.owner: Ints | None = None
        if roles.ids is not None:
            patient, ids = number_patients(roles.ids, roles.labels)
            self._names = ids
            if len(ids) < n_rows and (doubt := lost_digits(roles.ids)):
                if not self.has_ids and roles.episodes is None:
                    raise IDIError(doubt)
                notes.append(doubt)
            if roles.episodes is not None:
                self._split(patient, ids, roles.episodes, notes)
            elif self.has_ids:
                self.patient, self.labels = patient, ids
            elif len(ids) < n_rows:
                raise IDIError(
                    f"`{roles.ids.name}` is repeated for "
                    f"{counted_rows(ids, np.bincount(patient) > 1)}, but each row must be one "
                    "patient, in one cohort. Keep one row for each, or, if the rows are stretches "
                    f"of follow-up, write {roles.fixes.start_stop}. If they are episodes, such as "
                    "lines of therapy, write "
                    f"{roles.fixes.episode.format(name=roles.fixes.term(str(roles.ids.name)))}."
                )

    def _split(self, patient: Ints, ids: pd.Index, names: pd.Series, notes: list[str]) -> None:
        """Give each of a patient's episodes a history of its own."""
        if (unknown := read_identifiers(names, notes).missing).any():
            whose = np.bincount(patient[unknown], minlength=len(ids)) > 0
            raise IDIError(
                f"`{names.name}` is missing for {counted_rows(ids, whose)}, so it is not known "
                "which episode those rows belong to. Fill it in: a trial patient has one too."
            )
        self.patient, self.labels = number_episodes(patient, ids, names)
        self._names, self.owner = self.labels, np.empty(len(self.labels), dtype=np.intp)
        self.owner[self.patient] = patient
        if not self.has_ids:
            self.refuse(
                np.bincount(self.patient)[self.patient] > 1,
                f"The same `{names.name}` comes twice",
                "Keep one row for each, and check that no two patients share an id. If the rows "
                f"are stretches of follow-up, write {self._roles.fixes.start_stop}.",
            )

    def lowest(self, values: Floats) -> Floats:
        """Give each row the smallest known value among its patient's rows."""
        if not self.has_ids:
            return values
        lowest = np.full(len(self.labels), np.nan)
        np.fmin.at(lowest, self.patient, values)
        return lowest[self.patient]

    def highest(self, values: Floats) -> Floats:
        """Give each row the largest known value among its patient's rows."""
        return -self.lowest(-values)

    def with_any(self, marked: Bools) -> Bools:
        """Mark the patients who have a marked row."""
        return np.bincount(self.patient[marked], minlength=len(self.labels)) > 0

    def refuse(self, marked: Bools, fault: str, fix: str) -> None:
        """Raise an error that names the patients of any marked rows."""
        if marked.any():
            raise IDIError(f"{fault} for {counted_rows(self._names, self.with_any(marked))}. {fix}")

    def clusters(self, notes: list[str]) -> Floats:
        """Give each row the number of its patient's cluster; NaN if that is not known."""
        if (given := self._roles.clusters) is None:
            return np.empty(0)
        values = read_identifiers(given, notes).values
        first = self.lowest(values)
        self.refuse(
            values > first,
            f"`{given.name}` differs between rows",
            "A patient belongs to one cluster: use the one at the index date, or the first.",
        )
        return first

    def index_times(self, given: Floats, start: Floats | None, trial: Bools) -> Floats:
        """Give all of a patient's treated rows the one index time that any of them has."""
        index, first = self._roles.index, self.lowest(given)
        is_start = start is not None and np.array_equal(given[trial], start[trial], equal_nan=True)
        if index is not None and self.has_ids and not is_start:
            self.refuse(
                given - first > tie_tolerance(given),
                f"`{index.name}` differs between rows",
                "A patient starts treatment once. Correct it, or check that the ids are unique.",
            )
        return np.where(trial, first, np.nan)

    def check(
        self, rows: Rows, cause: Floats, trial: Bools, index_time: Floats, design: Design
    ) -> None:
        """Refuse overlaps, gaps, early events and impossible changes of cohort.

        The times of an incomplete patient are NaN, and break no rule.
        """
        roles, order = self._roles, rows.in_order()
        if roles.start is None:
            return
        start, stop, cohort = (f"`{part.name}`" for part in (roles.start, roles.time, roles.cohort))
        self.refuse(rows.start > rows.stop, f"{start} is after {stop}", "Correct those times.")
        previous = np.empty_like(order)
        previous[order] = np.roll(order, 1)
        follows = (rows.patient[previous] == rows.patient) & ~np.isnan(rows.start)
        follows[order[0]] = False

        switches = follows & (trial != trial[previous])
        if design.has_own_starts:
            self.refuse(
                switches,
                f"{cohort} changes between rows",
                "Give all of a patient's rows the treatment that they started first. If they are "
                "different patients, give each an id of their own.",
            )
        if not design.gives_control_time(trial)[switches].all() or (
            roles.index is None and not design.gives_control_time(trial).all()
        ):
            self.refuse(
                switches,
                f"{cohort} changes between rows",
                'If they waited for treatment as controls, pass design="single_cohort". If they '
                "are different patients, give each an id of their own.",
            )
            fix = roles.fixes.add_index.format(name=roles.fixes.term(roles.start.name))
            raise IDIError(
                "With external controls the model needs an index time. If each trial patient's "
                f"first row begins at treatment start, add {fix}."
            )
        join = f"Each {start} must equal the {stop} of the patient's row before."
        self.refuse(
            follows & (rows.start < rows.stop[previous]),
            "Rows overlap",
            f"{join} Remove repeated rows, and check that no two patients share an id."
            + self._ask_for_episodes(rows, follows),
        )
        self.refuse(
            follows & (rows.start > rows.stop[previous]),
            "There is a gap between rows",
            f"{join} Fill the gap with a row whose covariates are missing, or end follow-up there.",
        )
        self.refuse(
            follows & (cause[previous] > 0),
            "An event comes before the last row",
            "Follow-up ends at the event, so mark it on the last row alone, and remove later rows. "
            "merge_visits() marks it so in each column that its `event` lists.",
        )
        self.refuse(
            switches & ~trial,
            f"{cohort} goes back from treated to control",
            "A patient stays in the trial arm from the start of treatment. Recode those rows.",
        )
        self.refuse(
            switches & (index_time != rows.start),
            f"The index time is not when {cohort} changes",
            "Correct one of them, or leave index() out.",
        )
        self.refuse(
            index_time < self.lowest(rows.start),
            "No row is in force at treatment start",
            f"The first {start} must be at or before the index time, when covariates are read."
            + ("" if self.has_ids else f" {self._ask_for_ids()}"),
        )

    def doubts(self, rows: Rows, cause: Floats) -> list[str]:
        """Note rows that are read as patients, though they continue one another."""
        is_late = rows.start[1:] > 0
        n_joined = int((is_late & (rows.start[1:] == rows.stop[:-1]) & (cause[:-1] == 0)).sum())
        if self._roles.ids is not None or n_joined <= max(2, is_late.sum() / 4):
            return []
        return [
            f"Each row is read as a patient, but {n_joined:,} rows start just when the row above "
            f"stops. {self._ask_for_ids()}"
        ]

    def _ask_for_episodes(self, rows: Rows, follows: Bools) -> str:
        """Offer episodes, if some patient's clock seems to start again."""
        roles = self._roles
        if roles.ids is None or self.owner is not None or not (follows & (rows.start == 0)).any():
            return ""
        fix = roles.fixes.episode.format(name=roles.fixes.term(str(roles.ids.name)))
        return f" If the clock starts again at each line of therapy, write {fix}."

    def _ask_for_ids(self) -> str:
        fix = self._roles.fixes.patient.format(name="patient")
        return f"If a patient has several rows, say whose they are, as in {fix}."
