"""Steps 1 to 3 in order: the one path of the point estimate and of every replicate."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from idimodel.estimation.censoring.weights import with_censoring_weights
from idimodel.estimation.design.alignment import Aligned, follow_from_entry, impute_and_align
from idimodel.estimation.design.default_draws import default_n_imputations
from idimodel.estimation.design.nuisance import Batch, Nuisance
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Adjustment, Method
from idimodel.estimation.outcome.quantities import Contrasts, estimate_contrasts, risk_table
from idimodel.estimation.outcome.time_course import estimate_time_course
from idimodel.estimation.sample import Sample, everyone
from idimodel.estimation.streams import random_stream
from idimodel.numerics.cox import Ties
from idimodel.numerics.newton import TIGHT

Imputation = Literal["idi", "ptdm"]
Interval = Literal["percentile", "normal"]
Inference = Literal["bootstrap", "influence"]


@dataclass(frozen=True)
class Settings:
    """The choices of one fit."""

    method: Method
    imputation: Imputation = "idi"
    n_imputations: int = 0  # until the point estimate has chosen the default
    ties: Ties = "breslow"
    imputes_dates: bool = True  # False shows what the weights alone would do
    interval: Interval = "percentile"
    inference: Inference = "bootstrap"
    cuts: tuple[float, ...] | None = None  # of follow-up, to ask how the hazard ratio changes

    @property
    def corrects_truncation(self) -> bool:
        """Whether steps 1a and 1b allow for those who never reached treatment."""
        return self.imputation == "idi" and not self.method.draws_from_risk_sets


class Estimate(NamedTuple):
    """What each step gave."""

    nuisance: Nuisance
    adjustment: Adjustment
    aligned: Aligned
    contrasts: Contrasts
    settings: Settings


def estimate(nuisance: Nuisance, settings: Settings, rng: np.random.Generator) -> Estimate:
    """Run steps 1 to 3 on the resample of these nuisance models, fitting those that are needed."""
    sample = nuisance.sample
    if not len(nuisance.resample.trial):
        raise NotEstimableError("no trial patient was drawn")
    if not len(nuisance.resample.controls):
        raise NotEstimableError("no control was drawn")
    # Extreme weights may overflow. What that does to the estimate is checked where it matters.
    with np.errstate(all="ignore"):
        adjustment = settings.method.adjust(nuisance)
        if not settings.n_imputations:
            settings = replace(settings, n_imputations=default_n_imputations(sample, adjustment))
        if settings.imputes_dates:
            aligned = impute_and_align(sample, adjustment, settings.n_imputations, rng)
            if sample.censoring is not None:
                from_entry = not settings.method.draws_from_risk_sets
                aligned = with_censoring_weights(
                    sample, sample.censoring, nuisance.hazards, aligned, from_entry
                )
            tolerance = nuisance.tolerance
        else:
            aligned, tolerance = follow_from_entry(sample, adjustment), TIGHT
        near = nuisance.start.get("outcome")
        contrasts = estimate_contrasts(sample, aligned, settings.ties, tolerance, near)
        if settings.cuts is not None:
            table = risk_table(aligned, sample.tolerance)
            course = estimate_time_course(table, settings.cuts, sample.tolerance)
            contrasts = contrasts._replace(time_course=course)
    return Estimate(nuisance, adjustment, aligned, contrasts, settings)


def point_estimate(sample: Sample, settings: Settings, seed: int) -> Estimate:
    """Run steps 1 to 3 on the sample itself."""
    nuisance = Nuisance(Batch(sample, [everyone(sample)], settings.corrects_truncation))
    return estimate(nuisance, settings, random_stream(seed, 0))
