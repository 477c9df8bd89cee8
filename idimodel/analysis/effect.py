"""What one analysis found, and the inference that follows from it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from idimodel._typing import Floats
from idimodel.analysis.findings import copies_of, estimated
from idimodel.analysis.inference.coefficients import log_ratio_table
from idimodel.analysis.inference.frames import Estimated, Rule
from idimodel.diagnostics.checks import Fit
from idimodel.diagnostics.effective_sizes import FewEvents, pool_few_events


class Effect(NamedTuple):
    """An estimate with its model-based standard error, or with that of step 4."""

    params: Estimated  # the cohort's first
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    misfits_design: bool = False
    rule: Rule = Rule()
    few_events: FewEvents | None = None

    @classmethod
    def of_model(cls, params: Floats, std_err: float) -> Self:
        """Take a model's coefficients, with the standard error of the first."""
        return cls(Estimated(params[None], model_std_errs=np.full((1, len(params)), std_err)))

    def inference(self, alpha: float) -> list[float]:
        """Return the `INFERENCE_COLUMNS`: as a fit would if bootstrapped, else Wald's."""
        return list(log_ratio_table(self.params, self.few_events, alpha, self.rule).iloc[0])


def effect_of(fits: Sequence[Fit]) -> Effect:
    """Return the hazard ratio of a fit's copies, or raise the reason that one has none."""
    for fit in fits:
        fit.point.contrasts.log_hazard_ratio()
    point = fits[0].point
    return Effect(
        estimated(copies_of(fits), "params"),
        rule=Rule(point.settings.interval, point.nuisance.sample.units.df),
        few_events=pool_few_events([fit.few_events for fit in fits]),
    )


def pool_model_effects(effects: Sequence[Effect]) -> Effect:
    """Join the effects that one unweighted model finds in each copy."""
    values = np.concatenate([effect.params.values for effect in effects])
    std_errs = np.concatenate([effect.params.std_errs for effect in effects])
    return effects[0]._replace(params=Estimated(values, model_std_errs=std_errs))
