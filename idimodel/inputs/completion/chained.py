"""Impute covariates by chained equations, each cohort apart."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.inputs.completion.compatible import (
    Candidates,
    Hazard,
    event_log_likelihoods,
    find_hazards,
    history_log_likelihoods,
)
from idimodel.inputs.completion.predictors import (
    column_predictors,
    followed_from,
    history_predictors,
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

_N_ROUNDS = 8
_SPARE_ROWS = 10  # known values, beyond the number of predictors, for a cohort to be imputed apart


def needs_outcome_model(name: str, variable: Variable, terms: Iterable[DerivedTerm]) -> bool:
    """Whether a variable is in an interaction or a curve, which a regression of it would flatten."""
    own = (term for term in terms if name in term.columns)
    return any(len(term.columns) > 1 or not variable.is_categorical for term in own)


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
    modelled = [name for name in incomplete if needs_outcome_model(name, variables[name], terms)]
    for turn in range(_N_ROUNDS if len(incomplete) > 1 or modelled else 1):
        for name in incomplete:
            size = shift.size if shift and shift.column == name else 0
            # The first round's regression gives the outcome model a good start.
            step = (
                chain.draw_by_likelihood if turn and name in modelled else chain.draw_by_regression
            )
            shifted[name] = step(name, size)
    return chain.values | shifted  # only now, so that the shift is not passed round


class _Chain:
    """The current values of one copy. A draw returns them with the controls' shifted."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        terms: Sequence[DerivedTerm],
        timeline: Timeline,
        rng: np.random.Generator,
    ) -> None:
        self._variables, self._terms, self._timeline, self._rng = variables, terms, timeline, rng
        self._usable = usable = ~np.isnan(timeline.time)
        self._arms = usable & timeline.arms.trial, usable & timeline.arms.control
        self._outcome = outcome_predictors(timeline, usable)
        self._histories = {
            name: history_predictors(x, timeline, usable)
            for name, x in variables.items()
            if x.changes
        }
        self.values = {name: variable.values(timeline) for name, variable in variables.items()}
        self.gaps = {name: usable & np.isnan(values) for name, values in self.values.items()}

        # Every imputed value is an observed one, so a term can be told in which row to find it.
        at_index = timeline.rows.at(timeline.index_time)
        self._rows = {name: at_index for term in terms for name in term.columns}
        self._sources: dict[str, tuple[Floats, Ints]] = {}
        for name in self._rows.keys() & variables.keys():
            distinct, first = np.unique(self.values[name], return_index=True)
            self._sources[name] = distinct, variables[name].rows(timeline)[first]

        self._blocks: dict[str, Floats] = {}
        self._term_blocks: dict[int, Floats] = {}
        for name, gaps in self.gaps.items():
            for arm in self._arms if gaps.any() else ():
                known = self.values[name][arm & ~gaps]
                self.values[name][arm & gaps] = rng.choice(known, (arm & gaps).sum())
            self._refresh(name)

    def draw_by_regression(self, name: str, shift: float) -> Floats:
        """Draw from a regression on all else, fitted to those who have a value."""
        design = np.hstack([self._outcome, *self._others(name), *self._other_histories(name)])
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
        self._refresh(name)
        return shifted

    def draw_by_likelihood(self, name: str, shift: float) -> Floats:
        """Draw candidates from the other covariates, and choose by the likelihood of the outcome."""
        others, values, rng = self._others(name), self.values[name], self._rng
        design, histories = np.hstack([self._start, *others]), self._other_histories(name)
        shifted, is_categorical = values.copy(), self._variables[name].is_categorical
        for arm, hazards, size in zip(self._arms, self._hazards, (0, shift), strict=True):
            if not (unknown := arm & self.gaps[name]).any():
                continue
            # Those with imputed values are among the peers, as the rest were chosen by the outcome.
            peers, patients = self._peers(name, arm, design), np.flatnonzero(unknown)
            if is_categorical:
                offers, log_odds = self._levels(name, design, peers, unknown)
            else:
                offers = values[peers][
                    similar_donors(design[peers], values[peers], unknown[peers], rng)
                ]
                log_odds = np.zeros(offers.shape)
            own, changes, is_defined = self._with_offers(name, patients, offers)
            predictors, candidates = np.hstack([*others, own]), Candidates(patients, changes)
            log_odds += event_log_likelihoods(hazards, predictors, candidates, rng)
            if histories:
                given = np.hstack([self._outcome, self._start, predictors])
                log_odds += history_log_likelihoods(
                    np.hstack(histories), given, arm, candidates, rng
                )
            log_odds[~is_defined & is_defined.any(axis=1, keepdims=True)] = -np.inf
            values[unknown], moved = self._choose(offers, log_odds, size * is_categorical)
            shifted[unknown] = moved if is_categorical else moved + size
        self._refresh(name)
        return shifted

    @cached_property
    def _hazards(self) -> list[list[Hazard]]:
        return [find_hazards(self._timeline, arm) for arm in self._arms]

    @cached_property
    def _start(self) -> Floats:
        """The arm, and when each patient came at risk in it."""
        columns = self._timeline.arms.trial, followed_from(self._timeline)
        return standardised(np.column_stack(columns), self._usable)

    def _refresh(self, name: str) -> None:
        """Bring the predictors up to date with a variable's values."""
        variable, values = self._variables[name], self.values[name]
        block = column_predictors(values, variable)
        self._blocks[name] = (
            block if variable.column.has_levels else standardised(block, self._usable)
        )
        if name in self._rows:
            self._rows[name] = self._rows_with(name, values)
        for place in [at for at in self._term_blocks if name in self._terms[at].columns]:
            del self._term_blocks[place]

    def _rows_with(self, name: str, values: Floats) -> Ints:
        distinct, rows = self._sources[name]
        return rows[distinct.searchsorted(values)]

    def _others(self, name: str) -> list[Floats]:
        """List the columns and terms that do not depend on a variable."""
        blocks = [block for other, block in self._blocks.items() if other != name]
        for place, term in enumerate(self._terms):
            if name not in term.columns:
                if place not in self._term_blocks:
                    self._term_blocks[place] = standardised(term.compute(self._rows), self._usable)
                blocks.append(self._term_blocks[place])
        return blocks

    def _other_histories(self, name: str) -> list[Floats]:
        # A column's own history would give away a known value, which is often carried forward.
        return [block for other, block in self._histories.items() if other != name]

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
        uniforms = self._rng.random(n_patients) if n_offers > 1 else np.zeros(n_patients)
        drawn, tilted = (
            offers[np.arange(n_patients), draw_levels(log_odds + x * np.arange(n_offers), uniforms)]
            for x in (0, tilt)
        )
        return drawn, tilted

    def _with_offers(
        self, name: str, patients: Ints, offers: Floats
    ) -> tuple[Floats, Floats, Bools]:
        """Compute what depends on a variable, how each offer would change it, and which can."""
        size = len(self._usable)
        whose = np.concatenate([np.arange(size), patients.repeat(offers.shape[1])])
        values = np.concatenate([self.values[name], offers.ravel()])
        terms = [term for term in self._terms if name in term.columns]
        rows = {column: self._rows[column][whose] for term in terms for column in term.columns}
        rows[name] = self._rows_with(name, values)
        blocks = [
            column_predictors(values, self._variables[name]),
            *(x.compute(rows) for x in terms),
        ]
        columns = np.hstack(blocks)
        is_defined = np.isfinite(columns[size:]).all(axis=1).reshape(offers.shape)
        columns = standardised(columns, np.flatnonzero(self._usable))
        changes = columns[size:].reshape(*offers.shape, -1) - columns[patients, None]
        return columns[:size], changes, is_defined
