"""The hazard ratio that one analysis found, with what must be said of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from idimodel._typing import Floats
from idimodel.analysis.inference.uncertainty import ModelBased, Uncertain


class Effect(NamedTuple):
    """A row of a comparison, a table of subgroups or a sensitivity analysis."""

    params: Uncertain  # the cohort's log hazard ratio first
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    misfits_design: bool = False
    failed: tuple[tuple[str, str], ...] = ()  # the checks behind its messages, each with its advice

    @classmethod
    def of_model(cls, params: Floats, std_err: float) -> Self:
        """Take a model's coefficients, with the standard error of the first."""
        return cls(ModelBased(params[None], math.inf, np.full((1, len(params)), std_err)))

    @classmethod
    def missing(cls, reason: str) -> Self:
        """Say why there is no estimate."""
        return cls.of_model(np.full(1, np.nan), np.nan)._replace(warnings=(reason,))

    def inference(self, alpha: float) -> list[float]:
        """Return the `INFERENCE_COLUMNS` of the cohort's log hazard ratio."""
        return list(self.params.table(alpha).iloc[0])


def pool_model_effects(effects: Sequence[Effect]) -> Effect:
    """Join the effects that one unweighted model finds in each copy."""
    values = np.concatenate([effect.params.values for effect in effects])
    std_errs = np.concatenate([effect.params.std_errs for effect in effects])
    return effects[0]._replace(params=ModelBased(values, math.inf, std_errs))
