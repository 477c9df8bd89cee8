"""Compare times that were recorded with different precision at the coarser of the two."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from idimodel.inputs.columns.vectors import Vector
from idimodel.numerics.precision import restore_ties


def at_coarser_precision(vectors: Sequence[Vector]) -> list[Vector]:
    """Prepare columns that are to be compared with each other, or subtracted.

    Date-times lose their time of day if a column has plain dates. Numbers that differ only by the
    rounding of single precision become equal. Other kinds are left alone.
    """
    kinds = {vector.kind for vector in vectors}
    if kinds == {"date"} and not all(map(has_times_of_day, vectors)):
        return [in_whole_days(vector) for vector in vectors]
    if kinds == {"number"} and all(len(vector) > 1 for vector in vectors):
        restored = restore_ties([vector.values for vector in vectors])
        return [replace(x, values=values) for x, values in zip(vectors, restored, strict=True)]
    return list(vectors)


def has_times_of_day(dates: Vector) -> bool:
    """Whether any of the dates has a time other than midnight."""
    return bool((dates.values > np.floor(dates.values)).any())


def in_whole_days(dates: Vector) -> Vector:
    """Drop the time of day."""
    return replace(dates, values=np.floor(dates.values))
