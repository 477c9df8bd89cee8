"""What the imputation models know of a patient: columns, terms and outcome."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.completion.variables import Variable
from idimodel.inputs.derived_terms import DerivedTerm
from idimodel.inputs.drafts import Draft
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.cox import breslow_hazard
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import COMPETING, OUTCOME


def useful_terms(
    draft: Draft, variables: Mapping[str, Variable]
) -> tuple[list[DerivedTerm], list[str]]:
    """List the terms that add to the plain columns, with a note on each that cannot be used."""
    terms, notes, condition = [], [], draft.condition_term()
    n_rows = len(draft.timeline.rows.patient)
    for term in [*draft.derived_terms(), *filter(None, [condition])]:
        try:
            # One row more than the data have, as a function of the caller's may not allow that.
            values = term.compute(dict.fromkeys(term.columns, np.arange(-1, n_rows)))[1:]
        except IDIError as error:
            notes.append(
                f"The imputation models leave out `{term.label}`, which can bias the estimate. "
                f"{str(error).splitlines()[0]} Merge rare levels, or write the term with the "
                "formula's own functions."
            )
            condition = None if term is condition else condition
            continue
        only = variables.get(term.columns[0]) if len(term.columns) == 1 else None
        if only is None or not (only.column.has_levels or _is_linear(only.column.values, values)):
            terms.append(term)
    # Only the eligible are compared, so the covariates' effects among them are the ones to keep.
    if condition is not None:
        terms += [
            DerivedTerm(
                f"({condition.label}):{name}",
                (*condition.columns, name),
                partial(_where_eligible, condition, name, variables[name]),
            )
            for name in draft.covariates()
            if name in variables and name not in condition.columns
        ]
    return terms, notes


def _where_eligible(
    condition: DerivedTerm, name: str, variable: Variable, rows: Mapping[str, Ints]
) -> Floats:
    return condition.compute(rows) * column_predictors(variable.column.values[rows[name]], variable)


def _is_linear(column: Floats, term: Floats) -> bool:
    known = np.isfinite(column) & np.isfinite(term).all(axis=1)
    if not known.any():
        return True
    x, y = (standardised(part, known)[known] for part in (column[:, None], term))
    return bool(np.abs(y - x * (x * y).mean(axis=0)).max() < 1e-6)


def column_predictors(values: Floats, variable: Variable) -> Floats:
    """Code some values of a variable: a factor's by level, and others as they are."""
    if variable.column.has_levels:
        return np.asarray(values[:, None] == np.arange(1, len(variable.column.levels)), dtype=float)
    return values[:, None]


def standardised(columns: Floats, usable: Bools | Ints) -> Floats:
    """Scale columns by their `usable` rows. A value that is not finite becomes the mean."""
    if not (finite := np.isfinite(columns)).all():
        total = np.where(finite, columns, 0)[usable].sum(axis=0)
        columns = np.where(finite, columns, total / np.maximum(finite[usable].sum(axis=0), 1))
    spread, centre = columns[usable].std(axis=0), columns[usable].mean(axis=0)
    return np.asarray((columns - centre) / np.where(spread > 1e-12 * np.abs(centre), spread, 1))


def followed_from(timeline: Timeline) -> Floats:
    """Return when each patient comes at risk in their own arm."""
    return np.where(timeline.starters, timeline.index_time, timeline.entry)


def outcome_predictors(timeline: Timeline, usable: Bools) -> Floats:
    """Describe the outcome as White and Royston advise: by the event and the cumulative hazard."""
    trial, time, since = timeline.arms.trial, timeline.time, followed_from(timeline)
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
    return standardised(np.column_stack(columns).astype(float), usable)
