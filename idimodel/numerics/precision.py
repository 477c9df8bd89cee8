"""Undo the rounding of single precision, so that times which were equal are tied again.

A value's own digits show how it was stored. Its dtype does not, because R, a CSV file and the
stacking of two tables all turn single precision into double.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from idimodel._typing import Floats, Ints

_ROUNDING = 2.0**-22  # relative error: two steps of single precision, or its eight printed digits
_LARGEST = 1e5  # beyond it, neighbours that close could be two values that somebody typed
_SAMPLE, _TELLING_SHARE = 1_000, 0.1
# Days in a year, a month and a week; months and weeks in a year; hours in a day; and decimals.
_DIVISORS = (365.25, 365, 365.25 / 12, 30.44, 30.4, 30, 7, 12, 52, 24, 1_000)
_SINGLE, _DECIMAL, _DOUBLE = range(3)


def restore_ties(columns: Sequence[Floats]) -> list[Floats]:
    """Make values equal that differ only by the rounding of single precision.

    Columns come back as they are unless some of their values show that rounding.
    """
    with np.errstate(all="ignore"):
        samples = [_sample(column) for column in columns]
        fractions = [x[(x != np.round(x)) & (np.abs(x) < _LARGEST)] for x in samples]
        if not any(map(_shows_rounding, fractions)):
            return list(columns)
        for divisor in _DIVISORS:
            if all(_are_multiples(values, divisor) for values in (*samples, *columns)):
                return [np.round(column * divisor) / divisor for column in columns]
        is_alike = _were_stored_alike(np.concatenate(fractions))
        return list(columns) if is_alike else _take_finer_neighbours(columns)


def from_single(values: Floats) -> Floats:
    """Read single precision as the decimals that it stands for: 0.1, and not 0.100000001."""
    single = values.astype(np.float32)
    decimals = _rounded(values, 7)
    return np.where(decimals.astype(np.float32) == single, decimals, single)


def _sample(column: Floats) -> Floats:
    known = np.flatnonzero(np.isfinite(column))
    return column[known[:: len(known) // _SAMPLE + 1]]


def _rounded(values: Floats, digits: int) -> Floats:
    """Round to so many significant digits."""
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
    return np.asarray(np.round(values * scale) / scale)


def _storage(values: Floats) -> Ints:
    """Say of each value whether it fits single precision, nine printed digits, or neither."""
    printed = np.where(_rounded(values, 9) == values, _DECIMAL, _DOUBLE)
    return np.where(values.astype(np.float32) == values, _SINGLE, printed)


def _shows_rounding(values: Floats) -> bool:
    """Whether many values have more digits than anyone types, but fewer than a double has."""
    rounded = (_rounded(values, 6) != values) & (_storage(values) != _DOUBLE)
    return bool(rounded.sum() > _TELLING_SHARE * len(values))


def _were_stored_alike(values: Floats) -> bool:
    """Whether all came from single precision, or all were printed, so that no tie was broken."""
    long = values[_rounded(values, 6) != values]
    return np.array_equal(from_single(values), values) or bool((_storage(long) == _DECIMAL).all())


def _are_multiples(values: Floats, divisor: float) -> bool:
    steps = values * divisor
    slack = _ROUNDING * np.minimum(np.abs(steps), _LARGEST)
    return not (np.abs(steps - np.round(steps)) > slack).any()


def _take_finer_neighbours(columns: Sequence[Floats]) -> list[Floats]:
    """Replace each rounded value by the one among its close neighbours that has most digits."""
    distinct = np.unique(np.concatenate([x[np.abs(x) < _LARGEST] for x in columns]))
    is_close = np.diff(distinct) <= _ROUNDING * np.abs(distinct[1:])
    if not is_close.any():
        return list(columns)
    follows, precedes = np.append(False, is_close), np.append(is_close, False)
    in_run = follows | precedes
    values, run, ends_run = distinct[in_run], np.cumsum(~follows[in_run]) - 1, ~precedes[in_run]
    storage = _storage(values)
    finest = np.lexsort([storage, run])[ends_run][run]
    restored = np.where(storage < storage[finest], values[finest], values)
    places = map(pd.Index(values).get_indexer, columns)
    return [np.where(at < 0, x, restored[at]) for x, at in zip(columns, places, strict=True)]
