"""Finite differences of a fit with censoring weights, whose patients count a little more or less.

The alignment is held as it is, but for each row's own count. `test_influence.py` tests the rest.
"""

import numpy as np

from idimodel.estimation.censoring.models import estimate_hazards
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.outcome.quantities import contrast
from idimodel.estimation.uncertainty import influence
from idimodel.numerics.factored import blocks_by_unit


def follow(point, alignment, unit_counts):
    """Refit the censoring models to these counts, and follow an alignment's rows."""
    _, endpoint, settings, _ = point.plan
    start = {name: fit.params for name, fit in point.arms.hazards.items()}
    (hazards,) = estimate_hazards(endpoint.censoring, unit_counts[None], start, 1e-20)
    return FollowedArms(alignment, endpoint, point.nuisance, settings, hazards)


@np.errstate(all="ignore")
def derivatives_and_differences(point, n_directions=2, step=1e-5):
    """Return both along random directions of the units' counts, as (directions, estimates)."""
    units, quantities = point.plan.sample.units, point.plan.quantities
    places = np.unique(np.concatenate([[0], *(x.places(point.arms) for x in quantities)]))
    rows, through_models, unknown = influence._by_row(point, quantities, places)
    terms, n_units = [rows.trial, rows.controls, *through_models], sum(units.group_sizes)
    slopes, first = np.zeros((n_units, rows.trial.right.shape[1])), 0
    for _, columns, block in blocks_by_unit(terms, units.of_patient, units.group_sizes):
        slopes[first : first + len(block), columns] = block
        first += len(block)

    def estimates(counts):
        weights = point.alignment.weights * counts[units.of_patient[point.alignment.patient]]
        arms = follow(point, point.alignment._replace(weights=weights), counts)
        values = contrast(arms, quantities).values
        smooth = (values[name] for name in unknown)
        return np.concatenate([x[:, places].ravel() if x.ndim > 1 else x for x in smooth])

    directions = np.random.default_rng(0).normal(size=(n_directions, n_units))
    differences = [estimates(1 + step * x) - estimates(1 - step * x) for x in directions]
    return directions @ slopes, np.array(differences) / (2 * step)
