"""The risk sets: one for each pair of a stratum and an index time that some trial patient has."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Ints
from idimodel.records.study import CheckedStudy


class RiskSets(NamedTuple):
    """Sets in order of level and then of time, so that a spell is in a run of neighbouring ones.

    With no strata there is one level, and the sets are the sample's slots.
    """

    level: Ints
    slot: Ints
    of_trial: Ints  # each trial patient's set
    n_slots: int

    @property
    def are_stratified(self) -> bool:
        """Whether the trial patients are in several levels."""
        return bool(self.level[0] < self.level[-1])

    def find(self, level: Ints, slot: Ints) -> Ints:
        """Return each level's first set at or after a slot, or else the end of its sets."""
        keys = self.level * self.n_slots + self.slot
        return keys.searchsorted(level * self.n_slots + slot)


def find_risk_sets(study: CheckedStudy, trial_rows: Ints, trial_slot: Ints) -> RiskSets:
    """List the sets of the trial patients, who have these rows and slots at treatment start."""
    n_slots = int(trial_slot.max()) + 1
    keys = study.level_in(trial_rows) * n_slots + trial_slot
    keys, of_trial = np.unique(keys, return_inverse=True)
    return RiskSets(keys // n_slots, keys % n_slots, of_trial, n_slots)
