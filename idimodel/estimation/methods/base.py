"""What every adjustment method provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.design.alignment import Adjustment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.design.row_slopes import RowSlopes
from idimodel.numerics.distributions import inverse_cdf
from idimodel.numerics.factored import Factored
from idimodel.numerics.sums import running_sums


@dataclass(frozen=True)
class Method(ABC):
    """A way to make the controls comparable with the trial arm."""

    name: ClassVar[str]
    submodels: ClassVar[tuple[str, ...]] = ()  # the models of step 1 that its weights use
    balances_covariates: ClassVar[bool] = True
    draws_from_risk_sets: ClassVar[bool] = False  # rather than from the paper's F_R
    matches: ClassVar[bool] = False  # so that it leaves patients out, and is not smooth
    clones: ClassVar[bool] = False  # each patient into both arms, and draws no index dates
    trial_left_out: ClassVar[str] = ""  # why it may leave trial patients out, to follow "who"

    @abstractmethod
    def adjust(self, nuisance: Nuisance) -> Adjustment:
        """Weight one resample."""

    def differentiate(
        self, nuisance: Nuisance, adjustment: Adjustment, rows: RowSlopes
    ) -> list[Factored]:
        """Return each patient's influence through the weights and the draws of index times.

        `rows` holds db / d log w for the estimates b and the aligned rows' weights w. The results
        are (patients, estimates), and add up to the sum over rows of (db / d log w) * (d log w / d
        count), without the direct effect of a count on the patient's own rows.
        """
        raise NotImplementedError  # the table of what is supported refuses such a method first

    @abstractmethod
    def describe(self, with_target: bool = True) -> str:
        """Say in words what is done, and for which population."""

    @property
    def target(self) -> str:
        """The population to which both arms are weighted."""
        return "ATT"

    @property
    def not_smooth(self) -> str:
        """Why the weights have no derivative by the patients' counts, if they have none."""
        return "Matches change in jumps, and so have no derivative." if self.matches else ""


@dataclass(frozen=True)
class Unadjusted(Method):
    """Impute index dates and leave the covariates as they are."""

    name = "none"
    balances_covariates = False

    def adjust(self, nuisance: Nuisance) -> Adjustment:
        return weight_controls(nuisance, np.ones(len(nuisance.resample.controls)))

    def differentiate(
        self, nuisance: Nuisance, adjustment: Adjustment, rows: RowSlopes
    ) -> list[Factored]:
        return [through_shared_index_times(nuisance, adjustment, rows)]

    def describe(self, with_target: bool = True) -> str:
        return "none (index dates only)"


def with_shared_index_times(
    nuisance: Nuisance, trial: Ints, trial_weights: Floats, controls: Ints, control_weights: Floats
) -> Adjustment:
    """Let all controls draw from the one index distribution, as the paper does."""
    cdf = running_sums(nuisance.index_distribution.probability)
    retention = cdf[nuisance.sample.eligible_slots[controls]]
    retention[control_weights == 0] = 0
    draw = partial(_draw_from_shared, cdf[1:])
    return Adjustment(trial, trial_weights, controls, control_weights, retention, draw)


def through_shared_index_times(
    nuisance: Nuisance, adjustment: Adjustment, rows: RowSlopes
) -> Factored:
    """Return the trial patients' influence through the distribution that the controls draw from.

    It is the sum over index times r of (db / d log F_R(r)) * (d log F_R(r) / d count), with the
    shape (trial patients, estimates).
    """
    sample, fit = nuisance.sample, nuisance.index_distribution
    expected = fit.probability * sample.spells.slots.over_rows(adjustment.control_weights)
    by_count = nuisance.through_index_distribution(rows.by_slot(fit.n_observed, expected).T)
    everyone = np.arange(len(sample.trial))
    return Factored.of_rows(sample.trial.patient, everyone, np.ascontiguousarray(by_count.T))


def _draw_from_shared(cdf: Floats, quantiles: Floats, controls: Ints) -> tuple[Ints, Ints]:
    return inverse_cdf(cdf, quantiles), controls


def weight_controls(nuisance: Nuisance, control_weights: Floats) -> Adjustment:
    """Keep everyone, with weight 1 for the trial arm."""
    trial, controls, _ = nuisance.resample
    return with_shared_index_times(nuisance, trial, np.ones(len(trial)), controls, control_weights)
