"""The whole analysis within each level of a variable."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel.analysis.effect import Effect
from idimodel.analysis.inference.interaction import interaction_test, one_sided_rates
from idimodel.analysis.inference.kinds import intervals_of
from idimodel.analysis.inference.two_rates import TwoRates
from idimodel.analysis.refits.refit import refit
from idimodel.diagnostics.checks import Fit
from idimodel.estimation.cloning.waiting import eligible_at_entry
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run, Settings
from idimodel.exceptions import IDIError
from idimodel.inputs.completion.copies import completed_copies
from idimodel.inputs.drafts import Source
from idimodel.inputs.levels_of_rows import Grouping, within_level
from idimodel.records.study import OUTCOME, CheckedStudy

FEWEST_PATIENTS = 5  # in each arm
_STILL_TESTED = "The level still counts in the test of interaction."


class Subgroup(NamedTuple):
    """One level's effect. If it has none, its warning says why."""

    effect: Effect
    sizes: tuple[float, ...]  # patients and then events, by arm, the trial's first
    rates: TwoRates | None = None  # what it says of the ratio, if its events are all in one arm

    @property
    def has_error(self) -> bool:
        """Whether its hazard ratio has a standard error."""
        return not math.isnan(self.effect.inference(0.05)[1])


class Variable(NamedTuple):
    """The levels of one variable."""

    name: str
    levels: dict[str, Subgroup]
    changes: bool  # so that a control may be in several
    copies: dict[str, str | None]  # how each level's data were completed

    @property
    def untested(self) -> list[str]:
        """The levels of which the test of interaction says nothing."""
        return [key for key, x in self.levels.items() if not x.has_error and x.rates is None]

    def interaction(self) -> pd.Series:
        """Test that the levels have one hazard ratio."""
        tested = [level.effect for level in self.levels.values() if level.has_error]
        estimates, std_errs = np.reshape([x.inference(0.05)[:2] for x in tested], (-1, 2)).T
        error_df = min((effect.params.pooled.df[0] for effect in tested), default=np.inf)
        unbounded = [level.rates for level in self.levels.values() if level.rates is not None]
        return interaction_test(estimates, std_errs, unbounded, error_df)


def analyse_variable(source: Source, grouping: Grouping, settings: Settings, run: Run) -> Variable:
    """Repeat the analysis within each level."""
    name, masks, changes = grouping
    whole = completed_copies(source, run.seed) if changes else []
    copies: dict[str, str | None] = {}

    def studies_of(level: str) -> list[CheckedStudy]:
        if changes:
            return [within_level(study, masks[level]) for study in whole]
        studies = completed_copies(source, run.seed, rows=masks[level])
        copies[level] = studies[0].labels.copies
        return studies

    levels = {x: analyse_subgroup(partial(studies_of, x), settings, run, changes) for x in masks}
    return Variable(name, levels, changes, copies)


def analyse_subgroup(
    make: Callable[[], Sequence[CheckedStudy]], settings: Settings, run: Run, changes: bool = False
) -> Subgroup:
    """Analyse the copies that `make` gives, or say why this level has no estimate."""
    sizes: tuple[float, ...] = (math.nan,) * 4
    try:
        studies = make()
        study = studies[0]
        trial, controls = study.in_trial_arm, ~study.treated
        if changes:
            rows = study.rows
            controls &= np.bincount(rows.patient[rows.eligible], minlength=len(trial)) > 0
        sizes = tuple(
            float(of(arm)) for of in (study.n_patients, study.n_events) for arm in (trial, controls)
        )
        is_small = min(sizes[:2]) < FEWEST_PATIENTS
        if settings.method.clones:  # whose events depend on the strategies
            sizes = (*[float(eligible_at_entry(study).sum())] * 2, math.nan, math.nan)
        if is_small:
            raise IDIError(f"Each arm needs {FEWEST_PATIENTS} patients or more.")
        effect, fits, _, failure = refit(
            lambda: map(Prepared.of, studies), settings, run, diagnosed=True
        )
        if settings.method.clones and fits:
            by_arm = (fits[0].point.arms.cause == OUTCOME).reshape(2, -1)
            sizes = (*sizes[:2], *map(float, by_arm.sum(axis=1)))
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
