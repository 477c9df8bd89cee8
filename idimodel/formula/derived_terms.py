"""Compute a formula's terms for patients whose values are taken from other rows."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.formula.data_columns import DataColumns
from idimodel.formula.evaluator import Evaluator
from idimodel.formula.syntax.nodes import Name, Node
from idimodel.formula.terms import Term
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.derived_terms import DerivedTerm

_MOST_COLUMNS = 100
_Reader = Callable[[Mapping[str, Ints]], Vector]


def derived_term(term: Term, table: DataColumns, namespace: Mapping[str, object]) -> DerivedTerm:
    """Prepare one term of a formula."""
    table = table.with_columns({}, [])  # the analysis makes the same notes
    return DerivedTerm(
        ":".join(node.label for node in term),
        tuple(dict.fromkeys(name for node in term for name in table.used_by(node))),
        partial(_product, [_reader(node, table, namespace) for node in term]),
    )


def _reader(node: Node, table: DataColumns, namespace: Mapping[str, object]) -> _Reader:
    names = table.used_by(node)
    if len(names) == 1:  # looked up, so that a spline keeps its knots
        values = Evaluator(table, namespace).column(node)
        return lambda rows: values.take(rows[names[0]])
    columns = {name: table.read(Name(node.span, name)) for name in names}

    def evaluate(rows: Mapping[str, Ints]) -> Vector:
        mixed = {name: column.take(rows[name]) for name, column in columns.items()}
        return Evaluator(table.take(rows[names[0]]).with_columns(mixed, []), namespace).column(node)

    return evaluate


def _product(readers: list[_Reader], rows: Mapping[str, Ints]) -> Floats:
    vectors = [read(rows) for read in readers]
    if math.prod(max(len(vector.levels), 1) for vector in vectors) > _MOST_COLUMNS:
        raise IDIError(f"It has over {_MOST_COLUMNS} columns.")
    product = np.ones((len(vectors[0]), 1))
    for vector in vectors:
        block = vector.values.reshape(len(vector), -1)
        if vector.has_levels:
            block = np.asarray(block == np.arange(len(vector.levels)), dtype=float)
        product = (product[:, :, None] * block[:, None]).reshape(len(vector), -1)
    return product
