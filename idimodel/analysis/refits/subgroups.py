"""The whole analysis within each level of a variable."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from idimodel.analysis.effect import Effect
from idimodel.analysis.refits.refit import refit
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run, Settings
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
        effect, _, _, failure = refit(
            lambda: map(Prepared.of, studies), settings, run, diagnosed=True
        )
        if failure is not None:
            raise failure
    except IDIError as error:
        effect = Effect.missing(
            f"Too small, or otherwise not estimable. {str(error).splitlines()[0]}"
        )
    return Subgroup(effect, sizes)
