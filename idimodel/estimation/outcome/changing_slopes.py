"""The derivatives of the estimates by the log of weights that change over follow-up.

A row has a cell for each period that it reaches. A derivative is linear in the time that a row is
at risk, so the quantities need not know of cells. They differentiate by the rows at their final
weights, and by a *probe* for each arm and period: a row of weight 1 that is censored as the period
ends. With Q_k for the derivative by the probe of period k, a cell of the weight W has

    W (Q_k - Q_(k-1))        if its row outlasts the period,
    the row's - W Q_(k-1)    if its row ends there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.estimation.outcome.derivative import Derivative, side_by_side
from idimodel.numerics.factored import Factored, added_up
from idimodel.numerics.sums import running_sums, sum_by_group
from idimodel.records.changing_weights import ChangingWeights


class CellSlopes(NamedTuple):
    """Some cells of one arm, a row after another, and d(estimates) / d log(weight) for each."""

    # A cell's owner is its row's place among those chosen. Pattern k is Q_k - Q_(k-1).
    slopes: Factored
    period: Ints
    weight: Floats
    lasts: Ints  # the last cell of each row


def with_probes(
    time: Floats, cause: Causes, treated: Bools, final: Floats, ends: Floats
) -> tuple[Floats, Causes, Bools, Floats]:
    """Return the rows for `TwoArmSlopes`: those given, and then the probes of each arm."""
    n_probes = 2 * len(ends)
    return (
        np.concatenate([time, ends, ends]),
        np.append(cause, np.zeros(n_probes, dtype=cause.dtype)),
        np.append(treated, np.arange(n_probes) >= len(ends)),
        np.append(final, np.ones(n_probes)),
    )


def cell_slopes(
    derivatives: Sequence[Derivative],
    changes: ChangingWeights,
    plain: Floats,
    rows: slice | Ints,
    arm: int,
) -> CellSlopes:
    """Spread derivatives by the rows `with_probes` over the cells of some `rows` of one arm.

    `plain` has all rows' weights before they change. The `changes` hold their cells in that order.
    """
    n_rows, n_periods = len(plain), len(changes.ends)
    rows = np.arange(*rows.indices(n_rows)) if isinstance(rows, slice) else rows
    first, after = changes.first[rows], changes.first.take(rows + 1, mode="clip")
    n_cells = np.where(rows + 1 < n_rows, after, len(changes.factors)) - first
    owner, lasts = np.arange(len(rows)).repeat(n_cells), n_cells.cumsum() - 1
    period = np.arange(len(owner)) - (lasts + 1 - n_cells)[owner]
    cells = first[owner] + period
    weight = plain[rows][owner] * changes.factors[cells] * changes.scale[arm][period]

    own = slice(n_rows + arm * n_periods, n_rows + (arm + 1) * n_periods)
    nobody = np.broadcast_to(np.intp(0), n_rows + 2 * n_periods)
    _, left, right, *_ = side_by_side(derivatives, nobody, own)
    probes = np.vstack([np.zeros(right.shape[1]), left @ right])
    pattern = period.copy()
    pattern[lasts] += n_periods
    patterns = np.vstack([np.diff(probes, axis=0), -probes[:-1]])
    parts = [Factored.of_cells(owner, pattern[:, None], weight[:, None], patterns)]
    by_row = side_by_side(derivatives, nobody, rows)
    parts.append(by_row.summed(lasts, owner))
    column = 0
    for derivative in derivatives:
        if (dense := derivative.by_cell) is not None:
            places = np.tile(np.arange(len(dense), dtype=np.int32), (len(owner), 1))
            unit = np.eye(len(dense), right.shape[1], column)
            parts.append(Factored.of_cells(owner, places, dense[:, cells].T, unit))
        column += len(derivative.unknown)
    return CellSlopes(added_up(parts), period, weight, lasts)


def rescaling_sums(cells: CellSlopes, counts_last: Bools, n_periods: int) -> tuple[Floats, Floats]:
    """Return these cells' part in the sums G and T of `through_rescaling`, for each period."""
    counted = cells.weight.copy()
    counted[cells.lasts] *= counts_last
    totals = sum_by_group(cells.period, counted, n_periods)
    return cells.slopes.group_sums(cells.period, n_periods), totals


def through_rescaling(
    cells: CellSlopes, plain: Floats, counts_last: Bools, by_scale: Floats, totals: Floats
) -> tuple[Factored, Factored]:
    """Return d/d log f for each cell's factor f, and d/d log w for each row's `plain` weight w.

    A cell's weight is W = w f s, and its period's scale is s = (sum of w) / (sum of w f). Those
    sums are over the cells that count: all but the last cells that `counts_last` does not mark.
    With G for the period's sum of d/d log W, `by_scale`, and T for its `totals` of w that count,

        d/d log f = d/d log W - [it counts] G W / T,
        d/d log w = the sum over the row's cells of d/d log f + [it counts] G w / T.
    """
    (owner, left, right, *_), period, weight, lasts = cells
    shares, rows = by_scale / np.where(totals > 0, totals, np.inf)[:, None], np.arange(len(lasts))
    outlasting = np.vstack([right[: len(shares)] - shares, right[len(shares) :]])
    ending = (weight[lasts] * counts_last)[:, None]
    scaling = Factored.of_cells(rows, period[lasts, None], ending, -shares).summed(lasts, owner)
    by_factor = added_up([Factored(owner, left, outlasting), scaling]).narrowed()
    n_counted = (period[lasts] + counts_last)[:, None]
    wanted = Factored.of_cells(rows, n_counted, plain[:, None], running_sums(shares.T).T)
    return by_factor, added_up([by_factor.summed(owner, rows), wanted]).narrowed()
