"""Step 1b: the left-truncated Cox model and the inverse truncation weights (the paper's zeta)."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.sample import TruncationData
from idimodel.numerics.cox import breslow_hazard, fit_cox
from idimodel.numerics.distributions import laplace_transform
from idimodel.numerics.newton import Solution


class Truncation(NamedTuple):
    """The fitted truncation model."""

    solution: Solution
    zeta: Floats  # for each patient of the sample's trial arm; 0 for those not drawn

    @property
    def params(self) -> Floats:
        """The coefficients, on the basis of the sample's truncation covariates."""
        return self.solution.params


def estimate_truncation(
    data: TruncationData,
    trial_counts: Floats,
    index_probability: Floats,
    start: Floats | None,
    tolerance: float,
) -> Truncation:
    """Return zeta = 1 / P(eligible at R | X), with R averaged over its distribution."""
    # A separated model stops short of infinity, where its fitted values no longer move.
    solution = fit_cox(data.risk_sets, data.covariates, trial_counts, "breslow", start, tolerance)
    log_risk = solution.params.dot(data.covariates)
    hazard = breslow_hazard(data.risk_sets, np.exp(log_risk), trial_counts)

    # Index times between the same two events share a hazard, so they are one term of the sum.
    mass = np.bincount(data.events_by, index_probability).astype(float, copy=False)
    terms, drawn = mass.nonzero()[0], trial_counts.nonzero()[0]
    zeta = np.zeros(len(trial_counts))
    zeta[drawn] = 1.0 / laplace_transform(hazard[terms], mass[terms], log_risk[drawn])
    return Truncation(solution, zeta)
