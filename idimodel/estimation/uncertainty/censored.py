"""The chain rule through censoring weights: from the cells to the rows and to the models."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from idimodel.estimation.censoring.slopes import HazardSums, Readings
from idimodel.estimation.censoring.weights import Accumulated, FollowedRows, followed_rows
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.estimation.outcome.changing_slopes import (
    CellSlopes,
    cell_slopes,
    rescaling_sums,
    through_rescaling,
)
from idimodel.estimation.outcome.derivative import Derivative
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.numerics.factored import Factored
from idimodel.records.study import CONTROL, TRIAL

_ROWS_AT_ONCE = 2**14  # so that a registry's cells are never all held


def censored_slopes(
    arms: FollowedArms, derivatives: Sequence[Derivative]
) -> tuple[RowSlopes, list[Factored]]:
    """Return d/d log w for the aligned rows, and the terms of d/d count through the models.

    The `derivatives` are by the rows `with_probes`.
    """
    assert arms.endpoint.censoring is not None
    by_row, terms = {}, []
    for followed in followed_rows(arms.alignment, arms.endpoint.censoring):
        by_row[followed.arm], by_models = _of_arm(arms, derivatives, followed)
        terms += by_models.by_patient()
    return RowSlopes(by_row[TRIAL], by_row[CONTROL], arms.alignment.draws), terms


def _of_arm(
    arms: FollowedArms, derivatives: Sequence[Derivative], followed: FollowedRows
) -> tuple[Factored, HazardSums]:
    """Differentiate one arm. A log factor is a reading less its row's origin, unless capped."""
    (arm, exposure, patients, slots, index_times), alignment = followed, arms.alignment
    changes, recipe, own = arms.weights.changes, arms.weights.recipe, alignment.of_arm(arm)
    assert changes is not None
    assert recipe is not None
    offset, plain, counts_last = own.start or 0, alignment.weights[own], recipe.counts_last[own]
    order = exposure.first[patients].argsort(kind="stable")
    batches = np.array_split(order, 1 + len(order) // _ROWS_AT_ONCE)

    @lru_cache(maxsize=1)
    def cells_of(number: int) -> CellSlopes:
        return cell_slopes(derivatives, changes, alignment.weights, offset + batches[number], arm)

    # The rescaling ties the rows together, so its sums need a pass of their own.
    parts, filled = [], []
    for number, rows in enumerate(batches):
        parts.append(rescaling_sums(cells_of(number), counts_last[rows], len(changes.ends)))
        filled.append(cells_of(number).slopes.filled_columns())  # not the other arm's curves
    by_scale, totals = (np.sum(part, axis=0) for part in zip(*parts, strict=True))

    by_models, lefts = HazardSums(exposure, arms.hazards, np.flatnonzero(np.any(filled, 0))), []
    middles = recipe.middles[arm]
    accumulated = Accumulated(exposure, arms.hazards, index_times, middles, arms.tolerance)
    for number, rows in enumerate(batches):
        cells = cells_of(number)
        by_factor, by_row = through_rescaling(
            cells, plain[rows], counts_last[rows], by_scale, totals
        )
        lefts.append(by_row.left)
        row = by_factor.owner
        factors = changes.factors[changes.first[offset + rows][row] + cells.period]
        is_free = (factors < recipe.max_weight * (1 - 1e-12)).astype(float)
        in_cells, at_origins = accumulated.readings(
            patients[rows], slots[rows], np.bincount(row), cells.period, recipe.from_entry
        )
        origins = by_factor._replace(scale=-is_free).summed(row, rows)
        by_factor = by_factor._replace(scale=is_free)
        by_models.add([Readings(by_factor, *in_cells), Readings(origins, *at_origins)])
    left = sparse.vstack(lefts, format="csr")
    lefts.clear()
    return Factored(alignment.patient[own], left[order.argsort()], by_row.right), by_models
