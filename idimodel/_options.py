"""Checks of keyword options, made before any work starts."""

import math
import secrets
from collections.abc import Callable, Collection
from difflib import get_close_matches
from numbers import Integral, Real

import numpy as np

from idimodel.exceptions import IDIError

Seed = int | np.random.Generator | None

# These catch a slip of the finger. Below them, `check_memory` refuses what a machine cannot hold.
MAX_REPEATS = 1_000_000  # replicates, draws for each control, or simulated samples
MAX_COPIES = 10_000
MAX_CUTS = 100  # between periods, whose ratios' covariance grows with the square of their number
MAX_JOBS = 1_024
MAX_SIMULATED_PATIENTS = 100_000_000

_EXACT_FLOATS = 2**53  # from here on, a float may be a rounding of the number that was typed
_SURELY_FITS = 10**8  # bytes


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse anything but one of the listed words."""
    if isinstance(value, str) and value in choices:
        return
    by_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(value).lower(), by_case, n=1)
    hint = f" Did you mean {by_case[close[0]]!r}?" if close else ""
    listed = ", ".join(repr(choice) for choice in choices)
    raise IDIError(f"`{name}` must be one of {listed}, not {value!r}.{hint}")


def whole_number(value: object) -> int | None:
    """Return the integer that a value is, or None. 20.0 counts, because R sends 20 as a float."""
    if isinstance(value, float | np.floating):
        return int(value) if float(value).is_integer() and abs(value) < _EXACT_FLOATS else None
    return int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None


def check_count(name: str, value: object, minimum: int, maximum: int | None = None) -> int:
    """Refuse anything but a whole number in this range. Use the result: `value` may be a float."""
    count = whole_number(value)
    if count is None or count < minimum:
        raise IDIError(f"`{name}` must be a whole number of {minimum} or more, not {value!r}.")
    if maximum is not None and count > maximum:
        raise IDIError(f"`{name}` may be at most {maximum:,}, not {count:,}.")
    return count


def check_memory(name: str, count: int, bytes_each: int) -> None:
    """Refuse an option's `count` if the system would not grant the memory for that many."""
    if (n_bytes := count * bytes_each) < _SURELY_FITS:
        return
    try:
        np.empty(n_bytes, np.uint8)  # never written to, so it takes no time and no real memory
    except MemoryError:
        raise IDIError(
            f"`{name}` = {count:,} needs about {n_bytes / 1e9:,.1f} GB of memory, which is more "
            "than is available. Choose a smaller number."
        ) from None


def check_flag(name: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool | np.bool_):
        raise IDIError(f"`{name}` must be True or False, not {value!r}.")


def check_number(
    name: str, value: object, meaning: str, is_valid: Callable[[float], bool] = math.isfinite
) -> None:
    """Refuse anything but a finite number that passes `is_valid`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and is_valid(number)):
        raise IDIError(f"`{name}` must be {meaning}, not {value!r}.")


def check_alpha(alpha: object) -> None:
    """Refuse a significance level outside (0, 1)."""
    meaning = "between 0 and 1, such as 0.05 for a 95% interval"
    check_number("alpha", alpha, meaning, lambda level: 0 < level < 1)


def resolve_seed(rng: Seed) -> int:
    """Return an integer that reproduces the run when it is passed back as `rng`."""
    if rng is None:
        return secrets.randbits(31)  # it fits R's integers
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**63))
    if isinstance(rng, float) and rng >= _EXACT_FLOATS:
        raise IDIError(
            f"`rng` is {rng!r}, a floating-point number too large to have kept its last digits. "
            "Give a seed of 15 digits or fewer, or a Python integer."
        )
    seed = whole_number(rng)
    if seed is None or seed < 0:
        raise IDIError(
            f"`rng` must be a whole number of 0 or more, a NumPy Generator or None, not {rng!r}."
        )
    return seed
