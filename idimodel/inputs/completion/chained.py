"""Impute covariates by chained equations, each cohort apart."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.inputs.completion.compatible import (
    Candidates,
    Likelihood,
    change_models,
    event_models,
)
from idimodel.inputs.completion.current import CurrentValues, Layout, by_patient, by_row
from idimodel.inputs.completion.predictors import (
    followed_from,
    outcome_predictors,
    standardised,
)
from idimodel.inputs.completion.variables import Variable
from idimodel.inputs.derived_terms import DerivedTerm
from idimodel.inputs.missing_rules import Shift
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.imputation_models import (
    draw_levels,
    level_log_odds,
    match_predicted_means,
    similar_donors,
)
from idimodel.numerics.sums import sum_by_group

_N_ROUNDS = 8
# In these rounds, models are fitted to the known values. Fitted to the first guesses too, they
# would take dozens of rounds to recover a square's coefficient.
_N_STARTING_ROUNDS = 2
_NEXT_TO_NOTHING = 1e-6  # what such a guess then counts for
_RULED_OUT = -1e6  # a log likelihood; finite, in case it is that of every offer
_SPARE_ROWS = 10  # known values, beyond the number of predictors, for a cohort to be imputed apart


def needs_outcome_model(
    name: str, variables: Mapping[str, Variable], terms: Iterable[DerivedTerm]
) -> bool:
    """Whether a variable is in a curve or an interaction, or a column that changes has gaps.

    A regression flattens the first two, and is biased by the last in a single cohort.
    """
    own = (term for term in terms if name in term.columns)
    is_curved = any(len(term.columns) > 1 or not variables[name].is_categorical for term in own)
    return is_curved or any(x.changes and x.column.missing.any() for x in variables.values())


def impute_variables(
    variables: Mapping[str, Variable],
    terms: Sequence[DerivedTerm],
    timeline: Timeline,
    rng: np.random.Generator,
    shift: Shift | None,
) -> dict[str, Floats]:
    """Return one completed copy of each patient's value of each variable."""
    chain = _Chain(variables, terms, timeline, rng)
    incomplete, shifted = [name for name in variables if chain.gaps[name].any()], {}
    modelled = [name for name in incomplete if needs_outcome_model(name, variables, terms)]
    n_rounds = (
        _N_STARTING_ROUNDS + _N_ROUNDS if modelled else _N_ROUNDS if len(incomplete) > 1 else 1
    )
    for turn in range(n_rounds):
        for name in incomplete:
            size = shift.size if shift and shift.column == name else 0
            if name in modelled:
                shifted[name] = chain.draw_by_likelihood(name, size, turn < _N_STARTING_ROUNDS)
            else:
                shifted[name] = chain.draw_by_regression(name, size)
    return chain.values | shifted  # only now, so that the shift is not passed round


class _Chain:
    """The draws of one copy. Each returns the variable's values with the controls' shifted."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        terms: Sequence[DerivedTerm],
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> None:
        self._variables, self._timeline, self._rng = variables, timeline, rng
        self._usable = usable = ~np.isnan(timeline.time)
        self._arms = usable & timeline.arms.trial, usable & timeline.arms.control
        self._outcome = outcome_predictors(timeline, usable)
        since = followed_from(timeline)
        ineligible_for = np.maximum(since - timeline.progression, 0)  # as with a rescue treatment
        start = np.column_stack([timeline.arms.trial, since, ineligible_for > 0, ineligible_for])
        self._start, self._patients = standardised(start, usable), by_patient(timeline)
        self._models: dict[bool, tuple[Layout, list[list[Likelihood]]]] = {}
        self._current = CurrentValues(variables, terms, timeline)
        self.values = self._current.values
        self.gaps = {name: usable & np.isnan(values) for name, values in self.values.items()}
        for name, gaps in self.gaps.items():
            for arm in self._arms if gaps.any() else ():
                known = self.values[name][arm & ~gaps]
                self.values[name][arm & gaps] = rng.choice(known, (arm & gaps).sum())

    def draw_by_regression(self, name: str, shift: float) -> Floats:
        """Draw from a regression on all else, fitted to those who have a value."""
        design = np.hstack([self._outcome, *self._current.others(name, self._patients)])
        values, gaps, rng = self.values[name], self.gaps[name], self._rng
        shifted = values.copy()
        for arm, size in zip(self._arms, (0, shift), strict=True):
            if not (unknown := arm & gaps).any():
                continue
            known = self._peers(name, arm, design) & ~gaps
            if not self._variables[name].is_categorical:
                values[unknown] = match_predicted_means(
                    design[known], values[known], design[unknown], rng
                )
                shifted[unknown] = values[unknown] + size
            else:
                levels, log_odds = self._levels(name, design, known, unknown)
                values[unknown], shifted[unknown] = self._choose(levels, log_odds, size)
        self._current.changed(name)
        return shifted

    def draw_by_likelihood(self, name: str, shift: float, is_starting: bool) -> Floats:
        """Draw candidates from the other covariates, and choose by the outcome's likelihood."""
        design = np.hstack([self._start, *self._current.others(name, self._patients)])
        values, variable = self.values[name], self._variables[name]
        # A value that changes is judged by the events alone, as later rows may just repeat it.
        has_changes = any(other.changes for other in self._variables.values())
        layout, models = self._likelihoods(has_changes and not variable.changes)
        is_guess = self.gaps[name] & is_starting
        counts = np.where(is_guess, _NEXT_TO_NOTHING, 1)
        shifted = values.copy()
        for arm, own, size in zip(self._arms, models, (0, shift), strict=True):
            if not (unknown := arm & self.gaps[name]).any():
                continue
            # Those with imputed values are among the peers, as the rest were chosen by the outcome.
            peers = self._peers(name, arm, design)
            if variable.is_categorical:
                offers, log_odds = self._levels(name, design, peers & ~is_guess, unknown)
            else:
                donors = similar_donors(
                    design[peers], values[peers], unknown[peers], counts[peers], self._rng
                )
                offers, log_odds = values[peers][donors], np.zeros(donors.shape)
            log_odds += self._log_likelihoods(name, layout, own, counts, unknown, offers)
            values[unknown], moved = self._choose(offers, log_odds, size * variable.is_categorical)
            shifted[unknown] = moved if variable.is_categorical else moved + size
        self._current.changed(name)
        return shifted

    def _likelihoods(self, follows_rows: bool) -> tuple[Layout, list[list[Likelihood]]]:
        """Set up each arm's models, on the patients' rows or on the values that they began with."""
        if follows_rows not in self._models:
            timeline, variables = self._timeline, self._variables
            layout = by_row(timeline, variables) if follows_rows else self._patients
            models = [[*event_models(timeline, layout.rows, arm)] for arm in self._arms]
            for arm, own in zip(self._arms, models, strict=True):
                own += [
                    x
                    for name in layout.carried
                    for x in change_models(timeline, variables[name], arm)
                ]
            self._models[follows_rows] = layout, models
        return self._models[follows_rows]

    def _log_likelihoods(
        self,
        name: str,
        layout: Layout,
        models: list[Likelihood],
        counts: Floats,
        unknown: Bools,
        offers: Floats,
    ) -> Floats:
        """Score each `unknown` patient's offers. One that leaves a term undefined is ruled out."""
        rows = np.flatnonzero(unknown[layout.rows.patient])
        whose = (unknown.cumsum() - 1)[layout.rows.patient[rows]]
        own, changes, is_defined = self._current.with_offers(name, layout, rows, offers[whose])
        predictors = np.hstack([*self._current.others(name, layout), own])
        scores = np.where(is_defined, 0, _RULED_OUT)
        for model in models:
            scores += model.log_ratios(
                predictors, counts[layout.rows.patient], Candidates(rows, changes), self._rng
            )
        return sum_by_group(whose, scores.T, len(offers)).T

    def _peers(self, name: str, arm: Bools, design: Floats) -> Bools:
        """Choose whom a model is fitted to: the arm, or both arms if it has few known values."""
        is_enough = (arm & ~self.gaps[name]).sum() >= design.shape[1] + _SPARE_ROWS
        return arm if is_enough else self._usable

    def _levels(
        self, name: str, design: Floats, peers: Bools, unknown: Bools
    ) -> tuple[Floats, Floats]:
        """Offer each `unknown` patient every level, with its log odds."""
        distinct, levels = np.unique(self.values[name][peers], return_inverse=True)
        offers = np.tile(distinct, (unknown.sum(), 1))
        if len(distinct) == 1:
            return offers, np.zeros(offers.shape)
        return offers, level_log_odds(design[peers], levels, design[unknown], self._rng)

    def _choose(self, offers: Floats, log_odds: Floats, tilt: float) -> tuple[Floats, Floats]:
        """Draw one offer for each patient, and again with each level's odds raised by `tilt`."""
        n_patients, n_offers = offers.shape
        uniforms = self._rng.random((n_patients,)) if n_offers > 1 else np.zeros(n_patients)
        drawn, tilted = (
            offers[np.arange(n_patients), draw_levels(log_odds + x * np.arange(n_offers), uniforms)]
            for x in (0, tilt)
        )
        return drawn, tilted
