"""Run any of the analyses on one study: the path shared by comparisons and simulations."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from idimodel._options import check_number
from idimodel.analysis.comparators import classical
from idimodel.analysis.comparators.catalogue import Comparator, design_bias, refusal
from idimodel.analysis.driver import outcome_model_warnings
from idimodel.analysis.effect import Effect, pool_model_effects
from idimodel.analysis.options import check_shared_options, default_interval
from idimodel.analysis.refits.refit import refit
from idimodel.diagnostics.checks.precision import check_replicates
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.cox_model import undetermined_terms
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Inference, Interval, Run, Settings
from idimodel.estimation.support import check_support, for_design, obstacles
from idimodel.exceptions import IDIError
from idimodel.execution import single_threaded_blas
from idimodel.numerics.cox import Ties
from idimodel.records.design import EXTERNAL
from idimodel.records.memo import Memo
from idimodel.records.study import CheckedStudy


@dataclass(frozen=True)
class SharedOptions:
    """The options that all the analyses of a comparison share."""

    landmark: float | None
    n_imputations: int | None
    ties: Ties
    interval: Interval | None
    inference: Inference


def checked_options(
    analyses: Sequence[Comparator],
    landmark: float | None,
    n_imputations: int | None,
    ties: Ties,
    interval: Interval | None,
    inference: Inference,
) -> SharedOptions:
    """Refuse bad options, and a landmark that nothing would use."""
    check_shared_options(n_imputations, ties, interval, inference)
    for method in (item.settings.method for item in analyses if item.settings):
        if inference == "influence" and method.not_smooth:
            raise IDIError(
                f'inference="influence" does not go with {method!r}. {method.not_smooth} Leave it '
                "out of `analyses`, or use the bootstrap."
            )
    if landmark is not None:
        check_number("landmark", landmark, "a time of 0 or more", lambda time: time >= 0)
        if not any(analysis.name == "landmark" for analysis in analyses):
            raise IDIError('`landmark` is given, but "landmark" is not among `analyses`. Add it.')
        landmark = float(landmark)
    return SharedOptions(landmark, n_imputations and int(n_imputations), ties, interval, inference)


@dataclass(frozen=True, eq=False)
class Analyst:
    """One study with its options. If `diagnosed`, IDI's effects carry their failed checks."""

    copies: Sequence[Prepared]
    options: SharedOptions
    run: Run
    diagnosed: bool = False

    @property
    def study(self) -> CheckedStudy:
        """The data, or their first completed copy."""
        return self.copies[0].study

    @property
    def landmark(self) -> float:
        """The chosen landmark, or else the trial arm's median index time."""
        if self.options.landmark is not None:
            return self.options.landmark
        return float(np.median(self.study.index_time[self.study.in_trial_arm]))

    def effect(self, analysis: Comparator) -> Effect:
        """Return what one analysis finds, or raise `NotEstimableError`."""
        if analysis.settings is not None:
            if refused := refusal(analysis, self.study, self.options.ties):
                raise NotEstimableError(f"{refused.feature} does not go with this analysis")
            return self._fit(analysis, analysis.settings)
        with single_threaded_blas(), np.errstate(all="ignore"):
            effect = pool_model_effects(
                [self._classical(analysis.name, copy) for copy in self.copies]
            )
        names = self.study.matrices.outcome.columns
        return effect._replace(
            warnings=tuple(undetermined_terms(names, effect.params.values.sum(axis=0)))
        )

    def explained_effect(self, analysis: Comparator) -> Effect:
        """Return the effect with any bias of its design, or with the reason that there is none."""
        try:
            effect = self.effect(analysis)
        except NotEstimableError as error:
            return Effect.missing(str(error))
        bias = design_bias(analysis, self.study)
        return effect._replace(notes=(bias,), misfits_design=True) if bias else effect

    def _classical(self, name: str, copy: Prepared) -> Effect:
        study, sample, _ = copy
        if name == "landmark":
            return classical.landmark(study, self.landmark + sample.tolerance, self.options.ties)
        return classical.BY_NAME[name](study, self.options.ties)

    @cached_property
    def _as_external(self) -> list[Prepared]:
        """The data relabelled as external controls, for a method that cannot use their design."""
        return [Prepared.of(replace(x.study.per_protocol, design=EXTERNAL)) for x in self.copies]

    def _copies_for(self, analysis: Comparator, settings: Settings) -> Sequence[Prepared]:
        if analysis.follows_later_starts or analysis.clones:
            follows = analysis.follows_later_starts
            if follows != self.study.features.follows_later_starts:
                return [Prepared.of(x.study.with_later_starts(follows)) for x in self.copies]
        return self._as_external if any(obstacles(self.study, settings)) else self.copies

    @cached_property
    def _memos(self) -> defaultdict[bool, Memo]:
        """The replicates' models, which the analyses share, by whether the data are relabelled."""
        return defaultdict(Memo)

    def _fit(self, analysis: Comparator, settings: Settings) -> Effect:
        options = self.options
        n_draws = (options.n_imputations or 0) if settings.imputes_dates else 1
        settings = replace(
            settings,
            n_imputations=0 if analysis.clones else n_draws,
            ties=options.ties,
            interval=options.interval
            or default_interval(self.study, settings.method, options.inference),
            inference=options.inference,
        )
        settings = for_design(self.study, settings)
        copies = self._copies_for(analysis, settings)
        check_support(copies[0].study, settings)
        diagnosed = self.diagnosed and settings.imputes_dates
        run = self.run._replace(memo=self._memos[copies is not self.copies])
        effect, fits, _, error = refit(lambda: copies, settings, run, diagnosed=diagnosed)
        if error is not None:
            raise error
        if diagnosed:
            return effect
        failed = (check.advice for check in check_replicates(fits) if not check.passed)
        return effect._replace(warnings=(*outcome_model_warnings(fits), *failed))
