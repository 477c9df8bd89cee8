"""Entropy balancing."""

from dataclasses import dataclass

import numpy as np

from idimodel.estimation.methods.base import Adjustment, Method, weight_controls
from idimodel.estimation.nuisance import Nuisance


@dataclass(frozen=True)
class Entropy(Method):
    """Weight the controls to the trial population's covariate means at pathway entry, exactly.

    The trial's means are weighted by zeta, and the controls' weights add up to the sum of zeta.

    Examples
    --------
    >>> from idimodel import Entropy
    >>> Entropy()
    Entropy()
    """

    name = "entropy"

    def _adjust(self, nuisance: Nuisance) -> Adjustment:
        zeta = nuisance.zeta
        total = zeta.sum()
        tilt = nuisance.tilt(
            "entropy",
            nuisance.trial_covariates,
            zeta,
            nuisance.control_covariates,
            sizes=np.array([len(nuisance.resample.controls)]),
            masses=np.array([total]),
        )
        return weight_controls(nuisance, tilt.factors * (total / tilt.totals[0]))

    def _describe(self) -> str:
        return "entropy balancing (ATT)"
