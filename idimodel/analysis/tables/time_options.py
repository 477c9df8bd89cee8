"""Read the times at which a user asks for estimates."""

from typing import Any

import numpy as np

from idimodel._typing import Floats
from idimodel.analysis.findings import Findings
from idimodel.exceptions import IDIError
from idimodel.records.study import TRIAL


def read_numbers(values: Any, name: str) -> Floats:
    """Read one finite number or a flat list of them."""
    try:
        numbers = np.atleast_1d(np.asarray(values))
        if numbers.dtype.kind not in "iufO":
            raise TypeError
        numbers = numbers.astype(float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise IDIError(
            f"`{name}` must be a number or a list of numbers, in the unit of the follow-up times, "
            f"not {values!r}."
        )
    return numbers


def read_times(values: Any, name: str, findings: Findings | None = None) -> Floats:
    """Read times from the index date, refusing any beyond the follow-up of `findings`."""
    times = read_numbers(values, name)
    if times.min() < 0:
        raise IDIError(f"`{name}` counts from the index date, and cannot be {times.min():g}.")
    if findings is not None and times.max() > findings.follow_up.min() + findings.tolerance:
        arm = "the trial arm" if findings.follow_up.argmin() == TRIAL else "the controls"
        raise IDIError(
            f"`{name}` = {times.max():g} is beyond the follow-up of {arm}, and curves are not "
            f"extrapolated. The largest usable time is {findings.follow_up.min():.10g}, counted "
            f"from {findings.labels.time_zero}."
        )
    return times


def read_horizon(tau: Any, findings: Findings) -> float:
    """Read the horizon of a restricted mean."""
    horizon = read_times(tau, "tau", findings)
    if len(horizon) != 1 or horizon[0] == 0:
        raise IDIError(f"`tau` must be one positive time, not {tau!r}.")
    return float(horizon[0])
