"""Step 2: impute index times for the controls, and keep those eligible at them."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Adjustment
from idimodel.estimation.sample import Sample


class Aligned(NamedTuple):
    """The rows of the outcome analysis, followed from their index times; the trial's first."""

    time: Floats
    event: Bools
    treated: Bools
    weights: Floats
    trial: Ints  # the position in the sample's trial arm of each trial row
    controls: Ints  # and among its controls of each control row
    control_slot: Ints
    control_draw: Ints  # which of a control's draws, from 0


def default_n_imputations(n_trial: int, n_controls: int) -> int:
    """Choose enough draws to keep imputation noise under a tenth of the standard error.

    The noise falls about as 1 / M, and matters more the larger the controls' part in the
    standard error. Small cohorts get more draws than they need, because these cost little.
    """
    needed = 10 * math.sqrt(n_trial / (n_trial + n_controls))
    return min(100, math.ceil(max(needed, 8000 / n_controls)))


def impute_and_align(
    sample: Sample, adjustment: Adjustment, n_imputations: int, rng: np.random.Generator
) -> Aligned:
    """Give each control stratified draws, at the quantiles (m + u) / M, of weight w / M each."""
    quantiles = rng.random(len(adjustment.controls)) + np.arange(n_imputations)[:, None]
    quantiles /= n_imputations
    slots = adjustment.draw_slots(quantiles)
    retained = (slots < sample.eligible_slots[adjustment.controls]) & (
        adjustment.control_weights > 0
    )
    kept = retained.ravel().nonzero()[0]
    if not len(kept):
        raise NotEstimableError(
            "no control is left after alignment",
            "Every control died, lost eligibility or left follow-up by its imputed index time. "
            "Check that follow-up and index times share a unit and an origin.",
        )
    draw = kept // len(adjustment.controls)
    column = kept - draw * len(adjustment.controls)
    trial, controls, slots = adjustment.trial, adjustment.controls[column], slots.ravel()[kept]

    time = np.concatenate([sample.trial.time[trial], sample.controls.time[controls]])
    time -= sample.index_times[np.concatenate([sample.trial_slot[trial], slots])]
    event = np.concatenate([sample.trial.event[trial], sample.controls.event[controls]])
    weights = np.concatenate(
        [adjustment.trial_weights, adjustment.control_weights[column] / n_imputations]
    )
    treated = np.zeros(len(time), dtype=bool)
    treated[: len(trial)] = True
    return Aligned(time, event, treated, weights, trial, controls, slots, draw)
