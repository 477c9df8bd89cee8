"""Step 2: impute index times for the controls, and keep those eligible at them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from idimodel._options import check_memory
from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.sample import Sample
from idimodel.records.study import TRIAL


class Adjustment(NamedTuple):
    """The patients who go on to imputation, as positions in the sample, and their weights."""

    trial: Ints
    trial_weights: Floats
    controls: Ints
    control_weights: Floats
    retention: Floats  # each control's probability of being eligible at the index time it draws
    # Takes quantiles and their controls' positions. Returns each draw's slot and its spell.
    draw: Callable[[Floats, Ints], tuple[Ints, Ints]]


class Draws(NamedTuple):
    """How each control row came by its index time."""

    number: Ints  # which of its control's draws it is, from 0
    spell: Ints
    slot: Ints | None  # None if the clock starts at pathway entry
    n_imputations: int


class Alignment(NamedTuple):
    """Who is compared, from when, and with what weight. It holds no outcome.

    There is a row for each trial patient, and after those one for each retained draw of a control.
    """

    sample: Sample
    member: Ints  # position in the sample's trial arm, followed by its controls
    treated: Bools
    index_time: Floats  # where the row's clock starts, from pathway entry
    weights: Floats
    draws: Draws

    def of_arm(self, arm: int) -> slice:
        """Return the rows of one arm."""
        n_trial = len(self.member) - len(self.draws.spell)
        return slice(n_trial) if arm == TRIAL else slice(n_trial, len(self.member))

    @property
    def patient(self) -> Ints:
        """Each row's patient in the study."""
        return np.append(self.sample.trial.patient, self.sample.controls.patient)[self.member]

    @property
    def person(self) -> Ints:
        """A number that the rows of one patient in an arm share, over all draws and episodes."""
        owner = self.sample.units.owner
        return self.member if owner is None else owner[self.patient]

    @property
    def row(self) -> Ints:
        """The study's row that is in force at each row's index time."""
        trial = self.sample.trial.row[self.member[self.of_arm(TRIAL)]]
        return np.concatenate([trial, self.sample.spells.row[self.draws.spell]])


def draw_dates(
    sample: Sample, adjustment: Adjustment, n_imputations: int, rng: np.random.Generator
) -> Alignment:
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
    number = kept // n_controls
    column = kept - number * n_controls
    controls = adjustment.controls.take(column)
    weights = (adjustment.control_weights / n_imputations).take(column)
    slots, spells = adjustment.draw(quantiles.take(kept), controls)
    times = sample.index_times.take(np.concatenate([sample.trial_slot[adjustment.trial], slots]))
    draws = Draws(number, spells, slots, n_imputations)
    return _stacked(sample, adjustment, controls, weights, times, draws)


def align_at_entry(sample: Sample, adjustment: Adjustment) -> Alignment:
    """Start every clock at pathway entry. This keeps the immortal time, to show weights alone."""
    controls = adjustment.controls
    times = np.zeros(len(adjustment.trial) + len(adjustment.controls))
    draws = Draws(np.zeros_like(controls), controls, None, 1)
    return _stacked(sample, adjustment, controls, adjustment.control_weights, times, draws)


def _stacked(
    sample: Sample,
    adjustment: Adjustment,
    controls: Ints,
    weights: Floats,
    index_time: Floats,
    draws: Draws,
) -> Alignment:
    member, n_trial = np.concatenate([adjustment.trial, controls]), len(adjustment.trial)
    member[n_trial:] += len(sample.trial)
    treated = np.zeros(len(member), dtype=bool)
    treated[:n_trial] = True
    weights = np.concatenate([adjustment.trial_weights, weights])
    return Alignment(sample, member, treated, index_time, weights, draws)
