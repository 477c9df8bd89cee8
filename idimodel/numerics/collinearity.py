"""Find aliased columns, and put the rest on a basis that Newton's method handles well."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from idimodel._typing import Bools, Floats

_ALIAS_TOLERANCE = 1e-7  # as R's lm
_CONSTANT_TOLERANCE = 1e-13
_BLOCK_ROWS = 16_384


@dataclass(frozen=True, eq=False)
class Basis:
    """A linear map from a design to centred, uncorrelated columns of variance 1."""

    kept: Bools
    centre: Floats
    scale: Floats
    rotation: Floats  # from the kept, standardised columns to the basis

    def transform(self, design: Floats, rows: np.ndarray | None = None) -> Floats:
        """Return `rows` of the design on this basis, transposed: a row for each variable."""
        rows = np.arange(len(design)) if rows is None else rows
        result = np.empty((len(self.rotation), len(rows)))
        for start in range(0, len(rows), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            standardised = (design[rows[block]] - self.centre) / self.scale
            result[:, block] = self.rotation.T @ standardised[:, self.kept].T
        return result

    def transform_in_place(self, design: Floats) -> Floats:
        """Do as `transform`, overwriting a column-major design so that it need not be copied."""
        result = design.T[: len(self.rotation)]
        for start in range(0, len(design), _BLOCK_ROWS):
            block = slice(start, start + _BLOCK_ROWS)
            result[:, block] = self.transform(design[block])
        return result

    @property
    def to_columns(self) -> Floats:
        """The matrix that turns coefficients on this basis into those of the design's columns."""
        matrix = np.zeros((len(self.kept), len(self.rotation)))
        matrix[self.kept] = self.rotation / self.scale[self.kept, None]
        return matrix

    def coefficients(self, on_basis: Floats) -> Floats:
        """Return coefficients for the design's own columns, with NaN for aliased ones."""
        return np.where(self.kept, self.to_columns @ on_basis, np.nan)


def find_basis(design: Floats) -> Basis:
    """Orthogonalise a design from left to right, after an implicit intercept."""
    n_rows, n_columns = design.shape
    size = np.maximum(design.max(axis=0, initial=0), -design.min(axis=0, initial=0))
    size[size == 0] = 1
    centre = design.mean(axis=0) if n_rows else np.zeros(n_columns)
    # QR in blocks keeps the accuracy that a cross-product would lose, without copying the design.
    triangle = np.zeros((0, n_columns))
    for start in range(0, n_rows if n_columns else 0, _BLOCK_ROWS):
        block = (design[start : start + _BLOCK_ROWS] - centre) / size
        stacked = np.vstack([triangle, block / np.sqrt(n_rows)])
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    spread = np.linalg.norm(triangle, axis=0)
    kept = spread > _CONSTANT_TOLERANCE
    spread[~kept] = 1
    triangle = triangle / spread

    directions = np.zeros((len(triangle), 0))
    for column in np.flatnonzero(kept):
        residual = triangle[:, column]
        for _ in range(2):  # the second pass removes the rounding error of the first
            residual = residual - directions @ (directions.T @ residual)
        length = np.linalg.norm(residual)
        kept[column] = length > _ALIAS_TOLERANCE
        if kept[column]:
            directions = np.column_stack([directions, residual / length])
    factor = directions.T @ triangle[:, kept]
    rotation = solve_triangular(factor, np.eye(len(factor))) if kept.any() else factor
    return Basis(kept, centre, size * spread, rotation)
