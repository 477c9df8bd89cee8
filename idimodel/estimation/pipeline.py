"""Steps 1 to 3 in order: the one path of the point estimate and of every replicate."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from idimodel.estimation.censoring.models import Hazard, estimate_hazards
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.cloning.plan import clone
from idimodel.estimation.default_draws import default_n_imputations
from idimodel.estimation.design.alignment import Adjustment, Alignment, align_at_entry, draw_dates
from idimodel.estimation.design.nuisance import Batch, Coefficients, Nuisance, Solved
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Cloning
from idimodel.estimation.outcome.endpoint import Endpoint, prepare_endpoint
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.outcome.quantities import USUAL, Estimates, Quantity, contrast
from idimodel.estimation.sample import Resample, Sample, everyone, prepare_sample
from idimodel.estimation.settings import Settings
from idimodel.estimation.streams import random_stream
from idimodel.execution.blas import single_threaded_blas
from idimodel.records.study import CheckedStudy


class Plan(NamedTuple):
    """What to estimate, and from what. It holds arrays only, so that it is cheap to ship."""

    sample: Sample
    endpoint: Endpoint
    settings: Settings
    quantities: tuple[Quantity, ...] = USUAL

    def for_method(self, study: CheckedStudy) -> "Plan":
        """Put every patient in both arms, if the method is cloning."""
        if not isinstance(method := self.settings.method, Cloning):
            return self
        settings = replace(self.settings, n_imputations=1)
        return Plan(*clone(study, self.sample, self.endpoint, method), settings, self.quantities)


class Prepared(NamedTuple):
    """A study, or one completed copy of it, as the design and the outcome analysis read it."""

    study: CheckedStudy
    sample: Sample
    endpoint: Endpoint

    @classmethod
    def of(cls, study: CheckedStudy) -> Self:
        """Sort and scale a study."""
        with single_threaded_blas():
            sample = prepare_sample(study)
            return cls(study, sample, prepare_endpoint(study, sample))


class Steps(NamedTuple):
    """What each step gave."""

    plan: Plan
    nuisance: Nuisance
    adjustment: Adjustment
    alignment: Alignment
    arms: FollowedArms
    estimates: Estimates


def fit_models(
    plan: Plan,
    resamples: Sequence[Resample],
    start: Coefficients | None = None,
    solved: Solved | None = None,
) -> list[tuple[Nuisance, dict[str, Hazard]]]:
    """Give each resample its models: those of the design, and the endpoint's models of dropout."""
    batch = Batch(plan.sample, resamples, plan.settings.corrects_truncation, start, solved)
    hazards: list[dict[str, Hazard]] = [{} for _ in resamples]
    if plan.endpoint.censoring is not None and plan.settings.imputes_dates:
        counts = np.array([resample.counts for resample in resamples], dtype=float)
        hazards = estimate_hazards(plan.endpoint.censoring, counts, batch.start, batch.tolerance)
    return [(Nuisance(batch, place), own) for place, own in enumerate(hazards)]


# Extreme weights may overflow. What that does to the estimate is checked where it matters.
@np.errstate(all="ignore")
def estimate(
    plan: Plan, nuisance: Nuisance, hazards: Mapping[str, Hazard], rng: np.random.Generator
) -> Steps:
    """Adjust, align and contrast the resample that these models were fitted to."""
    sample, endpoint, settings, quantities = plan
    if not len(nuisance.resample.trial):
        raise NotEstimableError("no trial patient was drawn")
    if not len(nuisance.resample.controls):
        raise NotEstimableError("no control was drawn")
    adjustment = settings.method.adjust(nuisance)
    if not settings.n_imputations:
        n_draws = default_n_imputations(sample, endpoint.primary or endpoint, adjustment)
        plan = plan._replace(settings=(settings := replace(settings, n_imputations=n_draws)))
    if settings.imputes_dates and not settings.method.clones:
        alignment = draw_dates(sample, adjustment, settings.n_imputations, rng)
    else:
        alignment = align_at_entry(sample, adjustment)
    follow = FollowedClones if settings.method.clones else FollowedArms
    arms = follow(alignment, endpoint, nuisance, settings, hazards)
    return Steps(plan, nuisance, adjustment, alignment, arms, contrast(arms, quantities))


@np.errstate(all="ignore")
def point_estimate(plan: Plan, seed: int) -> Steps:
    """Run steps 1 to 3 on the sample itself, for those quantities that apply to it."""
    wanted = tuple(x for x in plan.quantities if x.applies(plan.endpoint, plan.settings))
    (models,) = fit_models(plan, [everyone(plan.sample)], solved=plan.sample.solved)
    return estimate(plan._replace(quantities=wanted), *models, random_stream(seed, 0))
