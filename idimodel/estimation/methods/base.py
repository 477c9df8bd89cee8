"""What every adjustment method provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.nuisance import Nuisance
from idimodel.numerics.distributions import inverse_cdf


class Adjustment(NamedTuple):
    """The patients who go on to imputation, as positions in the sample, and their weights."""

    trial: Ints
    trial_weights: Floats
    controls: Ints
    control_weights: Floats
    draw_slots: Callable[[Floats], Ints]  # from quantiles, a column for each control


@dataclass(frozen=True)
class Method(ABC):
    """A way to make the controls comparable with the trial arm."""

    name: ClassVar[str]

    @abstractmethod
    def _adjust(self, nuisance: Nuisance) -> Adjustment:
        """Weight one resample."""

    @abstractmethod
    def _describe(self) -> str:
        """Say in words what is done."""

    @property
    def _estimand(self) -> str:
        return "ATT"

    def _controls_used(self, n_trial: int, n_controls: int) -> int:
        return n_controls


@dataclass(frozen=True)
class Unadjusted(Method):
    """Impute index dates and leave the covariates as they are."""

    name = "none"

    def _adjust(self, nuisance: Nuisance) -> Adjustment:
        return weight_controls(nuisance, np.ones(len(nuisance.resample.controls)))

    def _describe(self) -> str:
        return "none (index dates only)"


def draw_from_index_distribution(nuisance: Nuisance) -> Callable[[Floats], Ints]:
    """Return the quantile function that all controls share under the paper's method."""
    return partial(inverse_cdf, nuisance.index_distribution.probability.cumsum())


def weight_controls(nuisance: Nuisance, control_weights: Floats) -> Adjustment:
    """Keep everyone, with weight 1 for the trial arm."""
    trial, controls = nuisance.resample
    draw_slots = draw_from_index_distribution(nuisance)
    return Adjustment(trial, np.ones(len(trial)), controls, control_weights, draw_slots)
