"""Short vectors: lists of constants, sequences, and summaries of a column."""

from collections.abc import Callable

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.formula.values import flag, numbers, single_number, unify, whole_number, with_dates
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.wording import shorten

MAX_VALUES = 10_000


def combine(*x: Vector) -> Vector:
    """Join values into one vector, as R's ``c()`` does."""
    if sum(map(len, x)) > MAX_VALUES:
        raise IDIError(f"c() lists constants, at most {MAX_VALUES:,}. Join columns with +.")
    alike = unify(x)
    values = np.concatenate([vector.values for vector in alike])
    return Vector(alike[0].kind, values, levels=alike[0].levels)


def seq(
    from_: Vector, to: Vector, by: Vector | None = None, length_out: Vector | None = None
) -> Vector:
    """Make evenly spaced numbers."""
    start, stop = single_number(from_, "from"), single_number(to, "to")
    if length_out is not None:
        if by is not None:
            raise IDIError("Give `by` or `length.out`, not both.")
        length = whole_number(length_out, "length.out", 1, MAX_VALUES)
        return Vector("number", np.linspace(start, stop, length))
    step = (1.0 if stop >= start else -1.0) if by is None else single_number(by, "by")
    steps = np.divide(stop - start, step) + 1e-10
    if not 0 <= steps < MAX_VALUES:
        raise IDIError(f"A sequence must reach its end, in fewer than {MAX_VALUES:,} steps.")
    values = start + np.arange(int(steps) + 1) * step
    return Vector("number", np.minimum(values, stop) if step > 0 else np.maximum(values, stop))


def observed(x: Vector) -> Floats:
    """Return the values of a column that are not missing."""
    values = numbers(x)
    present: Floats = values[~np.isnan(values)]
    if not len(present):
        raise IDIError(f"`{shorten(x.name)}` is missing in every row.")
    return present


def summary(statistic: Callable[[Floats], float], *, keeps_kind: bool) -> Callable[..., Vector]:
    """Wrap a statistic of a column's observed values."""

    def summarise(x: Vector, *, na_rm: Vector | None = None) -> Vector:
        flag(na_rm, "na.rm")
        x = with_dates(x)
        kind = x.kind if keeps_kind and x.kind in ("date", "duration") else "number"
        return Vector(kind, np.array([statistic(observed(x))]))

    return summarise


def standard_deviation(values: Floats) -> float:
    """Return the sample SD, which is undefined for one value."""
    return float(np.std(values, ddof=1)) if len(values) > 1 else np.nan


def quantile(x: Vector, probs: Vector | None = None, *, na_rm: Vector | None = None) -> Vector:
    """Return quantiles of a column, by default the quartiles with both ends."""
    flag(na_rm, "na.rm")
    shares = np.linspace(0, 1, 5) if probs is None else numbers(probs)
    if not ((shares >= 0) & (shares <= 1)).all():
        raise IDIError("`probs` must lie between 0 and 1.")
    x = with_dates(x)
    return Vector("date" if x.kind == "date" else "number", quantiles(observed(x), shares))


def quantiles(values: Floats, shares: Floats) -> Floats:
    """Interpolate with R's own rounding, which decides the side of a break that a value is on."""
    ordered = np.sort(values)
    position = 1 + (len(values) - 1) * shares
    low, high = (ordered[way(position).astype(int) - 1] for way in (np.floor, np.ceil))
    part = position - np.floor(position)
    return np.asarray(np.where(low == high, low, (1 - part) * low + part * high))
