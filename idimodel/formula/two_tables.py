"""Stack a trial's table on its controls', and say where the two do not agree."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.parsed import ParsedFormula
from idimodel.formula.syntax.nodes import Dot, Name, Node
from idimodel.inputs.columns.dates import looks_like_dates
from idimodel.inputs.columns.identifiers import lost_digits
from idimodel.inputs.columns.number_text import describe_strays, stray_text
from idimodel.inputs.columns.precision import at_coarser_precision
from idimodel.inputs.columns.vectors import Vector, as_levels
from idimodel.inputs.doubts.identifiers import tells_of_repeats
from idimodel.records.study import ARMS
from idimodel.text.levels import spelling
from idimodel.text.wording import named, quoted, suggestion, which_rows

_FEW_CODES = 12
_FAMILIES = {"number": "numbers", "logical": "numbers", "date": "dates", "duration": "durations"}


def stack_tables(
    formula: ParsedFormula,
    trial: pd.DataFrame,
    controls: pd.DataFrame,
    also: Iterable[str],
    notes: list[str],
) -> pd.DataFrame:
    """Return one table, with the formula's cohort column: 1 for the trial and 0 for controls.

    It has the columns that the formula uses, and those named in `also`.
    """
    if not isinstance(formula.cohort, Name):
        raise formula.cohort.span.error(
            "With `controls`, the cohort column is made for you. Give just a name for it here."
        )
    cohort, tables = formula.cohort.name, {"data": trial, "controls": controls}
    for argument, table in tables.items():
        if not len(table):
            raise IDIError(f"`{argument}` has no rows.")
        if cohort in table and np.any(table[cohort].nunique() > 1):
            raise IDIError(
                f"`{cohort}` has several values in `{argument}`, though each table must hold one "
                "arm. Keep that arm's rows, or give the cohort a new name in the formula."
            )
    first, second = (DataColumns(table, None, []) for table in tables.values())
    shared = [name for name in first.names if name in second and name != cohort]
    # Controls have no treatment start, and nothing else may be recorded in one arm alone.
    index = first.used_by(formula.index.time if formula.index else None)
    if formula.index and not index and (misplaced := second.used_by(formula.index.time)):
        raise IDIError(
            f"`{misplaced[0]}` is a column of `controls`, but not of `data`, which must be the "
            "trial arm. Check the order of the two tables."
        )
    trial_only = formula.index.time if formula.index and not formula.has_own_starts else None
    nodes = [node for node in _expressions(formula) if node is not trial_only]
    used = {
        name: None for table in (first, second) for node in nodes for name in table.used_by(node)
    }
    used |= dict.fromkeys(name for name in also if name in first or name in second)
    if any(isinstance(inner, Dot) for node in nodes for inner in node.walk()):
        used |= dict.fromkeys(shared)
        if alone := [n for n in first.names + second.names if n not in (*used, *index, cohort)]:
            notes.append(f"`.` leaves out {named(alone)}, which only one of the tables has.")
    elif any(
        isinstance(inner, Name) and inner.name != cohort and inner.name not in first
        for node in _expressions(formula)
        for inner in node.walk()
    ):
        index = first.names  # so that the error for a misspelt name can suggest any column

    columns, ids = {}, first.used_by(formula.patient) + first.used_by(formula.cluster)
    for name in (name for name in {**used, **dict.fromkeys(index)} if name != cohort):
        node = Name(formula.cohort.span, name)
        if name not in used:
            columns[name] = first.as_given(node).reset_index(drop=True)
            continue
        for argument, columns_of in zip(tables, (first, second), strict=True):
            if name not in columns_of:
                raise IDIError(
                    f"`{name}` is not a column of `{argument}`, though the other table has it."
                    f"{suggestion(name, columns_of.names)} Both tables need it, under one name."
                )
        if name not in ids:
            _refuse_strays(node, dict(zip(tables, (first, second), strict=True)))
            _compare(first.read(node), second.read(node), notes)
        columns[name] = _joined(first.as_given(node), second.as_given(node), are_ids=name in ids)

    # These are not analysed, but show controls who entered late, and patients who repeat.
    for name in (name for name in shared if name not in used):
        if (name in index or tells_of_repeats(name)) and all(
            t.columns.is_unique for t in tables.values()
        ):
            ours, theirs = (t.as_given(Name(formula.cohort.span, name)) for t in (first, second))
            kinds = {ours.dtype.kind, theirs.dtype.kind}
            if name not in index or ours.dtype == theirs.dtype or kinds <= set("iuf"):
                columns[name] = _joined(ours, theirs, are_ids=name not in index)

    in_trial = pd.Series(np.arange(len(trial) + len(controls)) < len(trial)).astype(int)
    labels = [
        (arm, label)
        for arm, table in zip(ARMS, tables.values(), strict=True)
        for label in table.index
    ]
    stacked = pd.DataFrame({cohort: in_trial, **columns})
    return stacked.set_axis(pd.MultiIndex.from_tuples(labels, names=["table", "row"]))


def _expressions(formula: ParsedFormula) -> list[Node]:
    terms = (*formula.outcome_terms, *formula.covariates, *(formula.truncation or ()))
    others = (*formula.strata, formula.when, formula.censoring.terms if formula.censoring else None)
    return [*formula.role_nodes, *(term.node for term in terms), *filter(None, others)]


def _joined(first: pd.Series, second: pd.Series, *, are_ids: bool) -> pd.Series:
    if first.dtype == second.dtype or {first.dtype.kind, second.dtype.kind} <= set("iuf"):
        joined = pd.concat([first, second], ignore_index=True)
        # Integers beside floats become floats, which would merge long ids.
        if not (are_ids and first.dtype != second.dtype and lost_digits(joined)):
            return joined
    joined = pd.Series(np.concatenate([first.astype(object), second.astype(object)]))
    if isinstance(first.dtype, pd.CategoricalDtype):  # its order of levels is kept
        levels = pd.unique(np.concatenate([first.cat.categories.astype(object), joined.dropna()]))
        return pd.Series(pd.Categorical(joined, levels))
    return joined


def _refuse_strays(node: Name, tables: dict[str, DataColumns]) -> None:
    """Name the cells that keep one table's column from being numbers, as the other table's is."""
    vectors = {argument: table.read(node) for argument, table in tables.items()}
    if {_family(vector) for vector in vectors.values() if not vector.missing.all()} != {
        "numbers",
        "text",
    }:
        return
    argument, text = next(item for item in vectors.items() if _family(item[1]) == "text")
    strays = [
        level
        for level in stray_text(text.drop_unused())
        if spelling(level) not in ("true", "false")
    ]
    rows = ~text.with_levels(strays).missing
    if 0 < rows.sum() < (~text.missing).sum():
        raise IDIError(
            f"In `{argument}`, {describe_strays(text, strays)} "
            f"({which_rows(tables[argument].labels, rows)}). The other table has only numbers "
            "there. Correct it, or make it missing."
        )


def _compare(first: Vector, second: Vector, notes: list[str]) -> None:
    if first.missing.all() or second.missing.all():
        return
    kinds = [_family(vector) for vector in (first, second)]
    if kinds[0] != kinds[1]:
        raise IDIError(
            f"`{first.name}` holds {kinds[0]} in `data`, but {kinds[1]} in `controls`. Code it in "
            "the same way in both."
        )
    is_text = kinds[0] == "text"
    if not is_text:  # True and 1 are one level
        first, second = (
            replace(x, kind="number") if x.kind == "logical" else x for x in (first, second)
        )
    if not is_text and not (kinds[0] == "numbers" and _are_codes(first) and _are_codes(second)):
        return
    ours, theirs = (
        {spelling(level): level for level in as_levels(vector).drop_unused().levels}
        for vector in at_coarser_precision([first, second])
    )
    only = [[a[key] for key in a if key not in b] for a, b in ((ours, theirs), (theirs, ours))]
    if not all(only):
        return
    message = (
        f"The levels of `{first.name}` differ: {quoted(only[0], 5)} only in `data`, and "
        f"{quoted(only[1], 5)} only in `controls`. If they mean the same, recode one table."
    )
    if is_text and ours.keys().isdisjoint(theirs):
        raise IDIError(message)
    notes.append(message)


def _family(vector: Vector) -> str:
    if not vector.has_levels:
        return _FAMILIES[vector.kind]
    if looks_like_dates(vector):
        return "dates"
    return "text" if stray_text(vector.drop_unused()) else "numbers"


def _are_codes(vector: Vector) -> bool:
    """Whether a few values recur, as those of a category do and measurements do not."""
    known = vector.values[~vector.missing]
    return len(np.unique(known)) <= min(_FEW_CODES, len(known) // 5)
