"""Step 1c: the propensity score for cohort membership, with the trial arm weighted by zeta."""

from typing import NamedTuple

from idimodel._typing import Floats
from idimodel.estimation.failure import NotEstimableError
from idimodel.numerics.logistic import fit_logistic


class Propensity(NamedTuple):
    """The fitted model, with the log odds of each patient in the resample."""

    params: Floats
    trial_logit: Floats
    control_logit: Floats


def estimate_propensity(
    trial: Floats, zeta: Floats, controls: Floats, start: Floats | None, tolerance: float
) -> Propensity:
    """Regress cohort membership on the covariates of the two arms."""
    solution = fit_logistic(trial, zeta, controls, start, tolerance)
    if not solution.converged:
        raise NotEstimableError(
            "the propensity model did not converge", "Use fewer or coarser covariates."
        )
    intercept, slopes = solution.params[0], solution.params[1:]
    return Propensity(
        solution.params, slopes.dot(trial) + intercept, slopes.dot(controls) + intercept
    )
