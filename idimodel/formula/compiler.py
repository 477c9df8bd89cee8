"""Build a study from a formula and its data."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.formula.advice import with_bar
from idimodel.formula.criteria import Screening
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.derived_terms import derived_term
from idimodel.formula.matrices import build_design
from idimodel.formula.model_terms import model_terms
from idimodel.formula.parsed import ParsedFormula
from idimodel.formula.role_reader import FIXES, RoleReader
from idimodel.formula.syntax.nodes import Name
from idimodel.formula.values import with_dates
from idimodel.formula.variables import (
    check_width,
    compute_variables,
    on_kept_rows,
    preview_width,
)
from idimodel.inputs.assembly import ModelColumns
from idimodel.inputs.columns.roles import RowOptions
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.criteria import Verdict
from idimodel.inputs.derived_terms import DerivedTerm
from idimodel.inputs.drafts import Computed, Draft
from idimodel.inputs.endpoints.reader import read_endpoint
from idimodel.inputs.timeline.gaps import merge_gaps
from idimodel.inputs.timeline.histories import Histories
from idimodel.inputs.timeline.placeholders import doubts_about_subtracted_dates
from idimodel.inputs.timeline.reader import read_timeline
from idimodel.text.wording import named, suggestion


class FormulaDraft(Draft):
    """A formula computed on some rows of a table. Incomplete rows are dropped once, at the end.

    `namespace` holds the caller's variables. It supplies functions and settings, never columns.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        parsed: ParsedFormula,
        frame: pd.DataFrame,
        chosen: Bools,
        options: RowOptions,
        namespace: Mapping[str, object],
        notes: list[str],
        screening: Screening,
        endpoint: ParsedFormula | None,
    ) -> None:
        steps = [*[("subset", ~chosen)] * (not chosen.all()), *screening.removed]
        for _, removed in screening.removed:
            chosen = chosen & ~removed
        self._pending = screening.pending
        self._eligibility = screening.joined(parsed.when, at_index_only=False)
        parsed = replace(parsed, when=screening.joined(parsed.when, at_index_only=True))
        self._parsed, self._namespace, self.table = parsed, namespace, (frame, chosen)
        self.notes, self.as_covariates = notes, with_bar(parsed)
        self.positions, is_subset = np.flatnonzero(chosen), not chosen.all()
        self._table = table = DataColumns(frame, self.positions if is_subset else None, notes)
        self._models = models = model_terms(parsed, table)
        strata = [node for (node,) in models.get("strata", ())]
        preview_width(
            [x for name, x in models.items() if name != "strata"], table, namespace, FIXES
        )
        reader = RoleReader(table, namespace, is_subset=is_subset)
        self.roles = roles = reader.roles(parsed, models)
        self.options = reader.with_term_options(options, parsed)
        self._variables = compute_variables(models.values(), table, namespace)
        self._lacking = set(merge_gaps(*(variable.gaps for variable in self._variables.values())))
        unknown = [np.isnan(verdict.holds) for verdict in self.verdicts({})]
        for rows in unknown + ([] if roles.when is None else [roles.when.missing]):
            columns = self.condition_columns().items()
            self._lacking |= {name for name, x in columns if (x.missing & rows).any()}
        self.codes = {
            name
            for node, variable in self._variables.items()
            if variable.values.has_levels and len(used := table.used_by(node)) == 1
            for name in used
            if _is_recoded(self.column(name), variable.values)
        } | {node.name for node in strata if isinstance(node, Name)}
        if table.day_counts and roles.origin is not None and roles.origin.unit != "days":
            notes.append(
                f"In {named(list(dict.fromkeys(table.day_counts)))}, a plain number beside a "
                f"timedelta counts in days, not in the {roles.origin.unit} of origin(). Check it."
            )

        timeline = read_timeline(roles, self.options, notes)
        changing = any(criterion.at_index for criterion in screening.criteria)
        self.timeline = replace(
            timeline,
            labels=replace(timeline.labels, criteria=screening.criteria),
            features=timeline.features._replace(changing_criteria=changing),
        )
        if not isinstance(time := parsed.outcome.time, Name):
            with suppress(IDIError):  # dates that only the formula's own format can read
                operands = [with_dates(self.column(name)) for name in table.used_by(time)]
                notes += doubts_about_subtracted_dates(roles, operands)
        self.left_out = reader.left_out(parsed, self.timeline, steps) if steps else ()
        if endpoint is not None:
            given = reader.endpoint(endpoint, roles, self.options)
            self.endpoint = read_endpoint(given, self.timeline, Histories(roles, []), notes)

    def covariates(self) -> dict[str, Vector]:
        """Return the columns from which the models' terms are computed."""
        nodes = (node for terms in self._models.values() for term in terms for node in term)
        return {name: self.column(name) for node in nodes for name in self._table.used_by(node)}

    def condition_columns(self) -> dict[str, Vector]:
        """Return the columns from which the condition of eligibility is computed."""
        return {name: self.column(name) for name in self._table.used_by(self._eligibility)}

    def lacking(self) -> set[str]:
        """Name the columns whose gaps leave a term, or that condition, without a value."""
        return self._lacking

    def derived_terms(self) -> list[DerivedTerm]:
        """List the terms that are more than a plain column."""
        terms = {frozenset(term): term for terms in self._models.values() for term in terms}
        derived = (x for x in terms.values() if len(x) > 1 or not isinstance(x[0], Name))
        return [derived_term(term, self._table, self._namespace) for term in derived]

    def condition_term(self) -> DerivedTerm | None:
        """Return the condition of eligibility, if there is one, as a term of 0 and 1."""
        when = self._eligibility
        return None if when is None else derived_term((when,), self._table, self._namespace)

    def verdicts(self, completed: Mapping[str, Vector]) -> list[Verdict]:
        """Judge the criteria that are not yet settled, with the `completed` columns."""
        table = self._table.with_columns(completed, [])
        return [
            Verdict(x, test.evaluate(table, self._namespace).values) for x, test in self._pending
        ]

    def column(self, name: str) -> Vector:
        """Return any column of the data."""
        if name not in self._table:
            raise IDIError(f"The data has no column `{name}`.{suggestion(name, self._table.names)}")
        return self._table.read(Name(self._parsed.cohort.span, name))

    def compute(self, completed: Mapping[str, Vector], notes: list[str]) -> Computed:
        """Compute the models' variables, with the `completed` columns in place of the data's."""
        models, table, variables, when = self._models, self._table, self._variables, None
        self._variables = {}
        if completed or not variables:
            table = table.with_columns(completed, notes)
            variables = compute_variables(models.values(), table, self._namespace)
        if completed.keys() & table.used_by(self._parsed.when):
            reader = RoleReader(table.with_columns({}, []), self._namespace, is_subset=False)
            when = reader.condition(self._parsed)
        unbuilt = {
            name: [node for term in terms for node in term] for name, terms in models.items()
        }
        gaps = {
            name: merge_gaps(*(variables[node].gaps for node in nodes))
            for name, nodes in unbuilt.items()
        }
        strata = [variables[node].values for node in unbuilt.pop("strata", ())]

        def build(names: Sequence[str], kept: Bools, labels: pd.Index) -> dict[str, ModelColumns]:
            nodes = dict.fromkeys(node for name in names for node in unbuilt.pop(name))
            # Each column is let go as soon as its last use is copied, to hold only one copy of all.
            table.forget()
            take = variables.__getitem__ if unbuilt else variables.pop
            values = {
                x: on_kept_rows(x, take(x).values, kept, labels, self.roles.fixes, notes)
                for x in nodes
            }
            for name in names:
                check_width(models[name], values)
            return {name: build_design(models[name], values, len(labels)) for name in names}

        values = (variable.values for variable in variables.values())
        return Computed(values, gaps, build, when, strata)


def _is_recoded(column: Vector, factor: Vector) -> bool:
    """Whether a factor has a level for each number in its column, unlike one made by cut()."""
    return column.kind == "number" and pd.Series(column.values).nunique() <= len(factor.levels)
