"""Decide which columns are imputed or help to impute, and which of their cells are filled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector, as_factor
from idimodel.inputs.drafts import Draft
from idimodel.inputs.timeline.reader import Timeline

_MOST_LEVELS = 30


class Variable(NamedTuple):
    """One column, of which each patient has one value that imputation works on.

    Where the column is dated, a value holds for its own row alone. That one value is then a trial
    patient's at the index date, and a control's first. A control's gaps in it are never filled.
    """

    column: Vector  # by row
    is_categorical: bool  # see `is_category`
    changes: bool  # within some patient
    is_dated: Bools  # by patient
    first_known: Ints  # each patient's first row with a value, or else their first row
    is_imputed: bool = False  # or it only helps to impute others

    def rows(self, timeline: Timeline) -> Ints:
        """Find the row that holds each patient's value."""
        at_index = timeline.rows.at(timeline.index_time)
        return np.where(self.is_dated & timeline.starters, at_index, self.first_known)

    def values(self, timeline: Timeline) -> Floats:
        """Return each patient's value, or NaN."""
        return self.column.values[self.rows(timeline)]

    def to_fill(self, timeline: Timeline) -> Bools:
        """Mark the patients who get an imputed value."""
        return np.isnan(self.values(timeline)) & (timeline.starters | ~self.is_dated)

    def is_only_carried(self, timeline: Timeline) -> bool:
        """Whether each gap to be filled takes the patient's own value, so that none is drawn."""
        unknown_start = self.is_dated & timeline.arms.trial & np.isnan(timeline.index_time)
        may_lack = unknown_start[timeline.rows.patient] & self.column.missing
        return not (self.to_fill(timeline).any() or may_lack.any())

    def filled_at_index(self, timeline: Timeline) -> Bools:
        """Mark the rows whose imputed value is that of the index date, and of no earlier time."""
        marked = np.zeros(len(self.column), dtype=bool)
        marked[self.rows(timeline)] = self.is_dated & self.to_fill(timeline)
        return marked

    def completed(self, values: Floats, timeline: Timeline) -> Vector:
        """Put the patients' `values` into the rows for which they hold."""
        patient = timeline.rows.patient
        cells = ~self.is_dated[patient] | self.filled_at_index(timeline)
        return replace(self.column, values=np.where(cells, values[patient], self.column.values))


def is_category(column: Vector, draft: Draft) -> bool:
    """Whether a column's values are levels: of a factor, of a term's factor, or just two."""
    if column.has_levels or column.name in draft.codes:
        return True
    return len(np.unique(column.values[~column.missing])) <= 2


def read_variables(draft: Draft, auxiliary: Sequence[str]) -> dict[str, Variable]:
    """Read the columns that the formula uses, and refuse gaps that cannot be filled."""
    timeline, lacking, covariates = draft.timeline, draft.lacking(), draft.covariates()
    columns = covariates | draft.condition_columns() | {x: draft.column(x) for x in auxiliary}
    usable, variables = ~np.isnan(timeline.time), {}
    for name, column in columns.items():
        variable = _read(as_factor(column) if column.has_levels else column, draft)
        faults = _faults(variable, timeline)
        if faults and name in lacking and name in covariates:
            raise IDIError(f"`{name}` cannot be imputed: {faults[0]}.")
        if faults and name in auxiliary:
            raise IDIError(f"The auxiliary column `{name}` cannot be used: {faults[-1]}.")
        # Gaps that a term gives a meaning, as is.na() does, are left alone.
        is_complete = not np.isnan(variable.values(timeline)[usable]).any()
        if not faults and (name in lacking or name in auxiliary or is_complete):
            is_imputed = name in lacking and _has_cells_to_fill(variable, timeline)
            variables[name] = variable._replace(is_imputed=is_imputed)
    return variables


def _read(column: Vector, draft: Draft) -> Variable:
    timeline, rows = draft.timeline, draft.timeline.rows
    lowest, highest, known_from = np.full((3, len(timeline.time)), np.nan)
    np.fmin.at(lowest, rows.patient, column.values)
    np.fmax.at(highest, rows.patient, column.values)
    order = rows.in_order()
    order = order[~column.missing[order]]
    order = order[np.diff(rows.patient[order], prepend=-1) != 0]
    first_known = rows.at(np.full(len(timeline.time), np.nan)).copy()
    first_known[rows.patient[order]], known_from[rows.patient[order]] = order, rows.start[order]

    # A value is never carried back: those who lived to be measured are not like the others.
    waits = timeline.waits
    is_late = known_from > np.where(
        waits, timeline.entry, np.fmax(timeline.index_time, timeline.entry)
    )
    changes = highest > lowest
    is_dated = np.where(waits, (changes | is_late)[waits].any(), changes.any() | is_late)
    return Variable(column, is_category(column, draft), bool(changes.any()), is_dated, first_known)


def _has_cells_to_fill(variable: Variable, timeline: Timeline) -> bool:
    patient, unknown_start = timeline.rows.patient, np.isnan(timeline.index_time)
    any_row = ~variable.is_dated | (timeline.arms.trial & unknown_start & ~np.isnan(timeline.time))
    cells = any_row[patient] | variable.filled_at_index(timeline)
    return bool((cells & variable.column.missing).any())


def _faults(variable: Variable, timeline: Timeline) -> list[str]:
    values = variable.values(timeline)
    known = ~np.isnan(timeline.time) & ~np.isnan(values)
    arms = {"trial arm": timeline.arms.trial, "controls": timeline.arms.control}
    lacks = [name for name, arm in arms.items() if not known[arm].any()]
    when = " at the index date" if lacks == ["trial arm"] and variable.is_dated.any() else ""
    n_levels = len(np.unique(values[known])) if variable.is_categorical else 0
    faults = {
        f"it is missing for all of the {' and the '.join(lacks)}{when}, so nothing shows how "
        "the arms differ in it. Leave it out": bool(lacks),
        f"it has {n_levels:,} levels, and at most {_MOST_LEVELS} can be modelled. "
        "Merge levels, or correct it if it should hold numbers": n_levels > _MOST_LEVELS,
        "it has infinite values. Correct them, or make them missing": np.isinf(values).any(),
    }
    return [fault for fault, applies in faults.items() if applies]
