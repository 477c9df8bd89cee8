"""How far the controls go on to be treated, which dilutes an intention-to-treat contrast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idimodel.diagnostics.sizes import aligned_weights
from idimodel.records.patients import PatientResults
from idimodel.records.study import CONTROL


class LaterStarts(NamedTuple):
    """The analysed controls who are seen to start treatment after their index date."""

    n_controls: float
    share: float  # of the control arm's weight


def find_later_starts(copies: Sequence[PatientResults]) -> LaterStarts | None:
    """Count them, on average over the completed copies, if they are followed on."""
    if not copies[0].study.features.follows_later_starts:
        return None
    found = []
    for patients in copies:
        study, weights = patients.study, aligned_weights(patients, CONTROL)
        starts = (study.index_time <= study.time) & (weights > 0)
        found.append((starts.sum(), weights[starts].sum() / weights.sum()))
    return LaterStarts(*np.mean(found, axis=0).tolist())
