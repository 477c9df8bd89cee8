"""What a check is, and what it may look at."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from idimodel._typing import ByColumn, Floats
from idimodel.diagnostics.effective_sizes import FewEvents
from idimodel.estimation.pipeline import Steps
from idimodel.estimation.uncertainty.bootstrap import Replicates
from idimodel.estimation.uncertainty.influence import Covariances
from idimodel.records.study import CheckedStudy


class Check(NamedTuple):
    """One check. If it fails it is a note under the summary, and if it `warns` a warning too."""

    name: str
    value: float
    threshold: float
    advice: str
    is_minimum: bool = False
    warns: bool = False
    counts_losses: bool = False  # of patients, which are told even when they are few enough to pass

    @property
    def passed(self) -> bool:
        """Whether the value is on the right side of the threshold. NaN is not."""
        sign = -1 if self.is_minimum else 1
        return bool(sign * self.value <= sign * self.threshold + 1e-9)


class Fit(NamedTuple):
    """One copy's estimates and their uncertainty: all that a check may look at."""

    study: CheckedStudy
    point: Steps
    spread: Replicates | Covariances
    seed: int
    few_events: FewEvents | None
    influence: Floats | None = None  # of each patient on the log hazard ratio
    tables: Mapping[str, ByColumn] = {}  # once it has been tabulated


def check_table(checks: list[Check]) -> ByColumn:
    """Tabulate checks. One that passes has no advice."""
    return {
        "check": [check.name for check in checks],
        "value": [float(check.value) for check in checks],
        "threshold": [float(check.threshold) for check in checks],
        "passed": [check.passed for check in checks],
        "advice": ["" if check.passed else check.advice for check in checks],
    }


def material_gap(fit: Fit, least: float = 0.06, share: float = 0.5) -> float:
    """Return the change in the log hazard ratio that is worth a note: a `share` of its error."""
    if math.isnan(std_err := fit.spread.std_err):
        std_err = math.sqrt(sum(1 / events for events in fit.tables["cohorts"]["events"]))
    return max(least, share * std_err)


def gap_by_chance(fit: Fit, sizes: str = "ess") -> float:
    """Return the standard error of a standardised difference, at the arms' effective `sizes`."""
    return math.sqrt(sum(1 / size for size in fit.tables["cohorts"][sizes]))
