"""Cox models of dropping out and, in a single cohort, of starting treatment."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.censoring.exposure import CensoringData
from idimodel.numerics.cox import breslow_hazard, fit_breslow_each


class Hazard(NamedTuple):
    """One fitted model."""

    params: Floats
    rates: Floats  # for each stretch; 0 where it is not exposed, or was not drawn
    baseline: Floats  # cumulative, after none, one, ... of the model's event times


def estimate_hazards(
    data: CensoringData, counts: Floats, start: Mapping[str, Floats], tolerance: float
) -> list[dict[str, Hazard]]:
    """Fit each model by name. `counts`, like the result, has an entry for each resample."""
    fits: list[dict[str, Hazard]] = [{} for _ in counts]
    for arm in (data.controls, data.trial):
        for name, intervals, is_exposed in arm.models:
            weights = counts[:, arm.unit] * is_exposed
            params = fit_breslow_each(
                intervals, arm.covariates, weights, start.get(name), tolerance
            ).params
            rates = np.exp((params @ arm.covariates) * (weights > 0))
            baselines = breslow_hazard(intervals, rates, weights)
            for fit, *parts in zip(fits, params, rates * (weights > 0), baselines, strict=True):
                fit[name] = Hazard(*parts)
    return fits
