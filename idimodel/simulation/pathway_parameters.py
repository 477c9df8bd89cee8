"""The parameters of an illness-death pathway, and their checks."""

from dataclasses import dataclass
from typing import Literal

from idimodel.exceptions import IDIError
from idimodel.simulation.parameters import AnyScenario

_EXTERNAL_ONLY = ("n_trial", "n_controls", "enrolment")
_SINGLE_ONLY = ("start_rate", "start_coefficients", "rescue")
_NEED_PROGRESSION = ("rescue", "dropout_after_progression", "trial_scans", "control_scans")


@dataclass(frozen=True, kw_only=True, repr=False)
class PathwayParameters(AnyScenario):
    """What `PathwayScenario` documents."""

    _made_by = "PathwayScenario"

    effect: float = -0.5
    outcome: Literal["overall", "progression_free"] = "overall"
    n_trial: int = 300
    n_controls: int = 1200
    cohort_size: int | None = None

    progression: float = 1 / 12
    death: float = 1 / 80
    progression_effect: float = 2.2
    competing: float = 0.0
    shape: float = 1.0
    slope: float = 0.4
    bend: float = 0.0
    nonlinear: Literal["log", "square", "interaction"] | None = None
    decline: float = 0.0
    sites: int | None = None
    largest_site: float = 0.0

    wait: tuple[float, float] = (1.0, 6.0)
    start_rate: float = 0.05
    start_coefficients: tuple[float, float] = (0.0, 0.0)
    rescue: float = 0.0
    x_limit: float | None = None
    enrolment: float = 1.0

    follow_up: float = 36.0
    trial_dropout: float = 0.0
    late_entry: float = 0.0
    end_of_study: float = 60.0
    stagger: float = 0.0
    dropout: float = 0.0
    dropout_after_progression: float = 0.0
    dropout_coefficients: tuple[float, float] = (0.0, 0.0)
    dropout_interval: float = 0.0
    trial_scans: float = 0.0
    control_scans: float = 0.0

    gaps: float = 0.0
    records_lost: bool = True
    records_last_clear: bool = True

    def __post_init__(self) -> None:
        self._check(_EXTERNAL_ONLY, _SINGLE_ONLY)
        if not self.progression and (unused := [n for n in _NEED_PROGRESSION if getattr(self, n)]):
            raise IDIError(f"`{unused[0]}` needs patients to progress. Set `progression` above 0.")
        if self.largest_site and (self.sites or 1) == 1:
            raise IDIError("`largest_site` is the share of one site among several. Give `sites`.")
        if self.dropout_interval and not (self.dropout or self.dropout_after_progression):
            raise IDIError("`dropout_interval` needs patients to drop out. Set `dropout` above 0.")


def has_rows(scenario: PathwayParameters) -> bool:
    """Say whether the samples are start/stop rows."""
    return bool(scenario.decline or scenario.late_entry)


def has_dropout(scenario: PathwayParameters) -> bool:
    """Say whether any patient can be lost before the end of the study."""
    in_trial = scenario.trial_dropout and scenario.cohort_size is None
    after_progression = scenario.dropout_after_progression and scenario.outcome == "overall"
    return bool(scenario.dropout or in_trial or after_progression)


def has_intervals(scenario: PathwayParameters) -> bool:
    """Say whether the samples give the last clear scan before a progression."""
    return scenario.records_last_clear and bool(scenario.trial_scans or scenario.control_scans)
