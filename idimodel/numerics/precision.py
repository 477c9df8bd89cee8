"""Undo the rounding of single precision, so that times which were equal are tied again.

A value's own digits show how it was stored. Its dtype does not, because R, a CSV file and the
stacking of two tables all turn single precision into double.
"""

from collections.abc import Sequence

import numpy as np

from idimodel._typing import Bools, Floats, Ints

_ROUNDING = 2.0**-22  # relative error: two steps of single precision, or its eight printed digits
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
        if not any(map(_shows_rounding, samples)):
            return list(columns)
        for divisor in _DIVISORS:
            if all(_are_multiples(values, divisor) for values in (*samples, *columns)):
                return [np.round(column * divisor) / divisor for column in columns]
        fractions = np.concatenate([x[x != np.round(x)] for x in samples])
        forms = np.bincount(_storage(fractions[~_fits_digits(fractions, 6)]))
        if np.count_nonzero(forms) < 2 and not forms[_SINGLE]:  # all were printed alike
            return list(columns)
        return _take_finer_neighbours(columns)


def _sample(column: Floats) -> Floats:
    known = column[np.isfinite(column)]
    return known[:: len(known) // _SAMPLE + 1]


def _fits_digits(values: Floats, digits: int) -> Bools:
    """Mark the values that are decimals with at most so many significant digits."""
    scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
    return np.asarray(np.round(values * scale) / scale == values)


def _storage(values: Floats) -> Ints:
    """Say of each value whether it fits single precision, nine printed digits, or neither."""
    printed = np.where(_fits_digits(values, 9), _DECIMAL, _DOUBLE)
    return np.where(values.astype(np.float32) == values, _SINGLE, printed)


def _shows_rounding(values: Floats) -> bool:
    """Whether many values have more digits than anyone types, but fewer than a double has."""
    rounded = ~_fits_digits(values, 6) & (_storage(values) != _DOUBLE)
    return bool(rounded.sum() > _TELLING_SHARE * np.count_nonzero(values != np.round(values)))


def _are_multiples(values: Floats, divisor: float) -> bool:
    steps = values * divisor
    return not (np.abs(steps - np.round(steps)) > _ROUNDING * np.abs(steps)).any()


def _take_finer_neighbours(columns: Sequence[Floats]) -> list[Floats]:
    """Replace each rounded value by the one among its close neighbours that has most digits."""
    distinct, places = np.unique(np.concatenate(columns), return_inverse=True)
    is_close = (np.diff(distinct) <= _ROUNDING * np.abs(distinct[1:])) & np.isfinite(distinct[1:])
    run, storage = np.cumsum(np.append(False, ~is_close)), _storage(distinct)
    by_storage = np.lexsort([storage, run])
    finest = by_storage[np.append(~is_close, True)][run]  # each run is sorted within itself
    restored = np.where(storage < storage[finest], distinct[finest], distinct)
    return np.split(restored[places], np.cumsum([len(column) for column in columns])[:-1])
