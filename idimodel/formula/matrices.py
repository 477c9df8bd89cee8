"""Have formulaic build a design matrix, a block of rows at a time.

formulaic sees only made-up names and level numbers, so nothing of the user's reaches its parser.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.parser.types import Factor
from formulaic.parser.types import Term as FormulaicTerm
from formulaic.transforms import C, contrasts

from idimodel.formula.syntax.nodes import Node
from idimodel.formula.terms import Term
from idimodel.inputs.assembly import Column, ModelColumns, empty_block
from idimodel.inputs.columns.vectors import Vector

_BLOCK_CELLS = 1_000_000  # formulaic makes several copies of what it builds
_MIN_BLOCK_ROWS = 8_192
_MANY_FACTORS = 5
_CONTRASTS: dict[str | None, type[contrasts.Contrasts]] = {
    "Sum": contrasts.SumContrasts,
    "Helmert": contrasts.HelmertContrasts,
    "Diff": contrasts.DiffContrasts,
    "Poly": contrasts.PolyContrasts,
}
_PIECE = re.compile(r"v(?P<variable>\d+)(?:\[(?P<coding>[A-Z]\.)?(?P<level>[^\]]*)\])?")


def build_design(terms: Sequence[Term], values: Mapping[Node, Vector], n_rows: int) -> ModelColumns:
    """Build the columns of some terms, coded as they are in a model with an intercept."""
    if not terms:
        return ModelColumns(empty_block(n_rows, 0), ())
    places = {node: at for at, node in enumerate(dict.fromkeys(n for term in terms for n in term))}
    vectors = [values[node] for node in places]
    intercept = FormulaicTerm([Factor("1", eval_method="literal")])
    products = [
        FormulaicTerm(Factor(f"v{places[node]}") for node in term)
        for term in _with_margins(terms, values)
    ]
    formula = Formula([intercept, *products], _ordering="none")

    first = _materialize(formula, vectors, 0, min(n_rows, _MIN_BLOCK_ROWS))
    codes = first.model_spec.column_names[1:]
    block = empty_block(n_rows, len(codes))
    block[:_MIN_BLOCK_ROWS] = first
    step = max(_MIN_BLOCK_ROWS, _BLOCK_CELLS // block.shape[1])
    for start in range(_MIN_BLOCK_ROWS, n_rows, step):
        stop = min(start + step, n_rows)
        block[start:stop] = _materialize(first.model_spec, vectors, start, stop)

    return ModelColumns(block, tuple(_column([*_PIECE.finditer(x)], vectors) for x in codes))


def _with_margins(terms: Sequence[Term], values: Mapping[Node, Vector]) -> list[Term]:
    """Spell out what an interaction of many factors spans, which formulaic is slow to work out."""
    result: dict[Term, None] = {}
    for term in terms:
        factors = [node for node in term if values[node].has_levels]
        if len(factors) > _MANY_FACTORS:
            for size in range(len(factors), 0, -1):
                for absent in itertools.combinations(factors, size):
                    result[tuple(node for node in term if node not in absent)] = None
        result[term] = None
    return [term for term in result if term]


def _materialize(spec: Any, vectors: Sequence[Vector], start: int, stop: int) -> Any:
    context = {f"v{at}": _encode(v.take(slice(start, stop))) for at, v in enumerate(vectors)}
    rows = pd.DataFrame(index=pd.RangeIndex(stop - start))
    return spec.get_model_matrix(rows, context=context, output="numpy", na_action="ignore")


def _encode(vector: Vector) -> object:
    if not vector.has_levels:
        return vector.values
    levels = [str(place) for place in range(len(vector.levels))]
    factor = pd.Series(pd.Categorical.from_codes(vector.values.astype(np.intp), levels))
    return C(factor, _CONTRASTS.get(vector.contrast, contrasts.TreatmentContrasts)())


def _label(piece: re.Match[str], vectors: Sequence[Vector]) -> str:
    vector, level = vectors[int(piece["variable"])], piece["level"]
    if level is None:
        return vector.name
    label = vector.levels[int(level)] if level.isdigit() else level  # or .L, .Q of a polynomial
    return f"{vector.name}[{piece['coding'] or ''}{label}]"


def _column(pieces: Sequence[re.Match[str]], vectors: Sequence[Vector]) -> Column:
    used = [vectors[int(piece["variable"])] for piece in pieces]
    return Column(
        ":".join(_label(piece, vectors) for piece in pieces),
        ":".join(vector.name for vector in used),
        used[0] if len(used) == 1 and used[0].has_levels else None,
    )
