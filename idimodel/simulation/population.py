"""A scenario's model of one patient, shared by its samples and its true effect."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from idimodel._typing import Floats
from idimodel.simulation.parameters import Parameters

X2_SD = 0.3


class Population(NamedTuple):
    """What the covariates imply for each patient."""

    trial_probability: Floats
    relative_risk: Floats
    index_time: Floats


def describe_population(
    scenario: Parameters, x1: Floats, x2: Floats, hidden: Floats, index_quantile: Floats
) -> Population:
    """Apply a scenario's coefficients to the covariates and the unrecorded confounder."""

    def predictor(slopes: tuple[float, ...]) -> Floats:
        return slopes[0] * x1 + slopes[1] * x2

    confounding = scenario.confounding * hidden
    log_speed = predictor(scenario.index_coefficients)
    if scenario.cohort_size is None:
        intercept, slopes = scenario.cohort_coefficients[0], scenario.cohort_coefficients[1:]
        trial_probability = expit(intercept + predictor(slopes) + confounding)
    else:
        trial_probability, log_speed = np.ones(len(x1)), log_speed + confounding
    is_uniform = scenario.index_distribution == "uniform"
    wait = index_quantile if is_uniform else -np.log1p(-index_quantile)
    return Population(
        trial_probability,
        np.exp(predictor(scenario.outcome_coefficients) + confounding),
        scenario.index_scale * wait * np.exp(-log_speed),
    )


def exponential_time(unit_draws: Floats, rate: Floats | float) -> Floats:
    """Scale standard exponential draws to a rate. At a rate of 0 the event never comes."""
    with np.errstate(divide="ignore"):
        return unit_draws / rate


def death_time(
    scenario: Parameters,
    total_hazard: Floats,
    relative_risk: Floats,
    treatment: Floats,
    progression: Floats,
) -> Floats:
    """Return the time at which each patient's cumulative hazard reaches `total_hazard`.

    The hazard changes at `treatment` and at `progression`; inf stands for never. On the scale
    ``t ** shape`` it is constant in between, so each change stretches what remains after it.
    """
    clock = total_hazard / (scenario.baseline_hazard * relative_risk)
    with np.errstate(over="ignore"):
        changes = treatment**scenario.shape, progression**scenario.shape
    clock = after_changes(clock, changes, (scenario.effect, scenario.progression_effect))
    return np.asarray(clock ** (1 / scenario.shape))


def after_changes(time: Floats, changes: Sequence[Floats], log_ratios: Sequence[float]) -> Floats:
    """Move the times of a constant hazard, given the moments at which it is multiplied."""
    pairs = zip(changes, log_ratios, strict=True)
    if not (happening := [pair for pair in pairs if np.isfinite(pair[0]).any()]):
        return time
    moments, ratios = map(np.array, zip(*happening, strict=True))
    order = moments.argsort(axis=0, kind="stable")
    for change, log_ratio in zip(np.take_along_axis(moments, order, 0), ratios[order], strict=True):
        reached = np.minimum(change, time)
        with np.errstate(invalid="ignore"):
            stretched = reached + (time - reached) * np.exp(-log_ratio)
        time = np.where(np.isinf(time), time, stretched)
    return time
