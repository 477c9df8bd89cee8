"""The parameters of a scenario, and their checks."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import ClassVar, Literal

import numpy as np

from idimodel._options import (
    MAX_SIMULATED_PATIENTS,
    check_choice,
    check_count,
    check_flag,
    check_memory,
    check_number,
)
from idimodel.exceptions import IDIError

_LARGEST_LOG_RATIO = 20
_BYTES_PER_PATIENT = 150  # at the least, while a sample is drawn
_LOG_RATIOS = ("effect", "progression_effect", "confounding", "slope", "bend")
_N_COEFFICIENTS = {
    "outcome_coefficients": 2,
    "index_coefficients": 2,
    "cohort_coefficients": 3,
    "dropout_coefficients": 2,
    "start_coefficients": 2,
}
_CHOICES = {
    "index_distribution": ("uniform", "exponential"),
    "outcome": ("overall", "progression_free"),
    "nonlinear": ("log", "square", "interaction"),
}
_SHARES = ("enrolment", "late_entry", "largest_site", "stagger", "gaps")
_RATES = ("censoring", "control_censoring", "progression", "competing", "decline", "rescue")
_DROPOUT_RATES = ("dropout", "trial_dropout", "dropout_after_progression")
_INTERVALS = ("dropout_interval", "trial_scans", "control_scans")
_EXTERNAL_ONLY = ("n_trial", "n_controls", "cohort_coefficients", "control_censoring")


@dataclass(frozen=True, kw_only=True, repr=False)
class AnyScenario:
    """What every kind of scenario has."""

    _made_by: ClassVar[str] = "Scenario"

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value!r}" for name, value in self._changes().items())
        return f"{self._made_by}({settings})"

    @property
    def design(self) -> Literal["external", "single_cohort"]:
        """The `design` that suits the samples."""
        return "single_cohort" if "cohort_size" in self._changes() else "external"

    def _changes(self) -> dict[str, object]:
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}

    def _check(self, external_only: Sequence[str], single_only: Sequence[str] = ()) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not (value is field.default is None):
                object.__setattr__(self, field.name, _checked(field.name, value))
        changes = self._changes()
        if "cohort_size" in changes and (unused := [n for n in external_only if n in changes]):
            raise IDIError(
                f"`{unused[0]}` describes external controls, but `cohort_size` asks for a single "
                "cohort, in which survival decides who is treated. Leave one of them out."
            )
        if "cohort_size" not in changes and (unused := [n for n in single_only if n in changes]):
            raise IDIError(f"`{unused[0]}` describes a single cohort. Give `cohort_size` too.")


@dataclass(frozen=True, kw_only=True, repr=False)
class Parameters(AnyScenario):
    """What `Scenario` documents."""

    effect: float = -0.5
    n_trial: int = 200
    n_controls: int = 800
    shape: float = 1.0
    baseline_hazard: float = 1.0
    outcome_coefficients: tuple[float, float] = (0.5, -0.5)
    cohort_coefficients: tuple[float, float, float] = (-0.5, 0.3, -0.2)
    index_distribution: Literal["uniform", "exponential"] = "uniform"
    index_scale: float = 2.0
    index_coefficients: tuple[float, float] = (0.0, 0.0)
    censoring: float = 0.3
    control_censoring: float | None = None
    progression: float = 0.0
    progression_effect: float = 1.0
    confounding: float = 0.0
    cohort_size: int | None = None
    competing: float = 0.0

    def __post_init__(self) -> None:
        self._check(_EXTERNAL_ONLY)


def checked_size(name: str, value: object) -> int:
    """Check a number of patients to draw."""
    size = check_count(name, value, minimum=1, maximum=MAX_SIMULATED_PATIENTS)
    check_memory(name, size, _BYTES_PER_PATIENT)
    return size


def _checked(name: str, value: object) -> object:
    """Return a setting as plain Python numbers, so that equal scenarios look the same."""
    if name in _CHOICES:
        check_choice(name, value, _CHOICES[name])
        return value
    if name in ("records_lost", "records_last_clear"):
        check_flag(name, value)
        return bool(value)
    if name in _N_COEFFICIENTS:
        return tuple(_log_ratio(name, item) for item in _items(name, value, _N_COEFFICIENTS[name]))
    if name == "wait":
        shortest, longest = (_number(name, item) for item in _items(name, value, 2))
        if shortest > longest:
            raise IDIError(f"`wait` must give the shortest wait first, not {value!r}.")
        return shortest, longest
    if name in _LOG_RATIOS:
        return _log_ratio(name, value)
    if name in ("n_trial", "n_controls", "cohort_size", "sites"):
        return checked_size(name, value)
    if name in ("covariates", "censoring_terms"):
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, list | tuple) or not all(x in ("x", "poor") for x in names):
            raise IDIError(f'`{name}` must list some of "x" and "poor", not {value!r}.')
        return tuple(dict.fromkeys(names))
    return _number(name, value)


def _items(name: str, value: object, size: int) -> Sequence[object]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or len(value) != size:
        raise IDIError(f"`{name}` must be {size} numbers, not {value!r}.")
    return value


def _number(name: str, value: object) -> float:
    if name in _SHARES:
        check_number(name, value, "a share from 0 to 1", lambda share: 0 <= share <= 1)
    elif name in (*_RATES, *_DROPOUT_RATES):
        check_number(name, value, "a rate of 0 or more", lambda rate: rate >= 0)
    elif name in (*_INTERVALS, "wait"):
        check_number(name, value, "a time of 0 or more", lambda time: time >= 0)
    elif name == "x_limit":
        check_number(name, value, "a number")
    elif name == "shape":
        check_number(name, value, "from 0.1 to 20", lambda shape: 0.1 <= shape <= 20)
    else:
        check_number(name, value, "a positive number", lambda number: number > 0)
    return float(np.asarray(value))


def _log_ratio(name: str, value: object) -> float:
    meaning = f"on the log scale, between -{_LARGEST_LOG_RATIO} and {_LARGEST_LOG_RATIO}"
    check_number(name, value, meaning, lambda number: abs(number) <= _LARGEST_LOG_RATIO)
    return float(np.asarray(value))
