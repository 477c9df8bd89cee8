"""What a fit found for single patients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.records.changing_weights import ChangingWeights
from idimodel.records.clone_paths import ClonePaths
from idimodel.records.data_column import DataColumn
from idimodel.records.study import CONTROL, TRIAL, CheckedStudy

Changes = ChangingWeights | ClonePaths


class AnalysedRows(NamedTuple):
    """The rows that the outcome model saw."""

    patient: Ints
    row: Ints  # the study's row in force at the index time
    treated: Bools
    draw: Ints  # from 1; 0 for the trial arm, whose index times are observed
    index_time: Floats
    time: Floats  # from the index time
    cause: Causes
    weight: Floats


@dataclass(frozen=True, eq=False)
class PatientResults:
    """Everything with an entry for each patient. `remove_data` discards exactly this."""

    study: CheckedStudy
    aligned: AnalysedRows
    # Adjustment weights by arm and patient; in a single cohort a patient can have both.
    weights: Floats
    zeta: Floats  # 1 for controls, and where no correction is made
    scores: Floats  # propensity scores; NaN if the model could not be fitted
    changes: Changes | None = None  # of the aligned rows' weights
    others: tuple["PatientResults", ...] = ()  # those of the further completed copies
    influence: Floats | None = None  # on the log hazard ratio, where that is smooth
    # The caller's covariates, which are put here for a saved file, as it lacks their table.
    columns: tuple[DataColumn, ...] | None = None

    @property
    def copies(self) -> tuple["PatientResults", ...]:
        """The results of each completed copy of the data, this one's first."""
        return (self, *self.others)

    @property
    def clones(self) -> ClonePaths | None:
        """How the weights change, if the aligned rows are clones."""
        return self.changes if isinstance(self.changes, ClonePaths) else None

    @property
    def own_weights(self) -> Floats:
        """Each patient's weight in the arm of their cohort."""
        return np.asarray(np.where(self.study.treated, self.weights[TRIAL], self.weights[CONTROL]))
