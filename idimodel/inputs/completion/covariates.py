"""Fill the gaps in the covariates of one copy, and say what was and was not filled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.completion.chained import impute_variables, needs_outcome_model
from idimodel.inputs.completion.predictors import useful_terms
from idimodel.inputs.completion.variables import read_variables
from idimodel.inputs.drafts import Draft
from idimodel.inputs.missing_rules import Shift
from idimodel.inputs.timeline.gaps import merge_gaps
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.study import Completion, Gap
from idimodel.text.wording import named


class Filled(NamedTuple):
    """One copy's times, its completed columns by row, and its records of their gaps."""

    timeline: Timeline
    columns: dict[str, Vector]
    gaps: list[Gap]


class CovariateImputer:
    """The imputation of one draft's covariates. Unless asked to impute, it has nothing to do."""

    @np.errstate(all="ignore")
    def __init__(self, draft: Draft, auxiliary: Sequence[str]) -> None:
        imputes = draft.options.missing == "impute"
        self._variables = variables = read_variables(draft, auxiliary) if imputes else {}
        filled = [name for name, variable in variables.items() if variable.is_imputed]
        self._carried = [x for x in filled if variables[x].is_only_carried(draft.timeline)]
        self.names = [name for name in filled if name not in self._carried]
        self._terms, self.notes = useful_terms(draft, variables) if self.names else ([], [])
        columns = draft.covariates() if self.names and draft.roles.strata else {}
        if unused := [x for x in columns if x not in variables and not columns[x].missing.any()]:
            self.notes.append(
                f"The imputation models leave out {named(unused)}, as they do any column with very "
                "many levels. That can bias the estimate if the imputed values differ by stratum. "
                "Name a column of coarser groups in Impute(auxiliary=)."
            )
        controls, patient = (
            draft.timeline.arms.control & draft.timeline.waits,
            draft.timeline.rows.patient,
        )
        self._dated = [name for name, x in variables.items() if x.is_dated[controls].any()]
        left = [
            name
            for name in self._dated
            if name in draft.lacking() and variables[name].column.missing[controls[patient]].any()
        ]
        if left:
            self.notes.append(
                f"The controls' gaps in {named(left)} are not imputed, because the value changes "
                "over time or is first recorded after entry. A control is used only at the index "
                "dates at which it has one. If it cannot change, repeat it in all of a patient's "
                "rows."
            )

    @property
    def labels(self) -> list[str]:
        """The imputed columns, as a summary lists them."""
        return [f"{x} (trial arm only)" if x in self._dated else x for x in self.names]

    @property
    def completion(self) -> Completion:
        """What is imputed, and how."""
        variables, terms = self._variables, self._terms
        return Completion(
            covariates=tuple(self.names),
            at_index=tuple(name for name in self.names if name in self._dated),
            compatible=tuple(x for x in self.names if needs_outcome_model(x, variables, terms)),
            terms=tuple(term.label for term in terms),
        )

    def carried_forward(self, timeline: Timeline) -> dict[str, Vector]:
        """Complete the columns whose blank rows all take the patient's own, unchanging value."""
        carried = {name: self._variables[name] for name in self._carried}
        return {name: x.completed(x.values(timeline), timeline) for name, x in carried.items()}

    def fill(self, timeline: Timeline, rng: np.random.Generator, shift: Shift | None) -> Filled:
        """Make one copy, whose times are complete."""
        columns, gaps = self.carried_forward(timeline), []
        if not self.names:
            return Filled(timeline, columns, [])
        drawn = impute_variables(self._variables, self._terms, timeline, rng, shift)
        for name in self.names:
            variable = self._variables[name]
            to_fill = variable.to_fill(timeline)
            values = np.where(to_fill, drawn[name], variable.values(timeline))
            columns[name] = variable.completed(values, timeline)
            gaps.append(imputed_gap(replace(variable.column, values=values), to_fill, timeline))
        at_index = merge_gaps({x: self._variables[x].filled_at_index(timeline) for x in self.names})
        return Filled(replace(timeline, filled_at_index=at_index), columns, gaps)


def imputed_gap(vector: Vector, was_missing: Bools, timeline: Timeline) -> Gap:
    """Record a column's completed values, by patient."""
    arms, levels = timeline.arms, ("False", "True") if vector.kind == "logical" else vector.levels
    counts, sizes = (arms.tally(rows)[:2] for rows in (was_missing, np.ones(len(vector), bool)))
    return Gap(vector.name, counts, sizes, vector.values, was_missing, arms.trial, levels)


def with_unfilled(filled: Sequence[Gap], unfilled: Sequence[Gap]) -> tuple[Gap, ...]:
    """Join the records of the gaps that were filled to those of the gaps that a study still has."""
    left, joined = {gap.column: gap for gap in unfilled}, []
    for gap in filled:
        rest = left.pop(gap.column, None)
        if rest is not None and rest.dates_share is not None:
            counts = gap.n_missing[0], max(gap.n_missing[1], rest.n_missing[1])
            joined.append(gap._replace(n_missing=counts, dates_share=rest.dates_share))
        else:
            joined.append(gap)
    return (*joined, *left.values())
