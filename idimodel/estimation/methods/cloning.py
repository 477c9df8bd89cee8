"""Clone, censor and weight: the options. The work is in `estimation/cloning`."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from idimodel._options import check_choice, check_number
from idimodel.estimation.design.alignment import Adjustment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.methods.base import Method
from idimodel.exceptions import IDIError

_USUAL_WINDOW = 0.1  # of the grace period


@dataclass(frozen=True)
class Cloning(Method):
    """Compare starting treatment within a grace period with not doing so, in a single cohort.

    Everyone who is eligible at pathway entry is cloned into both strategies, and followed from
    entry. A clone is censored when it departs from its strategy, and those who remain are weighted
    by a Cox model of starting, on the terms after the bar. This is an extension, and it estimates
    something other than IDI does. The strategy of starting has the key "trial".

    Parameters
    ----------
    grace : float
        The time from pathway entry by which treatment is to start, in the unit of the data.
    timing : {"observed", "deadline"}
        When the strategy starts treatment. With "observed", on a date drawn from the starts that
        the data show within the grace period. With "deadline", as in usual care, except that
        everyone who is still waiting starts in the last `window` of the period.
    window : float, optional
        For the deadline; by default a tenth of `grace`. A longer one holds more patients who
        start, and so is more precise, but is further from a start on the last day.

    Examples
    --------
    >>> from idimodel import Cloning
    >>> Cloning(30, timing="deadline")
    Cloning(grace=30.0, timing='deadline', window=3.0)
    """

    name = "cloning"
    clones = True
    grace: float
    timing: Literal["observed", "deadline"] = "observed"
    window: float | None = None

    def __post_init__(self) -> None:
        grace, window = self.grace, self.window
        check_number("grace", grace, "a positive time, in the unit of the data", lambda x: x > 0)
        check_choice("timing", self.timing, ("observed", "deadline"))
        object.__setattr__(self, "grace", float(grace))
        if self.timing == "observed":
            if window is not None:
                raise IDIError('`window` applies only with timing="deadline". Add that.')
            return
        window = float(f"{_USUAL_WINDOW * grace:.12g}") if window is None else window
        meaning = f"a positive time of at most `grace` ({grace:g})"
        check_number("window", window, meaning, lambda x: 0 < x <= grace)
        object.__setattr__(self, "window", float(window))

    @property
    def window_opens(self) -> float:
        """The time after which the strategy, and not usual care, decides who starts."""
        return -np.inf if self.window is None else self.grace - self.window

    @property
    def target(self) -> str:
        return "ATE"

    def adjust(self, nuisance: Nuisance) -> Adjustment:
        """At entry the arms are the same patients, so every weight starts at 1."""
        trial, controls, _ = nuisance.resample
        ones = np.ones(len(trial))
        return Adjustment(trial, ones, controls, ones, ones, lambda _, own: (0 * own, own))

    def describe(self, with_target: bool = True) -> str:
        window = "" if self.window is None else f", with a window of {self.window:g}"
        return (
            f"cloning, censoring and weighting (grace period {self.grace:g}; {self.timing} "
            f"timing{window})"
        )
