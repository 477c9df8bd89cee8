"""A formula with its table, kept so that copies and subgroups can be made of them."""

import os
import pickle
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import joblib
import numpy as np
import pandas as pd

from idimodel._r_session import read_code
from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.files.typed_columns import variable_labels_of
from idimodel.formula.absent_outcomes import outcome_columns, with_blank_outcomes
from idimodel.formula.compiler import FormulaDraft
from idimodel.formula.conditions import Condition
from idimodel.formula.criteria import (
    Screening,
    parse_criteria,
    read_criteria,
    screen,
    with_lone_columns,
)
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.definitions import callers_definitions
from idimodel.formula.endpoint import parse_endpoint
from idimodel.formula.parsed import ParsedFormula, parse_formula
from idimodel.formula.stacked_copies import find_copies, gaps_in
from idimodel.formula.syntax.nodes import Name
from idimodel.formula.syntax.tokens import tokenize
from idimodel.formula.two_tables import stack_tables
from idimodel.formula.update import updated_formula
from idimodel.inputs.columns.frames import as_frame
from idimodel.inputs.columns.roles import RowOptions
from idimodel.inputs.columns.subset import condition_mask, subset_mask, subset_of_two_tables
from idimodel.inputs.display_names import DisplayNames
from idimodel.inputs.drafts import Draft, Source
from idimodel.inputs.missing_rules import Completed, Missing, rule_for
from idimodel.records.design import ACTIVE_COMPARATOR, SINGLE_COHORT


class FormulaSource(Source):
    """The arguments of `IDI.from_formula`. The `choices` are those of `RowOptions`."""

    _endpoint: ParsedFormula | None = None

    def __init__(
        self,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        namespace: Mapping[str, object],
        controls: Any = None,
        missing: Missing = "drop",
        unit: Any = None,
        labels: Any = None,
        variable_labels: Any = None,
        criteria: Any = None,
        **choices: Any,
    ) -> None:
        self.names, self._choices = DisplayNames.read(unit, labels), choices
        formula, in_formula = read_code(formula, "formula")
        subset, in_subset = read_code(subset, "subset")
        self._criteria, in_criteria = read_criteria(criteria)
        conditions = parse_criteria(self._criteria)
        namespace = {**in_formula, **in_criteria, **namespace}
        self._parsed, self.missing = parse_formula(formula), missing
        self._options = _with_design(RowOptions(missing=rule_for(missing), **choices), self._parsed)
        if isinstance(controls, str) and controls == "own":
            raise IDIError(
                '`controls` is a second table. For an active comparator, write controls="own" in '
                "the formula's index()."
            )
        # Only what the formula may mean is kept, and any function, for a hint about a misspelling.
        words = _words_in(formula, *self._criteria.values())
        self._namespace = {
            name: _own_setting(x) for name, x in namespace.items() if name in words or callable(x)
        }
        ids = self._parsed.id_names
        self._words, self._frame = words, _own_frame(data, ids)
        self._controls = None if controls is None else _own_frame(controls, ids)
        self.labels = self._frame.index
        if self._controls is not None:
            if self._options.treated is not None or isinstance(missing, Completed):
                raise IDIError(
                    "With `controls`, the first table is the trial arm. Leave out `treated` and "
                    "Completed(), or stack the tables yourself."
                )
            blanked = with_blank_outcomes(self._parsed, self._frame, self._controls)
            self._trial = self._frame if blanked is None else blanked
            self._options = replace(self._options, treated=1, lacks_outcomes=blanked is not None)
            self.labels = self.labels.append(self._controls.index)
        elif not len(self.labels):
            raise IDIError("The data has no rows.")
        self._variable_labels, columns = copy(variable_labels), list(self._frame)
        if self._controls is not None:
            columns += [*self._controls, self._parsed.cohort.label]
        stored = variable_labels_of(self._frame, self._controls)
        self.names = self.names.with_variables(variable_labels, columns, stored)
        self._subset_notes: list[str] = []
        self._chosen = self._choose(subset, {**namespace, **in_subset}).copy()
        self._screened = [name for condition in conditions.values() for name in condition.names]
        self._screening = Screening()
        if conditions:
            copies = missing.column if isinstance(missing, Completed) else None
            frame = self._table((), [])
            self._screening = screen(
                conditions,
                self._parsed,
                frame,
                self._chosen,
                self._options,
                self._namespace,
                copies,
            )

    def _table(self, also: Sequence[str], notes: list[str]) -> pd.DataFrame:
        """Return the one table, or stack the two with the columns that are needed."""
        if self._controls is None:
            return self._frame
        tables = self._trial, self._controls
        shared = [name for name in self._screened if all(name in table for table in tables)]
        if (endpoint := self._endpoint) is not None:
            outcome = endpoint.outcome
            nodes = outcome.time, outcome.event, outcome.left, endpoint.competing
            shared += [x.name for node in nodes if node for x in node.walk() if isinstance(x, Name)]
        stacked = stack_tables(self._parsed, *tables, [*also, *shared], notes)
        return with_lone_columns(stacked, tables, self._screened)

    def _choose(self, subset: Any, namespace: Mapping[str, object]) -> Bools:
        """Mark the rows in the subset: those of `data`, and then those of any `controls`."""
        if subset is None:
            return np.ones(len(self.labels), bool)
        if not isinstance(subset, str):
            if self._controls is None:
                return subset_mask(subset, self.labels)
            return subset_of_two_tables(subset, self.labels, len(self._frame))
        condition, frame = Condition.parse(subset, "`subset`"), self._frame
        if self._controls is not None:
            # Both tables must have the condition's columns, but only the trial has index times.
            index = self._parsed.index
            starts = DataColumns(frame, None, []).used_by(index.time if index else None)
            needed = [name for name in condition.names if name not in starts]
            frame = stack_tables(
                self._parsed, self._trial, self._controls, needed, self._subset_notes
            )
        table = DataColumns(frame, None, self._subset_notes)
        return condition_mask(condition.evaluate(table, namespace), table.labels)

    def updated(
        self, change: str | None, options: Mapping[str, Any], namespace: Mapping[str, object]
    ) -> "FormulaSource":
        """Read the same tables with a changed formula, or with other `options`."""
        formula, (change, in_change) = self._parsed.text, read_code(change, "formula")
        arguments = {
            "subset": None if self._chosen.all() else self._chosen,
            "missing": self.missing,
            "unit": self.names.unit,
            "labels": self.names.arms or None,
            "variable_labels": self._variable_labels,
            "criteria": self._criteria,
            **self._choices,
            **options,
        }
        # What the old formula meant by a name, it still means.
        meant = {name: x for name, x in self._namespace.items() if name in self._words}
        source = FormulaSource(
            formula if change is None else updated_formula(formula, change),
            self._frame,
            controls=self._controls,
            namespace={**self._namespace, **namespace, **in_change, **meant},
            **arguments,
        )
        if self._endpoint is None:
            return source
        if source._parsed.outcome != self._parsed.outcome:
            raise IDIError(
                "An endpoint's model keeps both its outcomes. Update the model that it came from, "
                "and call endpoint() again."
            )
        return source.with_endpoint(self._endpoint.text, self._namespace)

    def with_endpoint(self, outcome: Any, namespace: Mapping[str, object]) -> "FormulaSource":
        """Return the same data and design, to be followed to another outcome."""
        text, in_outcome = read_code(outcome, "outcome")
        endpoint = parse_endpoint(text, self._parsed)
        words = _words_in(endpoint.text)
        meant = {name: x for name, x in self._namespace.items() if name in self._words}
        new = {
            name: _own_setting(x)
            for name, x in {**in_outcome, **namespace}.items()
            if name in words
        }
        namespace = self._namespace | new | meant
        return self._with(_endpoint=endpoint, _words=self._words | words, _namespace=namespace)

    def without_endpoint(self) -> "FormulaSource":
        """Return the source of the design alone."""
        return self if self._endpoint is None else self._with(_endpoint=None)

    def _with(self, **changes: object) -> "FormulaSource":
        source = object.__new__(FormulaSource)  # copy() would drop what cannot be pickled
        vars(source).update(vars(self), memo=self.memo, **changes)
        return source

    def digest(self, argument: str) -> str:
        """Return a code that differs between the tables of two sources, if those do."""
        frame: Any = self._controls if argument == "controls" else self._frame
        try:
            rows = pd.util.hash_pandas_object(frame).to_numpy()
        except (TypeError, ValueError):  # a column or the index holds lists or tuples
            rows = frame
        return str(joblib.hash((list(map(str, frame)), rows)))

    def definitions(self, texts: Sequence[str], namespace: Mapping[str, object]) -> list[str]:
        """Write a line of code for each of the caller's variables that some formulas use."""
        tables = (x for x in (self._frame, self._controls) if x is not None)
        return callers_definitions(texts, {str(name) for x in tables for name in x}, namespace)

    def outcome_columns(self) -> list[str]:
        """List the columns that can tell what happened after an index date."""
        frame = self._frame if self._controls is None else self._controls
        formulas = filter(None, [self._parsed, self._endpoint])
        return [name for formula in formulas for name in outcome_columns(formula, frame)]

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the caller's variables that are not needed, or cannot be pickled."""
        kept = {name: x for name, x in self._namespace.items() if name in self._words}
        kept = {name: x for name, x in kept.items() if _pickles(x)}
        return super().__getstate__() | {"_namespace": kept}

    def drafts(self, rows: Bools | None = None, also: Sequence[str] = ()) -> list[Draft]:
        """Read some rows, or all: once, or for each stacked copy. The columns `also` are needed."""
        chosen, screening = self._chosen if rows is None else self._chosen & rows, self._screening
        notes = [*self._subset_notes, *(screening.notes if rows is None else ())]
        frame = self._table(also, notes)
        read = partial(
            FormulaDraft,
            self._parsed,
            options=self._options,
            namespace=self._namespace,
            screening=screening,
            endpoint=self._endpoint,
        )
        if not isinstance(self.missing, Completed):
            return [read(frame, chosen, notes=notes)]

        stacked, drafts = find_copies(frame, self.missing.column, notes), []
        original = stacked.original
        if np.isin(stacked.copies[0], original).any() and not chosen[original].any():
            raise IDIError(
                f"`subset` leaves out copy 0 of `{self.missing.column}`, the only one that holds "
                "the patients with no gaps. Keep it: it is used only to complete the others."
            )
        marks = [name for name in stacked.marks if name not in self._words]
        for own in stacked.copies:
            part = frame.drop(columns=marks).iloc[own].set_axis(stacked.labels)
            draft = read(part, chosen[own], notes=list(notes))
            if len(original) == len(own):
                draft.original_gaps = dict(gaps_in(frame.iloc[original[draft.positions]]))
            draft.positions = own[draft.positions]
            drafts.append(draft)
        return list(drafts)


def _words_in(*texts: str) -> set[str]:
    """List what some formulas may mean by a name."""
    words = (token.span.text.strip("`") for text in texts for token in tokenize(text))
    return {part for word in words for part in (word, word.partition(".")[0])}


def _with_design(options: RowOptions, formula: ParsedFormula) -> RowOptions:
    """Let ``index(controls="own")`` choose the design, and refuse what contradicts it."""
    if not formula.has_own_starts:
        if options.design == ACTIVE_COMPARATOR.name:
            raise IDIError(
                'A formula names an active comparator in its index(): write controls="own" there, '
                "and leave `design` out."
            )
        return options
    if options.design == SINGLE_COHORT.name:
        raise IDIError(
            'design="single_cohort" is for controls who are untreated, and controls="own" says '
            "that they started a treatment too. If they did, leave `design` out, even where both "
            "arms come from one cohort."
        )
    return replace(options, design=ACTIVE_COMPARATOR.name)


def _own_frame(data: Any, ids: Sequence[str]) -> pd.DataFrame:
    """Return the table in a form that the caller's later edits cannot reach."""
    # From version 3, pandas copies a column when either side first writes to it.
    copies_on_write = int(pd.__version__.partition(".")[0]) >= 3
    is_safe = isinstance(data, str | os.PathLike) or (
        isinstance(data, pd.DataFrame) and copies_on_write
    )
    return as_frame(data, ids).copy(deep=not is_safe)


def _own_setting(value: object) -> object:
    """Copy a list of the caller's, such as the knots of a spline."""
    return copy(value) if isinstance(value, list | set | np.ndarray | pd.Series) else value


def _pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
