"""A formula with its table, kept so that copies and subgroups can be made of them."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from idimodel._r_session import read_code
from idimodel._typing import Bools, Ints
from idimodel.exceptions import IDIError
from idimodel.formula.compiler import FormulaDraft
from idimodel.formula.conditions import Condition
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.parsed import parse_formula
from idimodel.formula.syntax.tokens import tokenize
from idimodel.formula.two_tables import stack_tables
from idimodel.formula.update import updated_formula
from idimodel.inputs.columns.frames import as_frame
from idimodel.inputs.columns.reader import read_column
from idimodel.inputs.columns.roles import RowOptions
from idimodel.inputs.columns.subset import condition_mask, subset_mask, subset_of_two_tables
from idimodel.inputs.columns.vectors import as_factor
from idimodel.inputs.display_names import Words
from idimodel.inputs.drafts import Draft, Source
from idimodel.inputs.missing_rules import Completed, Missing, rule_for
from idimodel.text.wording import counted_rows, listing, suggestion

_MICE_ROW = ".id"


class FormulaSource(Source):
    """The arguments of `IDI.from_formula`. The `choices` are those of `RowOptions`."""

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
        **choices: Any,
    ) -> None:
        self.words, self._choices = Words.read(unit, labels), choices
        formula, in_formula = read_code(formula, "formula")
        subset, in_subset = read_code(subset, "subset")
        namespace = {**in_formula, **namespace}
        self._parsed, self.missing = parse_formula(formula), missing
        self._options = RowOptions(missing=rule_for(missing), **choices)
        # Only what the formula may mean is kept, and any function, for a hint about a misspelling.
        words = {
            part
            for token in tokenize(formula)
            for word in [token.span.text.strip("`")]
            for part in (word, word.partition(".")[0])
        }
        self._namespace = {name: x for name, x in namespace.items() if name in words or callable(x)}
        self._words, self._frame = words, as_frame(data).copy(deep=False)
        self._controls = None if controls is None else as_frame(controls).copy(deep=False)
        self.labels = self._frame.index
        if self._controls is not None:
            if self._options.treated is not None or isinstance(missing, Completed):
                raise IDIError(
                    "With `controls`, the first table is the trial arm. Leave out `treated` and "
                    "Completed(), or stack the tables yourself."
                )
            self._options = replace(self._options, treated=1)
            self.labels = self.labels.append(self._controls.index)
        elif not len(self.labels):
            raise IDIError("The data has no rows.")
        self._subset_notes: list[str] = []
        self._chosen = self._choose(subset, {**namespace, **in_subset})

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
            frame = stack_tables(self._parsed, frame, self._controls, needed, self._subset_notes)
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
            "unit": self.words.unit,
            "labels": self.words.arms or None,
            **self._choices,
            **options,
        }
        # What the old formula meant by a name, it still means.
        meant = {name: x for name, x in self._namespace.items() if name in self._words}
        return FormulaSource(
            formula if change is None else updated_formula(formula, change),
            self._frame,
            controls=self._controls,
            namespace={**self._namespace, **namespace, **in_change, **meant},
            **arguments,
        )

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the caller's variables that are not needed, or cannot be pickled."""
        kept = {name: x for name, x in self._namespace.items() if name in self._words}
        return vars(self) | {"_namespace": {name: x for name, x in kept.items() if _pickles(x)}}

    def drafts(self, rows: Bools | None = None, also: Sequence[str] = ()) -> list[Draft]:
        """Read some rows, or all: once, or for each stacked copy. The columns `also` are needed."""
        frame, chosen = self._frame, self._chosen if rows is None else self._chosen & rows
        notes = list(self._subset_notes)
        if self._controls is not None:
            frame = stack_tables(self._parsed, frame, self._controls, also, notes)
        if not isinstance(self.missing, Completed):
            return [
                FormulaDraft(self._parsed, frame, chosen, self._options, self._namespace, notes)
            ]

        (copies, original), drafts = _rows_by_copy(frame, self.missing.column), []
        labels = pd.Index(frame[_MICE_ROW]) if _MICE_ROW in frame else frame.index
        if _MICE_ROW in frame:
            first_seen = pd.factorize(labels)[0]
            original, *copies = (
                x[first_seen[x].argsort(kind="stable")] for x in (original, *copies)
            )
            if not all(labels[own].equals(labels[copies[0]]) for own in copies):
                raise IDIError(f"The copies differ in `{_MICE_ROW}`. Each must hold the same rows.")
        marks = [name for name in (self.missing.column, _MICE_ROW) if name not in self._words]
        for own in copies:
            part = frame.drop(columns=marks, errors="ignore").iloc[own].set_axis(labels[copies[0]])
            draft = FormulaDraft(
                self._parsed, part, chosen[own], self._options, self._namespace, list(notes)
            )
            if len(original) == len(own):
                gaps = frame.iloc[original[draft.positions]].isna()
                draft.original_gaps = {name: gap.to_numpy() for name, gap in gaps.items()}
            draft.positions = own[draft.positions]
            drafts.append(draft)
        return list(drafts)


def _rows_by_copy(frame: pd.DataFrame, column: str) -> tuple[list[Ints], Ints]:
    """Return the rows of each completed copy, and those of the original data, if they are there."""
    if list(frame.columns).count(column) != 1:
        near = suggestion(column, map(str, frame.columns))
        raise IDIError(
            f"Completed() needs one column `{column}` that tells the copies apart.{near}"
        )
    number = as_factor(read_column(frame[column], column, []))
    if number.missing.any():
        raise IDIError(
            f"`{column}` is missing in {counted_rows(frame.index, number.missing)}. "
            "Say which copy each row belongs to."
        )
    copies = [
        np.flatnonzero(number.values == code)
        for code, level in enumerate(number.levels)
        if level != "0"
    ]
    zero = np.arange(0)
    if "0" in number.levels:
        zero = np.flatnonzero(number.values == number.levels.index("0"))
        n_gaps = [frame.iloc[rows].isna().to_numpy().sum() for rows in (zero, *copies[:1])]
        if n_gaps[0] <= n_gaps[-1]:  # it is as complete as the others, which are counted from 0
            copies, zero = [zero, *copies], zero[:0]
    sizes = sorted({len(rows) for rows in copies})
    if len(copies) < 2 or len(sizes) > 1:
        raise IDIError(
            f"`{column}` must mark two or more completed copies of one size, but marks "
            f"{len(copies)} with {listing([f'{size:,}' for size in sizes])} rows."
        )
    return copies, zero


def _pickles(value: object) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True
