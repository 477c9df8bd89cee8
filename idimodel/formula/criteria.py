"""Read ``criteria=``, and apply those criteria that the data settle as they stand."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from idimodel._r_session import read_code
from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.formula.conditions import Condition
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.evaluator import Evaluator
from idimodel.formula.parsed import ParsedFormula
from idimodel.formula.role_reader import RoleReader
from idimodel.formula.syntax.nodes import Name, Node
from idimodel.formula.syntax.parser import parse
from idimodel.inputs.columns.cohort import find_option
from idimodel.inputs.columns.roles import RowOptions
from idimodel.inputs.columns.vectors import Vector, as_levels
from idimodel.inputs.criteria import nobody_left, unmeasured_note
from idimodel.records.criteria import Criterion
from idimodel.records.design import DESIGNS
from idimodel.text.wording import named

_EXAMPLE = '{"Adults": "age >= 18"}'


class Screening(NamedTuple):
    """What the criteria have settled, and what a draft has still to judge."""

    criteria: tuple[Criterion, ...] = ()  # in the order in which they are applied
    removed: tuple[tuple[str, Bools], ...] = ()  # a key of the attrition table, and its rows
    pending: tuple[tuple[Criterion, Condition], ...] = ()
    notes: tuple[str, ...] = ()

    def joined(self, when: Node | None, *, at_index_only: bool) -> Node | None:
        """Join the pending criteria to the condition of ``eligible(when=)``."""
        own = [x.node for criterion, x in self.pending if criterion.at_index or not at_index_only]
        nodes = [*filter(None, [when]), *own]
        if len(nodes) < 2:
            return next(iter(nodes), None)
        texts = (node.span.text for node in nodes)
        return parse(" & ".join(f"({text})" if "|" in text else text for text in texts))


def read_criteria(criteria: Any) -> tuple[dict[str, str], dict[str, object]]:
    """Check the option. Return the conditions as text, and any variables of R's that they use."""
    if criteria is None:
        return {}, {}
    if not isinstance(criteria, Mapping):
        raise IDIError(f"`criteria` must map names to conditions, as in {_EXAMPLE}.")
    texts: dict[str, str] = {}
    variables: dict[str, object] = {}
    for name, condition in criteria.items():
        text, used = read_code(condition, "criteria")
        if not (isinstance(name, str) and name.strip() and isinstance(text, str)):
            raise IDIError(
                f"Each of `criteria` needs a name and a condition, both as text, as in {_EXAMPLE}, "
                f"but {name!r} has {type(text).__name__}."
            )
        texts[name], variables = text, variables | used
    return texts, variables


def parse_criteria(texts: Mapping[str, str]) -> dict[str, Condition]:
    """Parse each condition."""
    return {name: Condition.parse(text, f'the criterion "{name}"') for name, text in texts.items()}


def screen(
    conditions: Mapping[str, Condition],
    formula: ParsedFormula,
    frame: pd.DataFrame,
    chosen: Bools,
    options: RowOptions,
    namespace: Mapping[str, object],
    copies: str | None,
) -> Screening:
    """Apply the criteria to the `chosen` rows, in order. `copies` is the column of stacked copies.

    One that changes waits for the index dates. One with gaps to impute waits for the completed
    copies, and so do all after it: imputing from the eligible alone would make everyone eligible.
    """
    notes, positions = list[str](), np.flatnonzero(chosen)
    table = DataColumns(frame, None if chosen.all() else positions, notes)
    patient, patients = RoleReader(table, namespace, is_subset=False).patients(formula)
    history = patient
    if copies in frame:
        history = patient + len(patients) * pd.factorize(frame[copies].iloc[positions])[0]
    cohort = as_levels(Evaluator(table, namespace).column(formula.cohort)).drop_unused()
    left, waits = np.ones(len(table), dtype=bool), copies is not None
    settled, removed, by_copy, at_index = [], [], [], []
    for name, condition in conditions.items():
        holds, text = condition.evaluate(table, namespace).values, condition.node.span.text
        notes += _doubts(name, condition, formula, options)
        _refuse_empty_arm(name, condition, table, cohort, left, holds, options)
        unknown = left & np.isnan(holds)
        imputes = options.missing == "impute" and bool(unknown.any())
        if _changes(holds[left], history[left]):
            varies = imputes or copies is not None
            at_index.append(
                (Criterion(name, text, True, varies, formula.has_own_starts), condition)
            )
        elif waits := waits or imputes:
            by_copy.append((Criterion(name, text, by_copy=True), condition))
        else:
            settled.append(criterion := Criterion(name, text))
            removed.append((name, _among_all(left & (holds == 0), chosen)))
            if unknown.any():
                removed.append((criterion.not_measured, _among_all(unknown, chosen)))
                whose = np.bincount(patient[unknown], minlength=len(patients)) > 0
                notes.append(
                    unmeasured_note(criterion, patients, whose, options.missing == "raise")
                )
            left &= holds == 1
    pending = (*by_copy, *at_index)
    return Screening((*settled, *(x for x, _ in pending)), tuple(removed), pending, tuple(notes))


def _among_all(marked: Bools, chosen: Bools) -> Bools:
    """Turn a mask of the chosen rows into one of all rows."""
    result = chosen.copy()
    result[chosen] = marked
    return result


def _changes(holds: Floats, patient: np.ndarray) -> bool:
    """Whether some patient's rows differ. A verdict that comes late counts as a change too."""
    verdicts = np.nan_to_num(holds, nan=2).astype(np.intp)
    return len(pd.unique(3 * patient + verdicts)) > len(pd.unique(patient))


def _refuse_empty_arm(
    name: str,
    condition: Condition,
    table: DataColumns,
    cohort: Vector,
    left: Bools,
    holds: Floats,
    options: RowOptions,
) -> None:
    """Refuse a criterion that leaves no row in an arm, unless it picks two cohorts from more."""
    before, after = (
        np.unique(cohort.values[x & ~cohort.missing]) for x in (left, left & (holds == 1))
    )
    if len(after) >= min(len(before), 2):
        return
    emptied = int(np.setdiff1d(before, after)[0])
    where, in_arm = f"with `{cohort.name}` = {cohort.levels[emptied]}", cohort.values == emptied
    if options.treated is not None:
        with suppress(IDIError):
            is_trial = find_option(cohort, options.treated, "treated") == emptied
            where = "in the trial arm" if is_trial else "among the controls"
    columns = [Name(condition.node.span, x) for x in table.used_by(condition.node)]
    absent = [x.name for x in columns if table.read(x).missing[in_arm].all()]
    level = cohort.levels[emptied]
    value = level if level.isdigit() else f'"{level}"'
    hint = (
        f"That arm has no values of {named(absent)}. Add them, or, if the criterion is for the "
        f"other arm alone, write {cohort.name} == {value} | ({condition.node.span.text})."
    )
    raise nobody_left(name, where, hint if absent else "")


def _doubts(
    name: str, condition: Condition, formula: ParsedFormula, options: RowOptions
) -> Iterator[str]:
    """Warn of a criterion that looks ahead, at the outcome or at a control's later treatment."""
    later = [formula.outcome.time, formula.outcome.event, formula.outcome.left]
    if formula.index and DESIGNS[options.design].uses_waiting_time:
        later.append(formula.index.time)
    if used := [x.name for x in later if isinstance(x, Name) and x.name in condition.names]:
        yield (
            f'The criterion "{name}" uses {named(used)}, which is not known at the index date. '
            "Choosing patients by what happens later biases the estimate."
        )


def with_lone_columns(
    stacked: pd.DataFrame, tables: Sequence[pd.DataFrame], names: Sequence[str]
) -> pd.DataFrame:
    """Add the named columns that only one of two stacked tables has. The other's rows lack them."""
    added = {}
    for first, table in zip((0, len(tables[0])), tables, strict=True):
        own = table.set_axis(pd.RangeIndex(first, first + len(table)))
        for name in (name for name in names if name in table and name not in stacked):
            added[name] = own[name].reindex(range(len(stacked))).set_axis(stacked.index)
    return stacked.assign(**added)
