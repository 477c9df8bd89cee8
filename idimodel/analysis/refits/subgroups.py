"""The whole analysis within each level of a variable."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from idimodel.analysis.driver import analyse, diagnose
from idimodel.analysis.effect import Effect, effect_of
from idimodel.estimation.pipeline import Settings
from idimodel.estimation.sample import Prepared
from idimodel.estimation.uncertainty.bootstrap import Run
from idimodel.exceptions import IDIError
from idimodel.records.study import CheckedStudy

FEWEST_PATIENTS = 5  # in each arm


class Subgroup(NamedTuple):
    """One level's effect. If it has none, its warning says why."""

    effect: Effect
    sizes: tuple[float, ...]  # patients and then events, by arm, the trial's first


def analyse_subgroup(
    make: Callable[[], Sequence[CheckedStudy]], settings: Settings, run: Run
) -> Subgroup:
    """Analyse the copies that `make` gives, or say why this level has no estimate."""
    sizes: tuple[float, ...] = (math.nan,) * 4
    try:
        studies = make()
        trial, controls, event = studies[0].in_trial_arm, ~studies[0].treated, studies[0].event
        sizes = tuple(float(x.sum()) for x in (trial, controls, trial & event, controls & event))
        if min(sizes[:2]) < FEWEST_PATIENTS:
            raise IDIError(f"Each arm needs {FEWEST_PATIENTS} patients or more.")
        fits = analyse(
            [Prepared.of(study) for study in studies], settings, run._replace(ratios_only=True)
        )
        effect, diagnosis = effect_of(fits), diagnose(fits)
    except IDIError as error:
        reason = f"Too small, or otherwise not estimable. {str(error).splitlines()[0]}"
        return Subgroup(
            Effect.of_model(np.full(1, np.nan), np.nan)._replace(warnings=(reason,)), sizes
        )
    return Subgroup(effect._replace(notes=diagnosis.notes, warnings=diagnosis.warnings), sizes)
