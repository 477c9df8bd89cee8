"""Compute the variables of the models, account for their gaps, and keep designs within limits."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.evaluator import Evaluator, marking
from idimodel.formula.syntax.nodes import Call, Name, Node
from idimodel.formula.terms import Term, too_wide
from idimodel.inputs.columns.covariates import MAX_COLUMNS, as_covariate, check_finite
from idimodel.inputs.columns.roles import Fixes
from idimodel.inputs.columns.vectors import Vector, as_levels

_PREVIEW_ROWS = 3_000


@dataclass(frozen=True, eq=False)
class Variable:
    """The values of one expression, and the rows that lack one, by the column to blame."""

    values: Vector
    gaps: dict[str, Bools]


def compute_variables(
    models: Iterable[Sequence[Term]], table: DataColumns, namespace: Mapping[str, object]
) -> dict[Node, Variable]:
    """Compute each variable once, on all rows, as R does before it drops incomplete ones."""
    variables: dict[Node, Variable] = {}
    for terms in models:
        least_width = len(terms)
        for node in _nodes(terms):
            if node not in variables:
                variables[node] = _compute(node, table, namespace)
            if variables[node].values.kind == "matrix":
                least_width += _width(variables[node].values) - 1
            if least_width > MAX_COLUMNS:
                raise too_wide(node)
    return variables


def _nodes(terms: Sequence[Term]) -> list[Node]:
    return list(dict.fromkeys(node for term in terms for node in term))


def _compute(node: Node, table: DataColumns, namespace: Mapping[str, object]) -> Variable:
    evaluator = Evaluator(table, namespace)
    values = evaluator.column(node)
    if not values.missing.any():
        return Variable(values, {})
    gaps = {}
    unexplained = values.missing
    for name in table.used_by(node):
        gaps[name] = values.missing & table.read(Name(node.span, name)).missing
        unexplained = unexplained & ~gaps[name]
    # An undefined value, such as log(-1), is no gap: it is refused if its row is analysed.
    gaps.setdefault(node.label, unexplained & ~evaluator.undefined)
    return Variable(values, gaps)


def on_kept_rows(
    node: Node, values: Vector, kept: Bools, labels: pd.Index, fixes: Fixes, notes: list[str]
) -> Vector:
    """Decide how a variable enters a model, from the kept rows, which have these `labels`."""
    values = values if kept.all() else values.take(kept)
    with marking(node):
        check_finite(values.values, values.name, labels)
        return as_covariate(values, fixes, notes, is_column=_is_column(node))


def _is_column(node: Node) -> bool:
    while isinstance(node, Call) and node.function == "I" and len(node.arguments) == 1:
        node = node.arguments[0]
    return isinstance(node, Name)


def _width(vector: Vector) -> int:
    return len(vector.levels) if vector.kind == "matrix" else 1


def check_width(terms: Sequence[Term], values: Mapping[Node, Vector]) -> None:
    """Count a design's columns without building it, and refuse too many.

    A term spans each subset of its factors, times all its numeric variables. A subset that no
    earlier term spans adds a column for each combination of levels other than the first.
    """
    spanned: set[frozenset[int]] = {frozenset()}
    total = 0
    for term in terms:
        vectors = [values[node] for node in term]
        factors = [vector for vector in vectors if vector.has_levels]
        numeric = [vector for vector in vectors if not vector.has_levels]
        width = math.prod(map(_width, numeric))
        if width * math.prod(len(factor.levels) for factor in factors) > MAX_COLUMNS + 1:
            raise too_wide(*term)
        for size in range(len(factors) + 1):
            for subset in itertools.combinations(factors, size):
                if (key := frozenset(map(id, [*numeric, *subset]))) not in spanned:
                    spanned.add(key)
                    total += width * math.prod(len(factor.levels) - 1 for factor in subset)
        if total > MAX_COLUMNS:
            raise too_wide(*term)


def preview_width(
    models: Sequence[Sequence[Term]],
    table: DataColumns,
    namespace: Mapping[str, object],
    fixes: Fixes,
) -> None:
    """Refuse a design that is too wide on a sample of a large table, before all of it is read."""
    for terms in models:
        if len(terms) > MAX_COLUMNS:
            raise too_wide(*terms[MAX_COLUMNS])
    if len(table) < 5 * _PREVIEW_ROWS:
        return
    sample = table.sample(_PREVIEW_ROWS)
    for terms in models:
        values: dict[Node, Vector] = {}
        least_width = len(terms)
        for node in _nodes(terms):
            values[node] = _preview(node, sample, namespace, fixes)
            least_width += max(0, len(values[node].levels) - 2)
            if least_width > MAX_COLUMNS:
                raise too_wide(node)
        check_width(terms, values)


def _preview(
    node: Node, sample: DataColumns, namespace: Mapping[str, object], fixes: Fixes
) -> Vector:
    """Return a variable with no more columns than it has in the whole table."""
    one_column = Vector("number", np.empty(0))
    try:
        values = Evaluator(sample, namespace).column(node)
    except IDIError:  # if the fault is not the sample's, the whole table shows it too
        return one_column
    if values.kind == "logical":
        values = as_levels(values)
    if not values.has_levels:
        return values
    values = values.drop_unused()
    if len(values.levels) > MAX_COLUMNS:
        try:
            as_covariate(values, fixes, [], is_column=_is_column(node))
        except IDIError as error:
            raise node.span.error(f"In a sample of {len(sample):,} rows, {error}") from None
    return values if len(values.levels) > 1 else one_column
