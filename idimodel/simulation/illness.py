"""The course of the illness on a pathway, whether or not anyone records it."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats
from idimodel.simulation.pathway_parameters import PathwayParameters
from idimodel.simulation.population import after_changes, exponential_time

TRIAL_MEAN = -0.3
_LOG_TRIPLING = math.log(3)
_YEAR = 12  # whatever the shape, the cumulative hazards are the same at this time


def covariate_risk(scenario: PathwayParameters, x: Floats, z: Floats) -> Floats:
    """Return the part of the log hazards that is due to the covariates."""
    risk = scenario.slope * x + scenario.bend * np.maximum(x, 0)
    if scenario.nonlinear == "log":
        risk += 0.4 * np.log(z)
    elif scenario.nonlinear == "square":
        risk += 0.25 * x**2
    elif scenario.nonlinear == "interaction":
        risk += 0.3 * z + 0.4 * x * z
    return risk


def draw_z(
    scenario: PathwayParameters, x: Floats, is_trial: bool, rng: np.random.Generator
) -> Floats:
    """Draw a second covariate, which goes with x and is lower in a trial even for the same x."""
    normal = 0.7 * x + rng.normal(TRIAL_MEAN * is_trial, 0.7, len(x))
    return np.exp(1.5 * normal) if scenario.nonlinear == "log" else (normal > 0).astype(float)


class Illness(NamedTuple):
    """Some patients' hazards. Times count from pathway entry, and inf stands for never.

    Each method turns standard exponential draws into the times of one kind of event.
    """

    scenario: PathwayParameters
    relative_risk: Floats
    declined: Floats
    since: Floats | float = 0.0  # the patients are known to be free of every event until then

    def progression(self, draws: Floats, treated: Floats) -> Floats:
        """Return the times of progression, given those of starting treatment."""
        return self._time(draws, self.scenario.progression, (treated, self.scenario.effect))

    def death(self, draws: Floats, treated: Floats, progressed: Floats) -> Floats:
        """Return the times of death, given those of starting treatment and of progression."""
        scenario = self.scenario
        changes = (treated, scenario.effect), (progressed, scenario.progression_effect)
        return self._time(draws, scenario.death, *changes)

    def competing(self, draws: Floats) -> Floats:
        """Return the times of the competing event."""
        return self._time(draws, self.scenario.competing)

    def _time(self, draws: Floats, rate: float, *changes: tuple[Floats, float]) -> Floats:
        # On the scale of time ** shape, the hazard is constant between the changes.
        shape = self.scenario.shape
        times, log_ratios = zip((self.declined, _LOG_TRIPLING), *changes, strict=True)
        clock = _rescaled(self.since, shape) + exponential_time(draws, rate * self.relative_risk)
        moments = [_rescaled(np.maximum(time, self.since), shape) for time in times]
        return _rescaled(after_changes(clock, moments, log_ratios), 1 / shape)


def _rescaled(time: Floats | float, power: float) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(time if power == 1 else _YEAR * (time / _YEAR) ** power)
