"""Notice a subset of start/stop rows that cuts some patients' follow-up short."""

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.ties import tie_tolerance


def cut_short(
    patient: Ints, chosen: Bools, start: Floats, stop: Floats, timeline: Timeline
) -> Bools:
    """Mark the patients who keep some rows, but lose follow-up with the others.

    The arrays describe every row, and `timeline` the `chosen` ones. Nothing is lost with a row
    whose time the kept rows cover, as another transition's does in a multi-state table. Nor is it
    with a row that has no times or no length, ends by time 0, or follows the event, as those that
    Stata's stset leaves out do.
    """
    first, last = np.full((2, patient.max() + 1), np.nan)
    np.fmin.at(first, patient[chosen], start[chosen])
    np.fmax.at(last, patient[chosen], stop[chosen])
    last[patient[chosen][timeline.event[timeline.rows.patient]]] = np.inf
    slack = 0 if timeline.is_converted else tie_tolerance(stop)
    start = start if timeline.is_converted else np.maximum(start, 0)
    is_beyond = (start < first[patient] - slack) | (stop > last[patient] + slack)
    return np.bincount(patient[~chosen & (start < stop) & is_beyond], minlength=len(first)) > 0
