"""Impute covariates by chained equations, each cohort apart."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector, as_factor
from idimodel.inputs.drafts import Draft
from idimodel.inputs.missing_rules import Shift
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.cox import breslow_hazard
from idimodel.numerics.imputation_models import draw_levels, level_log_odds, match_predicted_means
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import COMPETING, OUTCOME

_N_ROUNDS = 8
_MOST_LEVELS = 30
_SPARE_ROWS = 10  # known values, beyond the number of predictors, for a cohort to be imputed apart


class Variable(NamedTuple):
    """One column, with a value for each patient."""

    vector: Vector
    is_categorical: bool  # see `is_category`

    @property
    def values(self) -> Floats:
        """The values, with NaN where they are missing."""
        return self.vector.values


def is_category(column: Vector, draft: Draft) -> bool:
    """Whether a column's values are levels: of a factor, of a term's factor, or just two."""
    if column.has_levels or column.name in draft.codes:
        return True
    return len(np.unique(column.values[~column.missing])) <= 2


def read_variables(draft: Draft, auxiliary: Sequence[str]) -> dict[str, Variable]:
    """Take each patient's values of the covariates, and refuse gaps that cannot be filled."""
    timeline, lacking, variables = draft.timeline, draft.lacking(), {}
    columns = draft.covariates() | {name: draft.column(name) for name in auxiliary}
    usable, patient = ~np.isnan(timeline.time), timeline.rows.patient
    for name, column in columns.items():
        column = as_factor(column) if column.has_levels else column
        lowest, highest = np.full((2, len(usable)), np.nan)
        np.fmin.at(lowest, patient, column.values)
        np.fmax.at(highest, patient, column.values)
        changes, is_needed = (highest > lowest).any(), name in lacking
        values = column.values[timeline.rows.at(timeline.index_time)] if changes else lowest
        known = usable & ~np.isnan(values)
        lacks = [
            arm
            for arm, rows in (
                ("trial arm", timeline.arms.trial),
                ("controls", timeline.arms.control),
            )
            if not known[rows].any()
        ]
        late = usable & column.missing[timeline.rows.at(timeline.entry)] & ~np.isnan(lowest)
        n_levels = len(np.unique(values[known])) if is_category(column, draft) else 0
        over_time = {
            "it changes within patients. Carry its last value forward, as merge_visits does, or "
            'use missing="drop", which skips only the rows that lack it': changes,
            "some patients have it only in later rows. If it cannot change, fill in their earlier "
            'rows. Otherwise use missing="drop"': late.any(),
        }
        faults = {
            f"it is missing for all of the {' and the '.join(lacks)}, so nothing shows how "
            "the arms differ in it. Leave it out": bool(lacks),
            f"it has {n_levels:,} levels, and at most {_MOST_LEVELS} can be modelled. "
            "Merge levels, or correct it if it should hold numbers": n_levels > _MOST_LEVELS,
            "it has infinite values. Correct them, or make them missing": np.isinf(values).any(),
        }
        found = [fault for fault, applies in (over_time | faults).items() if applies]
        if is_needed and found:
            raise IDIError(f"`{name}` cannot be imputed: {found[0]}.")
        # Gaps that a term gives a meaning, as is.na() does, are left alone.
        helps = not any(faults.values()) and (name in auxiliary or known[usable].all())
        if is_needed or helps:
            by_patient = replace(column, values=values)
            variables[name] = Variable(by_patient, is_category(by_patient, draft))
        elif name in auxiliary:
            raise IDIError(f"The auxiliary column `{name}` cannot be used: {found[-1]}.")
    return variables


def impute_variables(
    variables: Mapping[str, Variable],
    timeline: Timeline,
    rng: np.random.Generator,
    shift: Shift | None,
) -> dict[str, Floats]:
    """Return one completed copy of each variable that has gaps."""
    usable, arms = ~np.isnan(timeline.time), (timeline.arms.trial, timeline.arms.control)
    gaps = {name: usable & np.isnan(variable.values) for name, variable in variables.items()}
    values = {name: variable.values.copy() for name, variable in variables.items()}
    incomplete = [name for name in variables if gaps[name].any()]
    for name in incomplete:
        for arm in arms:
            values[name][arm & gaps[name]] = rng.choice(
                values[name][arm & usable & ~gaps[name]], (arm & gaps[name]).sum()
            )
    blocks = {name: _predictors(values[name], variables[name], usable) for name in variables}
    outcome, shifted = _outcome_predictors(timeline, usable), {}

    for _ in range(_N_ROUNDS if len(incomplete) > 1 else 1):
        for name in incomplete:
            design = np.hstack(
                [outcome, *(block for other, block in blocks.items() if other != name)]
            )
            for arm in arms:
                unknown, known = arm & gaps[name], usable & ~gaps[name]
                if not unknown.any():
                    continue
                if (known & arm).sum() >= design.shape[1] + _SPARE_ROWS:
                    known = known & arm
                size = shift.size if shift and shift.column == name and arm is arms[1] else 0
                parts = design[known], values[name][known], design[unknown]
                values[name][unknown], moved = _draw(
                    *parts, variables[name].is_categorical, size, rng
                )
                if size:
                    shifted[name] = unknown, moved
            blocks[name] = _predictors(values[name], variables[name], usable)
    for name, (rows, moved) in shifted.items():  # only now, so that the shift is not passed round
        values[name][rows] = moved
    return {name: values[name] for name in incomplete}


def _draw(
    known: Floats,
    values: Floats,
    unknown: Floats,
    is_categorical: bool,
    shift: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Return imputed values, and what they would be with the shift."""
    if not is_categorical:
        drawn = match_predicted_means(known, values, unknown, rng)
        return drawn, drawn + shift
    distinct, levels = np.unique(values, return_inverse=True)
    if len(distinct) == 1:
        return distinct.repeat(len(unknown)), distinct.repeat(len(unknown))
    log_odds, uniforms = level_log_odds(known, levels, unknown, rng), rng.random(len(unknown))
    tilted = log_odds + shift * np.arange(len(distinct))
    return distinct[draw_levels(log_odds, uniforms)], distinct[draw_levels(tilted, uniforms)]


def _predictors(values: Floats, variable: Variable, usable: Bools) -> Floats:
    if variable.vector.has_levels:
        return np.asarray(values[:, None] == np.arange(1, len(variable.vector.levels)), dtype=float)
    return _standardised(values[:, None], usable)


def _standardised(columns: Floats, usable: Bools) -> Floats:
    spread = columns[usable].std(axis=0)
    return np.asarray((columns - columns[usable].mean(axis=0)) / np.where(spread > 0, spread, 1))


def _outcome_predictors(timeline: Timeline, usable: Bools) -> Floats:
    """Describe the outcome as White and Royston advise: by the event and the cumulative hazard."""
    trial, time = timeline.arms.trial, timeline.time
    since = np.where(trial, timeline.index_time, timeline.entry)
    endings = [(time, timeline.cause == code) for code in (OUTCOME, COMPETING)]
    endings.append((np.minimum(timeline.progression, time), timeline.progression < time))
    columns: list[np.ndarray] = [trial]
    for until, event in (ending for ending in endings if ending[1].any()):
        hazards = np.zeros((2, len(time)))
        for arm in (usable & trial, usable & ~trial):
            intervals, ones = RiskIntervals(since[arm], until[arm], event[arm]), np.ones(arm.sum())
            hazards[:, arm] = breslow_hazard(intervals, ones, ones)[
                np.array([intervals.stop, intervals.first])
            ]
        columns += [event, *hazards]
    return _standardised(np.column_stack(columns).astype(float), usable)
