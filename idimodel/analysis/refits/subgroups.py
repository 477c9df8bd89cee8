"""The whole analysis within each level of a variable."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from idimodel.analysis.effect import Effect
from idimodel.analysis.inference.interaction import one_sided_rates
from idimodel.analysis.inference.kinds import intervals_of
from idimodel.analysis.inference.two_rates import TwoRates
from idimodel.analysis.refits.refit import refit
from idimodel.diagnostics.checks import Fit
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run, Settings
from idimodel.exceptions import IDIError
from idimodel.records.study import CheckedStudy

FEWEST_PATIENTS = 5  # in each arm
_STILL_TESTED = "The level still counts in the test of interaction."


class Subgroup(NamedTuple):
    """One level's effect. If it has none, its warning says why."""

    effect: Effect
    sizes: tuple[float, ...]  # patients and then events, by arm, the trial's first
    rates: TwoRates | None = None  # what it says of the ratio, if its events are all in one arm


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
        effect, fits, _, failure = refit(
            lambda: map(Prepared.of, studies), settings, run, diagnosed=True
        )
        if failure is not None and (rates := _rates(fits)):
            words = f"There is no hazard ratio: {failure.reason}. {_STILL_TESTED}"
            return Subgroup(Effect.missing(words), sizes, rates)
        if failure is not None:
            raise failure
    except IDIError as error:
        effect = Effect.missing(
            f"Too small, or otherwise not estimable. {str(error).splitlines()[0]}"
        )
    return Subgroup(effect, sizes)


def _rates(fits: Sequence[Fit]) -> TwoRates | None:
    """With so few events a ratio gets no test if it has outcome terms, nor any with `n_boot=0`."""
    if not fits or fits[0].study.matrices.outcome.shape[1] > 1:
        return None
    has_errors = intervals_of(fits).uncertainty.has_errors
    return one_sided_rates([fit.point for fit in fits]) if has_errors else None
