"""The derivatives of some estimates by the log of each aligned row's weight.

That is a matrix of aligned rows by estimates, too large to hold. It is kept as a sum of `Cells`.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import block_diag

from idimodel._typing import Floats, Ints
from idimodel.numerics.factored import Factored
from idimodel.numerics.sums import sum_by_group
from idimodel.numerics.two_arm_slopes import TwoArmSlopes
from idimodel.records.changing_weights import ChangingWeights


class Cells(NamedTuple):
    """The matrix whose row i is ``scale[i] * patterns[pattern[i]]``."""

    scale: Floats  # (aligned rows,)
    pattern: np.ndarray | int  # (aligned rows,), or one for all
    patterns: Floats  # (patterns, estimates)


class Derivative(NamedTuple):
    """A matrix of aligned rows by estimates, held as the sum of its `cells`."""

    cells: list[Cells]
    unknown: Floats  # (estimates,): NaN for one that has no derivative, and otherwise 0
    by_cell: Floats | None = None  # (estimates, cells of changing weights), in place of `cells`

    @classmethod
    def of_numbers(cls, slopes: Floats) -> Self:
        """Take a dense matrix, with the shape (estimates, aligned rows)."""
        own = np.eye(len(slopes))[:, None]
        cells = [Cells(np.nan_to_num(row), 0, own[place]) for place, row in enumerate(slopes)]
        return cls(cells, 0 * slopes.sum(axis=1))

    @classmethod
    def of_split_rows(cls, slopes: Floats, source: Ints, changes: ChangingWeights) -> Self:
        """Take a dense matrix of estimates by the rows that `changes.split` cut from `source`."""
        firsts = np.flatnonzero(np.diff(source, prepend=-1))
        period = np.arange(len(source)) - firsts.repeat(np.diff(firsts, append=len(source)))
        by_cell = sum_by_group(changes.first[source] + period, slopes, len(changes.factors))
        return cls([], 0 * slopes.sum(axis=1), np.nan_to_num(by_cell, copy=False))

    @classmethod
    def of_curve(cls, rows: TwoArmSlopes, curve: int, places: Ints) -> Self:
        """Differentiate one of the `rows`' curves. The estimates are by arm, and then by place.

        A row's derivative depends on its follow-up only through the two places between which that
        ends. So there is a pattern for each arm and each gap between places.
        """
        size, cells = len(places), []
        pattern = (places.searchsorted(rows.place) + (size + 1) * rows.arm).astype(np.int32)
        has_ended = np.arange(size + 1)[:, None] <= np.arange(size)
        for piece in (piece for piece in rows.pieces if piece.functions[curve].any()):
            applies = has_ended == piece.has_ended
            by_arm = (applies * function[places] for function in piece.functions[curve])
            cells.append(Cells(piece.by_row, pattern, block_diag(*by_arm)))
        return cls(cells, np.zeros(2 * size))


def side_by_side(derivatives: Sequence[Derivative], owner: Ints, rows: slice | Ints) -> Factored:
    """Join the derivatives of some aligned `rows` in one matrix, whose rows have an `owner`."""
    ends = np.cumsum([len(derivative.unknown) for derivative in derivatives])
    pairs = zip(derivatives, ends, strict=True)
    placed = [(cells, end) for derivative, end in pairs for cells in derivative.cells]
    shape = (len(owner[rows]), len(placed))
    values, columns = np.empty(shape), np.empty(shape, dtype=np.int32)
    right = [np.zeros((0, ends[-1]))]
    for place, ((scale, pattern, patterns), end) in enumerate(placed):
        values[:, place] = scale[rows]
        columns[:, place] = np.broadcast_to(pattern, len(scale))[rows] + sum(map(len, right))
        right.append(np.pad(patterns, ((0, 0), (end - patterns.shape[1], ends[-1] - end))))
    return Factored.of_cells(owner[rows], columns, values, np.vstack(right))
