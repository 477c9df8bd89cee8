"""How many index times each control draws, unless the user says."""

import math

import numpy as np

from idimodel.estimation.design.alignment import Adjustment
from idimodel.estimation.outcome.endpoint import Endpoint
from idimodel.estimation.sample import Sample
from idimodel.numerics.distributions import effective_sample_size
from idimodel.records.study import OUTCOME

_NOISE_SHARE = 0.08  # of the standard error: a tenth, less a margin for the approximation
_CHEAP_DRAWS = 8000  # in all; small cohorts get more than they need, as these cost little
_MOST_IMPUTATIONS = 100
_MOST_DRAWS = 5_000_000  # in all, which bounds memory


def default_n_imputations(sample: Sample, endpoint: Endpoint, adjustment: Adjustment) -> int:
    """Choose enough draws to keep imputation noise under a tenth of the standard error."""
    noise = _noise_of_one_draw(sample, endpoint, adjustment)
    return enough_draws(len(adjustment.controls), noise)


def enough_draws(n_controls: int, noise: float = 0.0) -> int:
    """Choose the draws for this noise of one draw, and no fewer than are cheap."""
    needed = max(noise / _NOISE_SHARE, _CHEAP_DRAWS / n_controls)
    return max(1, math.ceil(min(needed, _MOST_IMPUTATIONS, _MOST_DRAWS // n_controls)))


def _noise_of_one_draw(sample: Sample, endpoint: Endpoint, adjustment: Adjustment) -> float:
    """Approximate the seed-to-seed SD at M = 1, in standard errors. It falls as 1 / M.

    A control's residual varies with its draw in two ways. Its event is kept or lost, with a
    variance of 1/6 on average. And its expected number of events spreads over the hazard that
    its possible index times span, with the variance of a uniform distribution.
    """
    controls, weights = adjustment.controls, adjustment.control_weights
    members = controls + len(sample.trial)
    died = endpoint.cause[members] == OUTCOME
    trial_events = adjustment.trial_weights[endpoint.cause[adjustment.trial] == OUTCOME]
    control_events = (weights * adjustment.retention)[died]
    if not (trial_events.any() and control_events.any()):
        return 0.0
    std_err = math.sqrt(
        1 / effective_sample_size(trial_events) + 1 / effective_sample_size(control_events)
    )
    hazard = died.sum() / endpoint.time[members].sum()
    span = sample.index_times[sample.eligible_slots[controls] - 1] - sample.index_times[0]
    variance = np.maximum(died / 6, np.square(hazard * span) / 12) * (adjustment.retention > 0)
    return math.sqrt(np.square(weights / control_events.sum()).dot(variance)) / std_err
