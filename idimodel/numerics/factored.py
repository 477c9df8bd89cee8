"""Tall matrices, such as patients by estimates, that are kept as a product of two small ones."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from idimodel._typing import Bools, Floats, Ints

_BLOCK = 2048  # rows at a time, so that a million of them are never multiplied out at once


class Factored(NamedTuple):
    """The matrix ``left @ right``, whose rows are added up by their `owner`."""

    owner: Ints
    left: Any  # sparse, or dense with few columns
    right: Floats
    scale: Floats | None = None  # of each row, so that a dense `left` need not be copied
    columns: Ints | None = None  # those that `right` holds, if the others are 0

    @classmethod
    def of_cells(cls, owner: Ints, columns: np.ndarray, values: Floats, right: Floats) -> Self:
        """Make row i the sum over k of ``values[i, k] * right[columns[i, k]]``."""
        n_rows, n_cells = values.shape
        bounds = n_cells * np.arange(n_rows + 1, dtype=np.int32)
        cells = values.ravel(), columns.astype(np.int32, copy=False).ravel(), bounds
        return cls(owner, sparse.csr_array(cells, (n_rows, len(right))), right)

    @classmethod
    def of_rows(cls, owner: Ints, rows: Ints, right: Floats) -> Self:
        """Make row i ``right[rows[i]]``."""
        return cls.of_cells(owner, rows[:, None], np.ones((len(rows), 1)), right)

    def weighted_sums(self, weights: Iterable[Floats]) -> Floats:
        """Return ``weights @ matrix``, of a matrix with no `scale`."""
        columns = self.left.T
        sums = np.array([columns @ row for row in weights]).reshape(-1, len(self.right))
        return np.asarray(sums @ self.right)

    def group_sums(self, groups: Ints, n_groups: int) -> Floats:
        """Add the rows up within groups."""
        return np.asarray(_adder(groups, n_groups, self.scale) @ self.left @ self.right)

    def summed(self, groups: Ints, owner: np.ndarray) -> "Factored":
        """Add the rows of a sparse matrix up within groups, each of which has an `owner`."""
        if self.right.shape == (1, 1):  # plain sums are much quicker than a sparse product
            values = (self.left @ np.ones(1)) * (1 if self.scale is None else self.scale)
            return self._of_column(owner, np.bincount(groups, values, len(owner)), self.right)
        return Factored(owner, _adder(groups, len(owner), self.scale) @ self.left, self.right)

    def narrowed(self) -> "Factored":
        """Multiply a sparse matrix out, if it has just one column and so takes less room."""
        if self.right.shape[1] > 1:
            return self
        return self._of_column(self.owner, self.left @ self.right[:, 0], np.ones((1, 1)))

    @classmethod
    def _of_column(cls, owner: Ints, values: np.ndarray, right: Floats) -> Self:
        return cls.of_cells(owner, np.zeros((len(owner), 1), np.int32), values[:, None], right)

    def filled_columns(self) -> Bools:
        """Mark the columns of `right` that any row reaches."""
        is_reached = np.full(len(self.right), not sparse.issparse(self.left))
        if sparse.issparse(self.left):
            is_reached[self.left.indices] = True
        return np.asarray(self.right[is_reached].any(axis=0))


def added_up(terms: Sequence[Factored]) -> Factored:
    """Return the sum of sparse matrices that have the same rows, and no `scale`."""
    left = sparse.hstack([term.left for term in terms], format="csr")
    return Factored(terms[0].owner, left, np.vstack([term.right for term in terms]))


def column_by_owner(terms: Sequence[Factored], column: int, n_owners: int) -> Floats:
    """Return one column of the sum of the terms."""
    total = np.zeros(n_owners)
    for owner, left, right, scale, columns in terms:
        values = left @ (right[:, column] if columns is None else right @ (columns == column))
        total += np.bincount(owner, values if scale is None else values * scale, n_owners)
    return total


def blocks_by_unit(
    terms: Sequence[Factored], unit_of_owner: Ints, group_sizes: Sequence[int]
) -> Iterator[tuple[int, Ints, Floats]]:
    """Add the terms up by unit, and yield the (units, columns) matrix a block of rows at a time.

    Each block comes with its group of units and its columns. Other columns are 0 in that group.
    The first term holds all columns.
    """
    ends = np.cumsum(group_sizes).tolist()
    adders = [_adder(unit_of_owner[term.owner], ends[-1], term.scale) for term in terms]
    for group, (size, end) in enumerate(zip(group_sizes, ends, strict=True)):
        pairs = zip(adders, terms, strict=True)
        used = [
            (adder, term) for adder, term in pairs if adder.indptr[end] > adder.indptr[end - size]
        ]
        is_filled = np.zeros(terms[0].right.shape[1], dtype=bool)
        for _, term in used:
            if term.columns is None:
                is_filled |= term.filled_columns()
            else:
                is_filled[term.columns] = True
        columns = np.flatnonzero(is_filled)
        rights = [
            (slice(None), term.right.take(columns, axis=1))
            if term.columns is None
            else (columns.searchsorted(term.columns), term.right)
            for _, term in used
        ]
        for first in range(end - size, end, _BLOCK):
            stop = min(first + _BLOCK, end)
            block = np.zeros((stop - first, len(columns)))
            for (adder, term), (places, right) in zip(used, rights, strict=True):
                if adder.indptr[stop] > adder.indptr[first]:
                    block[:, places] += _added(adder[first:stop], term.left) @ right
            yield group, columns, block


def _added(adder: Any, left: Any) -> Any:
    if sparse.issparse(left):
        return adder @ left
    # SciPy would copy all of a column-major matrix, so it is given just the rows that it needs.
    compact = sparse.csr_array((adder.data, np.arange(adder.nnz), adder.indptr))
    return compact @ left[adder.indices]


def _adder(groups: Ints, n_groups: int, scale: Floats | None = None) -> Any:
    """Return the sparse (groups, rows) matrix that scales rows and sums them within groups."""
    cells = (
        np.ones(len(groups)) if scale is None else scale,
        groups.astype(np.int32),
        np.arange(len(groups) + 1, dtype=np.int32),
    )
    return sparse.csc_array(cells, (n_groups, len(groups))).tocsr()
