"""The chain rule through censoring weights: from the cells to the rows and to the models."""

from collections.abc import Sequence

import numpy as np

from idimodel.estimation.censoring.slopes import Readings, through_hazards
from idimodel.estimation.censoring.weights import Accumulated, FollowedRows, followed_rows
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.estimation.outcome.changing_slopes import cell_slopes, through_rescaling
from idimodel.estimation.outcome.derivative import Derivative
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.numerics.factored import Factored
from idimodel.records.study import CONTROL, TRIAL


def censored_slopes(
    arms: FollowedArms, derivatives: Sequence[Derivative]
) -> tuple[RowSlopes, list[Factored]]:
    """Return d/d log w for the aligned rows, and the terms of d/d count through the models.

    The `derivatives` are by the rows `with_probes`.
    """
    assert arms.endpoint.censoring is not None
    by_row, terms = {}, []
    for followed in followed_rows(arms.alignment, arms.endpoint.censoring):
        by_row[followed.arm], readings = _of_arm(arms, derivatives, followed)
        terms += through_hazards(followed.exposure, arms.hazards, readings)
    return RowSlopes(by_row[TRIAL], by_row[CONTROL], arms.alignment.draws), terms


def _of_arm(
    arms: FollowedArms, derivatives: Sequence[Derivative], followed: FollowedRows
) -> tuple[Factored, list[Readings]]:
    """Differentiate one arm. A log factor is a reading less its row's origin, unless capped."""
    (arm, exposure, patients, slots, index_times), alignment = followed, arms.alignment
    changes, recipe = arms.weights.changes, arms.weights.recipe
    assert changes is not None
    assert recipe is not None
    rows = alignment.of_arm(arm)
    cells = cell_slopes(derivatives, changes, alignment.weights, rows, arm)
    by_factor, by_row = through_rescaling(
        cells, alignment.weights[rows], recipe.counts_last[rows], alignment.patient[rows]
    )
    row, period = by_factor.owner, cells.period
    del cells
    factors = changes.factors[changes.first[rows][0] :][: len(row)]
    is_free = (factors < recipe.max_weight * (1 - 1e-12)).astype(float)
    middles = recipe.middles[arm]
    accumulated = Accumulated(exposure, arms.hazards, index_times, middles, arms.tolerance)
    in_cells, at_origins = accumulated.readings(
        patients, slots, np.bincount(row), period, recipe.from_entry
    )
    origins = by_factor._replace(scale=-is_free).summed(row, patients)
    return by_row, [
        Readings(by_factor._replace(scale=is_free), *in_cells),
        Readings(origins, *at_origins),
    ]
