"""Step 1 for one resample, each part fitted only if the adjustment method asks for it."""

from functools import cached_property

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.failure import NO_EXACT_BALANCE, NotEstimableError
from idimodel.estimation.index_distribution import (
    Imputation,
    IndexDistribution,
    estimate_index_distribution,
)
from idimodel.estimation.propensity import Propensity, estimate_propensity
from idimodel.estimation.sample import Resample, Sample
from idimodel.estimation.truncation import Truncation, estimate_truncation
from idimodel.numerics.cox import cox_influence
from idimodel.numerics.newton import LOOSE, TIGHT
from idimodel.numerics.tilting import Tilt, fit_tilt

Coefficients = dict[str, Floats]


class Nuisance:
    """The nuisance models of one resample.

    A bootstrap replicate is given the point estimate's `coefficients` as its `start`.
    """

    def __init__(
        self,
        sample: Sample,
        resample: Resample,
        imputation: Imputation,
        start: Coefficients | None = None,
    ) -> None:
        self.sample, self.resample, self.imputation = sample, resample, imputation
        self.coefficients: Coefficients = {}
        self.trial_counts = np.bincount(resample.trial, None, len(sample.trial.row)).astype(float)
        self._is_replicate = start is not None
        self._start = start or {}
        self.tolerance = LOOSE if self._is_replicate else TIGHT

    @cached_property
    def index_distribution(self) -> IndexDistribution:
        """The distribution that the controls draw their index times from."""
        return estimate_index_distribution(self.sample, self.trial_counts, self.imputation)

    @cached_property
    def truncation(self) -> Truncation:
        """The truncation model."""
        data, start = self.sample.truncation, self._start.get("truncation")
        if start is not None:
            # The first-order effect of the resample saves one of about two Newton iterations.
            start = start + self._start["truncation influence"].dot(self.trial_counts)
        probability = self.index_distribution.probability
        fit = estimate_truncation(data, self.trial_counts, probability, start, self.tolerance)
        self.coefficients["truncation"] = fit.params
        if not self._is_replicate:
            influence = cox_influence(data.risk_sets, data.covariates, fit.solution)
            self.coefficients["truncation influence"] = influence
        return fit

    @property
    def zeta(self) -> Floats:
        """The truncation weight of each trial patient in the resample."""
        if self.imputation == "ptdm":
            return np.ones(len(self.resample.trial))
        return self.truncation.zeta[self.resample.trial]

    @property
    def trial_covariates(self) -> Floats:
        """The covariates of the resampled trial arm."""
        return self.sample.trial.covariates.take(self.resample.trial, axis=1)

    @property
    def control_covariates(self) -> Floats:
        """The covariates of the resampled controls."""
        return self.sample.controls.covariates.take(self.resample.controls, axis=1)

    @cached_property
    def propensity(self) -> Propensity:
        """The propensity model."""
        fit = estimate_propensity(
            self.trial_covariates,
            self.zeta,
            self.control_covariates,
            self._start.get("propensity"),
            self.tolerance,
        )
        self.coefficients["propensity"] = fit.params
        return fit

    def tilt(
        self, name: str, controls: Floats, sizes: Ints, masses: Floats, target: Floats
    ) -> Tilt:
        """Balance the controls exactly.

        A replicate may have lost the few controls of a rare level. Like a separated model it is
        no failure: it takes the nearest balance that it can reach.
        """
        fit = fit_tilt(controls, sizes, masses, target, self._start.get(name), self.tolerance)
        if not (fit.converged if self._is_replicate else fit.exact):
            raise NotEstimableError(NO_EXACT_BALANCE)
        self.coefficients[name] = fit.params
        return fit
