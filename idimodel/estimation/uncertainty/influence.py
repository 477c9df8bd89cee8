"""Step 4 without resampling: how each estimate moves when a patient counts a little more.

Let patient i count c_i times, and let aligned row r have the weight w_r. For an estimate b,

    db / dc_i = sum over r of (db / d log w_r) * (d log w_r / dc_i),  at c = 1.

The quantities give the first factor. The second is 1 for the patient's own rows, plus what passes
through the models of steps 1 and 2, which the method's `differentiate` gives. Every such matrix has
a row for each patient and a column for each estimate.

Censoring weights add a third path, through their own models. The periods in which those weights
are constant are held fixed. `changing_slopes.py` and `censoring/slopes.py` have the algebra.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.cloning.slopes import clone_slopes, probes
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.estimation.outcome.changing_slopes import with_probes
from idimodel.estimation.outcome.derivative import Derivative, side_by_side
from idimodel.estimation.outcome.quantities import Quantity
from idimodel.estimation.pipeline import Steps
from idimodel.estimation.resampling import Units
from idimodel.estimation.uncertainty.censored import censored_slopes
from idimodel.numerics.factored import Factored, blocks_by_unit, column_by_owner
from idimodel.numerics.two_arm_slopes import TwoArmSlopes
from idimodel.records.study import CONTROL, TRIAL


class Covariances(NamedTuple):
    """The covariance matrix of each quantity, by its name, with NaN for a number that has none.

    A curve's is (1 + grid times, 4, 4): of both arms' values and areas, from the start onwards.
    """

    grid: Floats
    values: dict[str, Floats]
    failure: tuple[str, ...] = ()  # always empty, since there are no replicates to fail

    @property
    def has_curves(self) -> Bools:
        """Which replicates gave curves."""
        return np.zeros(0, dtype=bool)

    @property
    def std_err(self) -> float:
        """The standard error of the cohort's log hazard ratio."""
        return float(np.sqrt(self.values["params"][0, 0]))


def patient_influence(point: Steps) -> Floats:
    """Return the derivative of the log hazard ratio by how often each patient counts."""
    terms, _ = _by_patient(point, point.plan.quantities[:1], np.zeros(1, dtype=np.intp))
    return column_by_owner(terms, 0, len(point.plan.sample.units.of_patient))


def estimate_covariances(point: Steps) -> tuple[Covariances, Floats]:
    """Return the covariances, and `patient_influence`, which comes with them."""
    arms, quantities, units = point.arms, point.plan.quantities, point.plan.sample.units
    places = np.unique(np.concatenate([[0], *(quantity.places(arms) for quantity in quantities)]))
    terms, unknown = _by_patient(point, quantities, places)
    blocks = _covariances(terms, units, [*map(len, unknown.values())])
    matrices = {
        name: block + gaps + gaps[:, None]
        for (name, gaps), block in zip(unknown.items(), blocks, strict=True)
    }
    found = {x.name: x.covariance(arms, matrices, places) for x in quantities}
    values = {name: matrix for name, matrix in found.items() if matrix is not None}
    covariances = Covariances(arms.table.times[places[1:] - 1], values)
    return covariances, column_by_owner(terms, 0, len(units.of_patient))


def _by_patient(
    point: Steps, quantities: Sequence[Quantity], places: Ints
) -> tuple[list[Factored], dict[str, Floats]]:
    """Return terms that add up to db / dc, and by quantity the numbers that have no derivative."""
    if isinstance(arms := point.arms, FollowedClones):
        derivatives, unknown = _derivatives(point, quantities, places, probes(arms))
        return clone_slopes(arms, derivatives), unknown
    by_row, censoring, unknown = _by_row(point, quantities, places)
    through = point.plan.settings.method.differentiate(point.nuisance, point.adjustment, by_row)
    return [by_row.trial, by_row.controls, *through, *censoring], unknown


def _by_row(
    point: Steps, quantities: Sequence[Quantity], places: Ints
) -> tuple[RowSlopes, list[Factored], dict[str, Floats]]:
    """Return db / d log w, and the terms of db / dc that pass through the censoring models.

    It is its own function, so that the large parts are freed when it returns.
    """
    arms, alignment = point.arms, point.alignment
    followed = arms.time, arms.cause, alignment.treated, arms.weights.final
    if (changes := arms.weights.changes) is not None:
        followed = with_probes(*followed, changes.ends)
    derivatives, unknown = _derivatives(point, quantities, places, followed)
    if changes is not None:
        return *censored_slopes(arms, derivatives), unknown
    owner = alignment.patient
    trial, controls = (
        side_by_side(derivatives, owner, alignment.of_arm(arm)) for arm in (TRIAL, CONTROL)
    )
    return RowSlopes(trial, controls, alignment.draws), [], unknown


def _derivatives(
    point: Steps,
    quantities: Sequence[Quantity],
    places: Ints,
    followed: tuple[Floats, Causes, Bools, Floats],
) -> tuple[list[Derivative], dict[str, Floats]]:
    """Differentiate each quantity by rows with these times, causes, arms and weights."""
    arms = point.arms
    curves = [arms.survival, *([arms.incidence] if arms.endpoint.has_competing else [])]
    rows = TwoArmSlopes(arms.table, np.array(curves), *followed)
    found = {
        x.name: x.differentiate(arms, point.estimates.values[x.name], rows, places)
        for x in quantities
    }
    smooth = {name: x for name, x in found.items() if x is not None}
    return [*smooth.values()], {name: x.unknown for name, x in smooth.items()}


def _covariances(terms: list[Factored], units: Units, sizes: list[int]) -> list[Floats]:
    """Return the diagonal blocks, of these `sizes`, of the estimates' covariance.

    With d_u the sum of unit u's derivatives, each group of n units that the bootstrap would draw
    apart adds n / (n - 1) * sum over u of (d_u - mean d)(d_u - mean d)'.
    """
    n_units, n_columns = np.array(units.group_sizes), sum(sizes)
    unbiased = n_units / np.maximum(n_units - 1, 1)
    matrix, totals = np.zeros((n_columns, n_columns)), np.zeros((len(n_units), n_columns))
    for group, columns, block in blocks_by_unit(terms, units.of_patient, units.group_sizes):
        totals[group, columns] += block.sum(axis=0)
        matrix[np.ix_(columns, columns)] += unbiased[group] * (block.T @ block)
    matrix -= (totals.T * (unbiased / n_units)) @ totals
    return [matrix[first:stop, first:stop] for first, stop in pairwise(np.cumsum([0, *sizes]))]
