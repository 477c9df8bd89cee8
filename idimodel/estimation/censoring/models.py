"""Cox models of dropping out, of reaching the end of the study and of starting treatment."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.censoring.exposure import CensoringData, CensoringModel
from idimodel.numerics.cox import breslow_hazard, fit_breslow_each
from idimodel.numerics.grouped_cox import GroupedCox
from idimodel.numerics.hazard_slopes import Hazard as Hazard


def estimate_hazards(
    data: CensoringData, counts: Floats, start: Mapping[str, Floats], tolerance: float
) -> list[dict[str, Hazard]]:
    """Fit each model by name. `counts`, like the result, has an entry for each resample."""
    fits: list[dict[str, Hazard]] = [{} for _ in counts]
    for arm in (data.controls, data.trial):
        for model in arm.models:
            weights = counts[:, arm.unit] * model.is_exposed
            hazards = _fit(model, weights, start.get(model.name), tolerance)
            for fit, hazard in zip(fits, hazards, strict=True):
                fit[model.name] = hazard
    return fits


def _fit(
    model: CensoringModel, weights: Floats, start: Floats | None, tolerance: float
) -> list[Hazard]:
    intervals, covariates = model.intervals, model.covariates
    if model.groups_ties and intervals.event.sum() > len(intervals.times):
        grouped = GroupedCox(intervals, covariates, weights)
        solution, baseline = grouped.fit(start, tolerance), grouped.baseline
    else:
        solution = fit_breslow_each(intervals, covariates, weights, start, tolerance)
        baseline = partial(breslow_hazard, intervals, weights=weights)
    rates = np.exp((solution.params @ covariates) * (weights > 0))
    parts = (solution.params, solution.hessian, rates * (weights > 0), baseline(rates))
    return [*map(Hazard, *parts)]
