"""Propensity score weighting."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit

from idimodel._options import check_choice, check_number
from idimodel._typing import Floats
from idimodel.estimation.design.alignment import Adjustment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.design.propensity import propensity_slopes
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.estimation.methods.base import (
    Method,
    through_shared_index_times,
    with_shared_index_times,
)
from idimodel.numerics.factored import Factored


@dataclass(frozen=True, kw_only=True)
class Weighting(Method):
    """Weight by the truncation-corrected propensity score: the paper's main method.

    Parameters
    ----------
    estimand : {"ATT", "ATE", "ATC", "ATO"}
        The target population: that of the trial (the paper's), of both cohorts, of the
        controls, or their overlap.
    trim : float, optional
        A quantile between 0.5 and 1. Larger weights are cut down to it, within each arm.
        No patient is removed.

    Examples
    --------
    >>> from idimodel import Weighting
    >>> Weighting(estimand="ATO")
    Weighting(estimand='ATO', trim=None)
    """

    name = "weighting"
    submodels = ("truncation", "propensity")
    estimand: Literal["ATT", "ATE", "ATC", "ATO"] = "ATT"
    trim: float | None = None

    def __post_init__(self) -> None:
        check_choice("estimand", self.estimand, ("ATT", "ATE", "ATC", "ATO"))
        if self.trim is not None:
            meaning = "the quantile at which weights are capped, from 0.5 to 1, such as 0.99"
            check_number("trim", self.trim, meaning, lambda trim: 0.5 <= trim <= 1)

    def adjust(self, nuisance: Nuisance) -> Adjustment:
        _, trial_logit, control_logit = nuisance.propensity
        trial, controls, _ = nuisance.resample
        return with_shared_index_times(
            nuisance,
            trial,
            self._weights(-trial_logit, is_target=self.estimand == "ATT"),
            controls,
            self._weights(control_logit, is_target=self.estimand == "ATC"),
        )

    def differentiate(
        self, nuisance: Nuisance, adjustment: Adjustment, rows: RowSlopes
    ) -> list[Factored]:
        """A weight depends on the propensity model's coefficients b through its logit, b'x.

        So d/db = sum over rows of (d/d log w) * (d log w / d logit) * x.
        """
        sample, fit = nuisance.sample, nuisance.propensity
        by_params = np.zeros((len(fit.params), rows.trial.right.shape[1]))
        for target, slopes, arm, places, logit, sign in (
            ("ATT", rows.trial, sample.trial, adjustment.trial, fit.trial_logit, -1),
            ("ATC", rows.controls, sample.controls, rows.draws.spell, fit.control_logit, 1),
        ):
            if self.estimand != target:
                by_logit = sign * self._log_slope(sign * logit[places])
                by_params[:1] += slopes.weighted_sums([by_logit])
                by_params[1:] += slopes.weighted_sums(by_logit * x[places] for x in arm.covariates)
        trial, controls = propensity_slopes(sample, fit, nuisance.zeta, by_params)
        shared = through_shared_index_times(nuisance, adjustment, rows)
        return [controls, nuisance.through_zeta(trial), shared]

    def _log_slope(self, logit_of_other_arm: Floats) -> Floats:
        """Return d log w / d logit: 1 for w = odds, p for ATE's 1 + odds, and 1 - p for ATO's p."""
        direction = {"ATE": 1, "ATO": -1}.get(self.estimand)
        if direction is None:
            return np.ones(len(logit_of_other_arm))
        return np.asarray(expit(direction * logit_of_other_arm))

    def _weights(self, logit_of_other_arm: Floats, is_target: bool) -> Floats:
        """Weight an arm to the target population, from its log odds of being in the other arm."""
        if is_target:
            return np.ones(len(logit_of_other_arm))
        weights = np.exp(logit_of_other_arm)
        if self.estimand == "ATE":
            weights += 1
        elif self.estimand == "ATO":
            weights /= 1 + weights
        if self.trim is not None:
            weights = np.minimum(weights, np.quantile(weights, self.trim))
        return weights

    def describe(self, with_target: bool = True) -> str:
        trimming = "" if self.trim is None else f", capped at their {self.trim:g} quantile"
        return "propensity score weights" + f" ({self.estimand})" * with_target + trimming

    @property
    def target(self) -> str:
        return self.estimand

    @property
    def not_smooth(self) -> str:
        capped = "The cap of `trim` is a quantile, which changes in jumps and has no derivative."
        return "" if self.trim in (None, 1) else capped
