"""The current values of a chain of imputations, and the predictors that they give."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.inputs.completion.predictors import column_predictors, standardised
from idimodel.inputs.completion.variables import Variable
from idimodel.inputs.derived_terms import DerivedTerm
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.rows import Rows


class Layout(NamedTuple):
    """The rows of a matrix of predictors: one for each patient, or the data's own."""

    rows: Rows
    in_data: Ints  # the row of the data that each stands for
    # By column that changes, the row of the data whose value is in force; -1 for the patient's own.
    carried: Mapping[str, Ints]


def by_patient(timeline: Timeline) -> Layout:
    """Give each patient one row, with the values that they began with."""
    size = len(timeline.time)
    rows = Rows(np.arange(size), timeline.entry, timeline.time, np.ones(size, dtype=bool))
    return Layout(rows, timeline.rows.at(timeline.index_time), {})


def by_row(timeline: Timeline, variables: Mapping[str, Variable]) -> Layout:
    """Keep the data's rows, and carry each known value forward over any gaps."""
    rows, order, carried = timeline.rows, timeline.rows.in_order(), {}
    places = np.argsort(order)
    for name, variable in variables.items():
        if variable.changes:
            known = np.where(variable.column.missing[order], -1, np.arange(len(order)))
            latest = np.maximum.accumulate(known)[places]
            is_later = latest > places[variable.rows(timeline)][rows.patient]
            carried[name] = np.where(is_later, order[latest], -1)
    return Layout(rows, np.arange(len(order)), carried)


class CurrentValues:
    """Each patient's value of each variable, which a chain changes in place."""

    def __init__(
        self, variables: Mapping[str, Variable], terms: Sequence[DerivedTerm], timeline: Timeline
    ) -> None:
        self._variables, self._terms, self._usable = variables, terms, ~np.isnan(timeline.time)
        self.values = {name: variable.values(timeline) for name, variable in variables.items()}
        # Every imputed value is an observed one, so a term can be told in which row to find it.
        self._sources: dict[str, tuple[Floats, Ints]] = {
            name: np.unique(variables[name].column.values, return_index=True)
            for name in variables.keys() & {name for term in terms for name in term.columns}
        }
        self._blocks: dict[tuple[int, str | int], Floats] = {}

    def changed(self, name: str) -> None:
        """Forget the predictors that came from a variable's earlier values."""
        stale = {name, *(at for at, term in enumerate(self._terms) if name in term.columns)}
        self._blocks = {key: x for key, x in self._blocks.items() if key[1] not in stale}

    def others(self, name: str, layout: Layout) -> list[Floats]:
        """List the columns and terms that do not depend on a variable, on a unit scale."""
        parts: list[str | int] = [other for other in self._variables if other != name]
        parts += [at for at, term in enumerate(self._terms) if name not in term.columns]
        for part in parts:
            if (id(layout), part) not in self._blocks:
                self._blocks[id(layout), part] = self._block(part, layout)
        return [self._blocks[id(layout), part] for part in parts]

    def with_offers(
        self, name: str, layout: Layout, rows: Ints, offers: Floats
    ) -> tuple[Floats, Floats, Bools]:
        """Compute the predictors that depend on a variable, and try other values in some `rows`.

        Beside the predictors come each offer's changes to them, and whether its terms are defined.
        """
        size = len(layout.in_data)
        whose = np.concatenate([np.arange(size), rows.repeat(offers.shape[1])])
        values = np.concatenate([self._values(name, layout), offers.ravel()])
        terms = [term for term in self._terms if name in term.columns]
        others = {column for term in terms for column in term.columns} - {name}
        sources = {other: self._rows(other, layout)[whose] for other in others}
        sources |= {name: self._rows_with(name, values)} if terms else {}
        own = column_predictors(values, self._variables[name])
        columns = np.hstack([own, *(term.compute(sources) for term in terms)])
        is_defined = np.isfinite(columns[size:]).all(axis=1).reshape(offers.shape)
        columns = standardised(columns, np.flatnonzero(self._usable[layout.rows.patient]))
        changes = columns[size:].reshape(*offers.shape, -1) - columns[rows, None]
        return columns[:size], changes, is_defined

    def _block(self, part: str | int, layout: Layout) -> Floats:
        if isinstance(part, int):
            term = self._terms[part]
            block = term.compute({name: self._rows(name, layout) for name in term.columns})
        else:
            block = column_predictors(self._values(part, layout), self._variables[part])
            if self._variables[part].column.has_levels:
                return block
        return standardised(block, self._usable[layout.rows.patient])

    def _values(self, name: str, layout: Layout) -> Floats:
        own = self.values[name][layout.rows.patient]
        if (carried := layout.carried.get(name)) is None:
            return own
        return np.where(carried < 0, own, self._variables[name].column.values[carried])

    def _rows(self, name: str, layout: Layout) -> Ints:
        if name not in self._variables:
            return layout.in_data
        return self._rows_with(name, self._values(name, layout))

    def _rows_with(self, name: str, values: Floats) -> Ints:
        distinct, rows = self._sources[name]
        return rows[distinct.searchsorted(values)]
