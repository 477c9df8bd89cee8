"""Step 2: impute index times for the controls, and keep those eligible at them."""

from typing import NamedTuple

import numpy as np

from idimodel._options import check_memory
from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Adjustment
from idimodel.estimation.sample import Sample
from idimodel.numerics.kaplan_meier import WeightSteps
from idimodel.records.changing_weights import ChangingWeights


class Aligned(NamedTuple):
    """The rows of the outcome analysis, followed from their index times; the trial's first."""

    time: Floats
    cause: Causes
    treated: Bools
    weights: Floats
    trial: Ints  # the position in the sample's trial arm of each trial row
    controls: Ints  # and among its controls of each control row
    index_time: Floats
    spell: Ints  # of each control row, like the next two
    slot: Ints
    draw: Ints  # which of a control's draws, from 0
    final_weights: Floats  # at the end of each row's follow-up
    steps: WeightSteps | None = None
    changes: ChangingWeights | None = None


def impute_and_align(
    sample: Sample, adjustment: Adjustment, n_imputations: int, rng: np.random.Generator
) -> Aligned:
    """Give each control stratified draws, at the quantiles (m + u) / M, of weight w / M each."""
    n_controls = len(adjustment.controls)
    check_memory("n_imputations", n_imputations, bytes_each=100 * n_controls)
    quantiles = rng.random(n_controls) + np.arange(float(n_imputations))[:, None]
    quantiles *= 1 / n_imputations
    # Index times rise with the quantile, so the lost draws need not be looked up.
    kept = (quantiles < adjustment.retention).ravel().nonzero()[0]
    if not len(kept):
        raise NotEstimableError(
            "no control is left after alignment",
            "Every control died, lost eligibility or left follow-up by its imputed index time. "
            "Check that follow-up and index times share a unit and an origin.",
        )
    draw = kept // n_controls
    column = kept - draw * n_controls
    controls = adjustment.controls.take(column)
    weights = (adjustment.control_weights / n_imputations).take(column)
    slots, spells = adjustment.draw(quantiles.take(kept), controls)
    index_time = sample.index_times.take(
        np.concatenate([sample.trial_slot[adjustment.trial], slots])
    )
    time, cause, treated, weights = _stack(sample, adjustment, controls, weights)
    time -= index_time
    trial = adjustment.trial
    return Aligned(
        time, cause, treated, weights, trial, controls, index_time, spells, slots, draw, weights
    )


def follow_from_entry(sample: Sample, adjustment: Adjustment) -> Aligned:
    """Leave step 2 out, and so the immortal time in: what the weights alone would give."""
    trial, controls, zeros = (
        adjustment.trial,
        adjustment.controls,
        np.zeros_like(adjustment.controls),
    )
    time, cause, treated, weights = _stack(sample, adjustment, controls, adjustment.control_weights)
    return Aligned(
        time, cause, treated, weights, trial, controls, 0 * time, controls, zeros, zeros, weights
    )


def _stack(
    sample: Sample, adjustment: Adjustment, controls: Ints, weights: Floats
) -> tuple[Floats, Causes, Bools, Floats]:
    trial = adjustment.trial
    time = np.concatenate([sample.trial.time[trial], sample.controls.time.take(controls)])
    cause = np.concatenate([sample.trial.cause[trial], sample.controls.cause.take(controls)])
    treated = np.zeros(len(time), dtype=bool)
    treated[: len(trial)] = True
    return time, cause, treated, np.concatenate([adjustment.trial_weights, weights])
