"""The stretches of control time in which an index date can fall."""

from dataclasses import dataclass

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.risk_sets import RiskSets
from idimodel.numerics.collinearity import Basis
from idimodel.numerics.interval_sums import IntervalSums
from idimodel.records.rows import Pieces
from idimodel.records.study import CheckedStudy


@dataclass(frozen=True, eq=False)
class Spells:
    """Stretches with constant covariates, in the order of the controls and then of time.

    If nothing changes after pathway entry, each control has exactly one spell.
    """

    control: Ints  # position in the sample's controls
    row: Ints
    slots: IntervalSums  # the risk sets that each is in: with no strata, the index times
    covariates: Floats
    bounds: Ints | None = None  # control c has the spells from bounds[c] to bounds[c + 1]


def find_spells(
    study: CheckedStudy,
    controls: Ints,
    until: Floats,
    index_times: Floats,
    sets: RiskSets,
    basis: Basis,
) -> Spells:
    """Find when these `controls` are observed, eligible and measured, before their `until`."""
    rows, position = study.rows, np.full(len(study.time), -1)
    position[controls] = np.arange(len(controls))
    order = np.flatnonzero((position[rows.patient] >= 0) & rows.eligible)
    order = order[np.lexsort([rows.start[order], position[rows.patient[order]]])]
    control = position[rows.patient[order]]
    first = index_times.searchsorted(rows.start[order])
    stop = index_times.searchsorted(np.minimum(rows.stop[order], until[control]))
    if study.strata is not None:
        first, stop = (sets.find(study.level_in(order), slot) for slot in (first, stop))
    pieces = Pieces._make(part[first < stop] for part in (control, order, first, stop))

    matrices = [
        frame.to_numpy()[:, 1:] for frame in (study.matrices.propensity, study.matrices.outcome)
    ]
    level = study.level_in(pieces.row)
    joins = (pieces.start == np.roll(pieces.stop, 1)) & (level == np.roll(level, 1))
    control, row, firsts, stops = pieces.merged(rows.repeats(pieces.row, matrices) & joins)
    return Spells(
        control,
        row,
        IntervalSums(firsts.astype(np.intp), stops.astype(np.intp), len(sets.slot)),
        basis.transform(matrices[0], row),
        control.searchsorted(np.arange(len(controls) + 1)),
    )
