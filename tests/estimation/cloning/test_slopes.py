"""The influence functions of cloning, against finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from idimodel.estimation.censoring.models import estimate_hazards
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.design.nuisance import Batch, Nuisance
from idimodel.estimation.outcome.quantities import USUAL, contrast
from idimodel.estimation.outcome.time_course import PeriodRatios
from idimodel.estimation.pipeline import Plan, Prepared, point_estimate
from idimodel.estimation.settings import Settings
from idimodel.estimation.uncertainty import influence
from idimodel.numerics.factored import blocks_by_unit
from tests.cloned import DROPOUT, cohort, model_of, strategy

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
STEP = 1e-5


def estimates(point, counts, names, places):
    """Refit every model to patients who count so many times, with the periods as they are."""
    sample, endpoint, settings, quantities = point.plan
    start = {name: fit.params for name, fit in point.arms.hazards.items()}
    (hazards,) = estimate_hazards(endpoint.censoring, counts[None], start, 1e-20)
    nuisance = Nuisance(Batch(sample, [point.nuisance.resample._replace(counts=counts)], False))
    arms = FollowedClones(point.alignment, endpoint, nuisance, settings, hazards)
    values = map(contrast(arms, quantities).values.get, names)
    return np.concatenate([x[:, places].ravel() if x.ndim > 1 else x for x in values])


@pytest.mark.parametrize(
    ("name", "window", "terms"),
    [
        ("exact", None, ""),
        ("exact", 1.5, " + censoring(x + z, max=1.5) + cluster(site)"),
        ("weekly", None, DROPOUT),
        ("weekly", 1.5, ""),
    ],
)
@np.errstate(all="ignore")
def test_derivatives_agree_with_finite_differences(name, window, terms):
    data = cohort(name).assign(site=lambda rows: rows["id"] ** 2 % 53)
    study, sample, endpoint = Prepared.of(model_of(name, terms, data)._study)
    plan = Plan(sample, endpoint, Settings(strategy(window)), (*USUAL, PeriodRatios((3,))))
    point = point_estimate(plan.for_method(study), 1)
    units, quantities = point.plan.sample.units, point.plan.quantities
    places = np.unique(np.concatenate([[0], *(x.places(point.arms) for x in quantities)]))

    parts, names = influence._by_patient(point, quantities, places)
    slopes, first = np.zeros((sum(units.group_sizes), parts[0].right.shape[1])), 0
    for _, columns, block in blocks_by_unit(parts, units.of_patient, units.group_sizes):
        slopes[first : first + len(block), columns] = block
        first += len(block)
    for direction in np.random.default_rng(0).normal(size=(2, len(slopes))):
        up, down = (estimates(point, 1 + x * direction, names, places) for x in (STEP, -STEP))
        assert abs(up[0] - down[0]) > 1e-3 * STEP
        assert_allclose(direction @ slopes, (up - down) / (2 * STEP), rtol=0, atol=2e-6)
