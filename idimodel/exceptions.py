"""The errors and warnings that idimodel raises on purpose."""

import inspect
import warnings


class IDIError(ValueError):
    """Input that cannot be analysed, or an estimate that the data cannot give."""


class UnavailableError(IDIError, AttributeError):
    """Something that these results do not hold. To `hasattr` and `inspect` it is just absent."""


class IDIWarning(UserWarning):
    """Something about the data or the fit that the analyst should know."""


def warn(message: str) -> None:
    """Issue an `IDIWarning` that points at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "idimodel":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, IDIWarning, stacklevel=level)
