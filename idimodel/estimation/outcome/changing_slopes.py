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
from idimodel.numerics.sums import running_sums
from idimodel.records.changing_weights import ChangingWeights


class CellSlopes(NamedTuple):
    """One arm's cells, a row after another, and d(estimates) / d log(weight) for each."""

    slopes: Factored  # a cell's owner is its row, counted from the arm's first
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
    rows: slice,
    arm: int,
) -> CellSlopes:
    """Spread derivatives by the rows `with_probes` over the cells of some `rows` of one arm.

    `plain` has all rows' weights before they change. The `changes` hold their cells in that order.
    """
    n_rows, n_periods = len(plain), len(changes.ends)
    numbers = np.arange(n_rows + 2 * n_periods)
    first, stop, _ = rows.indices(n_rows)
    bounds = np.append(changes.first, len(changes.factors))[first : stop + 1]
    cells, bounds = slice(bounds[0], bounds[-1]), bounds - bounds[0]
    owner, lasts = numbers[: stop - first].repeat(np.diff(bounds)), bounds[1:] - 1
    period = np.arange(len(owner)) - bounds[owner]
    weight = plain[rows][owner] * changes.factors[cells] * changes.scale[arm][period]

    own = slice(n_rows + arm * n_periods, n_rows + (arm + 1) * n_periods)
    _, left, right, *_ = side_by_side(derivatives, numbers, own)
    probes = np.vstack([np.zeros(right.shape[1]), left @ right])
    pattern = period.copy()
    pattern[lasts] += n_periods
    patterns = np.vstack([np.diff(probes, axis=0), -probes[:-1]])
    parts = [Factored.of_cells(owner, pattern[:, None], weight[:, None], patterns)]
    by_row = side_by_side(derivatives, numbers, slice(first, stop))
    parts.append(by_row.summed(lasts, owner))
    column = 0
    for derivative in derivatives:
        if (dense := derivative.by_cell) is not None:
            places = np.tile(np.arange(len(dense), dtype=np.int32), (len(owner), 1))
            unit = np.eye(len(dense), right.shape[1], column)
            parts.append(Factored.of_cells(owner, places, dense[:, cells].T, unit))
        column += len(derivative.unknown)
    return CellSlopes(added_up(parts), period, weight, lasts)


def through_rescaling(
    cells: CellSlopes, plain: Floats, counts_last: Bools, patient: Ints
) -> tuple[Factored, Factored]:
    """Return d/d log f for each cell's factor f, and d/d log w for each row's `plain` weight w.

    A cell's weight is W = w f s, and its period's scale is s = (sum of w) / (sum of w f). Those
    sums are over the cells that count: all but the last cells that `counts_last` does not mark.
    With G for the sum of d/d log W over the period, and T for the sum of w that counts,

        d/d log f = d/d log W - [it counts] G W / T,
        d/d log w = the sum over the row's cells of d/d log f + [it counts] G w / T.
    """
    slopes, period, weight, lasts = cells
    counted, n_periods = weight.copy(), int(period.max()) + 1
    counted[lasts] *= counts_last
    totals = np.bincount(period, counted)
    shares = slopes.group_sums(period, n_periods) / np.where(totals > 0, totals, np.inf)[:, None]
    scaling = Factored.of_cells(slopes.owner, period[:, None], counted[:, None], -shares)
    by_factor = added_up([slopes, scaling])
    n_counted = (period[lasts] + counts_last)[:, None]
    wanted = Factored.of_cells(patient, n_counted, plain[:, None], running_sums(shares.T).T)
    return by_factor, added_up([by_factor.summed(slopes.owner, patient), wanted])
