"""The choices of one fit, and how it is carried out."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from idimodel.estimation.methods import Entropy, Method
from idimodel.numerics.cox import Ties
from idimodel.records.memo import Memo

Imputation = Literal["idi", "ptdm"]
Interval = Literal["percentile", "normal"]
Inference = Literal["bootstrap", "influence"]


@dataclass(frozen=True)
class Settings:
    """The choices of one fit."""

    method: Method
    imputation: Imputation = "idi"
    n_imputations: int = 0  # until the point estimate has chosen the default
    ties: Ties = "breslow"
    imputes_dates: bool = True  # False shows what the weights alone would do
    interval: Interval = "percentile"
    inference: Inference = "bootstrap"
    own_starts: bool = False  # the controls have index times, so that none is imputed

    @property
    def corrects_truncation(self) -> bool:
        """Whether steps 1a and 1b allow for those who never reached treatment."""
        return self.imputation == "idi" and not (
            self.method.draws_from_risk_sets or self.method.clones or self.own_starts
        )

    def describe(self, with_target: bool = True) -> str:
        """Say in words how the arms are made alike."""
        if self.own_starts and self.method.draws_from_risk_sets:  # there is then one risk set
            return Entropy().describe(with_target)
        if self.own_starts and not self.method.balances_covariates:
            return "none"
        return self.method.describe(with_target)

    @property
    def reads_trial_outcomes(self) -> bool:
        """Whether the weights depend on the trial's survival. Matching breaks its ties by it."""
        return self.corrects_truncation or self.method.matches


class Run(NamedTuple):
    """How a fit is carried out, whatever its method."""

    n_boot: int
    seed: int
    n_jobs: int = 1
    progress: bool | None = False
    memo: Memo | None = None  # only if the design's data are those of every fit that shares it
