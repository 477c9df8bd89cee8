"""Entropy balancing."""

from dataclasses import dataclass

import numpy as np

from idimodel.estimation.design.alignment import Adjustment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.estimation.methods.base import Method, through_shared_index_times, weight_controls
from idimodel.numerics.factored import Factored
from idimodel.numerics.tilting import tilt_slopes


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
    submodels = ("truncation",)

    def adjust(self, nuisance: Nuisance) -> Adjustment:
        (trial, controls, _), zeta = nuisance.resample, nuisance.zeta
        everyone, total = nuisance.sample.all_controls, np.array([zeta.sum()])
        tilt = nuisance.tilt("entropy", trial, zeta, everyone, total)
        return weight_controls(nuisance, tilt.weights[controls])

    def differentiate(
        self, nuisance: Nuisance, adjustment: Adjustment, rows: RowSlopes
    ) -> list[Factored]:
        """The tilt's mass is the trial arm's sum of count * zeta, and its target that times x."""
        sample, zeta = nuisance.sample, nuisance.zeta
        covariates = sample.controls.covariates
        by_mass, by_target, by_count = tilt_slopes(
            nuisance.tilts["entropy"],
            covariates,
            sample.all_controls,
            np.array([zeta.sum()]),
            sample.controls.patient,
            rows.controls.weighted_sums([np.ones(len(rows.draws.spell))]),
            rows.controls.weighted_sums(x[rows.draws.spell] for x in covariates),
        )
        wanted = np.vstack([zeta, zeta * sample.trial.covariates]).T
        trial = Factored(sample.trial.patient, wanted, np.vstack([by_mass, by_target]))
        shared = through_shared_index_times(nuisance, adjustment, rows)
        return [*by_count, nuisance.through_zeta(trial), shared]

    def describe(self, with_target: bool = True) -> str:
        return "entropy balancing" + " (ATT)" * with_target
