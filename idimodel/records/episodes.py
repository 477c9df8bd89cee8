"""Whose episodes a study holds, where a patient may enter the pathway several times.

Each episode then takes the place of a patient in the study's arrays.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from idimodel._typing import Bools, Ints

if TYPE_CHECKING:
    import pandas as pd


class Episodes(NamedTuple):
    """The patient of each episode."""

    patient: Ints  # a number for each
    names: "pd.MultiIndex"  # the caller's id of the patient, and name of the episode
    n_read: tuple[
        int, int
    ]  # the patients in the trial arm and among the controls, before exclusions
    treated_before: Bools | None = None  # the patient began the treatment in an earlier episode

    def take(self, kept: Ints) -> "Episodes":
        """Keep some of the episodes."""
        before = None if self.treated_before is None else self.treated_before[kept]
        return self._replace(
            patient=self.patient[kept], names=self.names[kept], treated_before=before
        )

    def n_patients(self, chosen: Bools | Ints) -> int:
        """Count the patients who have any of these episodes."""
        return len(np.unique(self.patient[chosen]))


def first_of_each(patient: Ints, draw: Ints) -> Ints:
    """Find the first of the rows that share a patient and a draw of the index date."""
    pairs = draw.astype(np.int64) * (patient.max(initial=0) + 1) + patient
    return np.sort(np.unique(pairs, return_index=True)[1])
