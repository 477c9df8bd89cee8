"""Sums over patients, for several weightings at once."""

import math

import numpy as np

from idimodel._typing import Floats, Ints

_BLOCK = 8192  # patients at a time, so that temporaries stay in the processor's cache


def sum_by_group(groups: Ints, values: Floats, n_groups: int) -> Floats:
    """Sum values within the groups of their last axis."""
    n_rows = math.prod(values.shape[:-1])
    if n_rows > 1 and len(groups) > _BLOCK:  # one long array of groups would only cost memory
        return np.array([sum_by_group(groups, row, n_groups) for row in values])
    if n_rows != 1:
        groups = (groups + n_groups * np.arange(n_rows)[:, None]).ravel()
    sums = np.bincount(groups, values.ravel(), n_rows * n_groups).astype(float, copy=False)
    return sums.reshape(*values.shape[:-1], n_groups)


def second_moments(variables: Floats, weights: Floats) -> Floats:
    """Return ``X diag(w) X'`` for each row w of `weights`. X has a row for each variable."""
    size = len(variables)
    moments = np.zeros((len(weights), size, size))
    for first in range(0, variables.shape[1], _BLOCK):
        block, part = variables[:, first : first + _BLOCK], weights[:, first : first + _BLOCK]
        if size < len(weights):  # then there are fewer products of variables than weighted copies
            products = (block[:, None] * block).reshape(size * size, -1)
            moments += (part @ products.T).reshape(moments.shape)
        else:
            moments += (block * part[:, None]) @ block.T
    return moments


def running_sums(values: Floats) -> Floats:
    """Return the sums of none, one, ... of the values along the last axis."""
    sums = np.empty((*values.shape[:-1], values.shape[-1] + 1))
    sums[..., 0] = 0
    np.add.accumulate(values, axis=-1, out=sums[..., 1:])
    return sums


def sums_to_the_end(values: Floats) -> Floats:
    """Return the sum of each value and all later ones, along the last axis."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


def accumulate_rows(matrix: Floats) -> Floats:
    """Add to each row all those before it, in place.

    NumPy would go down a column at a time, which is several times slower for a wide matrix.
    """
    size = math.isqrt(len(matrix))
    if matrix.shape[1] < 16 or size < 8:
        return np.cumsum(matrix, axis=0, out=matrix)
    for offset in range(1, size):  # within each run of `size` rows, and then from run to run
        rows = matrix[offset::size]
        rows += matrix[offset - 1 :: size][: len(rows)]
    for first in range(size, len(matrix), size):
        matrix[first : first + size] += matrix[first - 1]
    return matrix
