"""Weigh the values that a patient might have had by how well they explain what happened.

This is substantive-model-compatible imputation (Bartlett and others, 2015). In each arm,

    f(x | all else) ~ f(x | other covariates, start) * L(events | terms) * L(changes | terms)

where `start` is the index time of a trial patient or a control's entry. Conditioning on it allows
for the patients having had to last that long. There is a Cox model for each kind of event, and a
model for each column that changes. Each factor of the likelihood is a sum over rows.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from idimodel._typing import Bools, Floats, Ints
from idimodel.inputs.completion.predictors import followed_from, standardised
from idimodel.inputs.completion.variables import Variable
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.imputation_models import draw_cox_model, draw_linear_model
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.sums import sum_by_group
from idimodel.records.rows import Rows
from idimodel.records.study import COMPETING, OUTCOME

_FEWEST_EVENTS = 5  # fewer say next to nothing about a covariate
_LARGEST_LOG_RISK = 30
_MOST_STATES = 10  # a column with more values is a measurement


class Candidates(NamedTuple):
    """Some patients' possible values of one variable, as changes to their rows' predictors."""

    rows: Ints
    changes: Floats  # by row, candidate, and each of the last columns of the predictors

    def shifts(self, slopes: Floats) -> Floats:
        """Return what each candidate adds to a linear function of the predictors."""
        return self.changes @ slopes[len(slopes) - self.changes.shape[2] :]

    def pick(self, values: Floats, rows: Ints, n_rows: int) -> Floats:
        """Give each of these rows its value among those of a model's `rows`, or else 0."""
        return sum_by_group(rows, values, n_rows)[self.rows, None]


class Likelihood(Protocol):
    """A model of something that happened to the patients of one arm."""

    def log_ratios(
        self, predictors: Floats, counts: Floats, candidates: Candidates, rng: np.random.Generator
    ) -> Floats:
        """Draw the model from rows with these `counts`, and score each row's candidates."""


class _Hazard(NamedTuple):
    """A Cox model of one kind of event."""

    rows: Ints
    intervals: RiskIntervals
    began: Floats  # when the patient entered this stage of the pathway, on a unit scale

    def log_ratios(
        self, predictors: Floats, counts: Floats, candidates: Candidates, rng: np.random.Generator
    ) -> Floats:
        design = np.column_stack([self.began, predictors[self.rows]])
        slopes, expected = draw_cox_model(self.intervals, design, counts[self.rows], rng)
        event, expected = (
            candidates.pick(x, self.rows, len(predictors))
            for x in (self.intervals.event.astype(np.float64), expected)
        )
        shifts = np.minimum(candidates.shifts(slopes), _LARGEST_LOG_RISK)
        return np.asarray(event * shifts - expected * np.exp(shifts))


class _Measurement(NamedTuple):
    """A linear model of a column's next value, from the row that holds the one before."""

    rows: Ints
    given: Floats  # the value before, and the times of both
    following: Floats

    def log_ratios(
        self, predictors: Floats, counts: Floats, candidates: Candidates, rng: np.random.Generator
    ) -> Floats:
        design = np.hstack([self.given, predictors[self.rows]])
        slopes, residuals = draw_linear_model(design, self.following, counts[self.rows], rng)
        own, is_in = (
            candidates.pick(x, self.rows, len(predictors))
            for x in (residuals, np.ones(len(design)))
        )
        return np.asarray(-is_in * (own - candidates.shifts(slopes)) ** 2 / 2)


def event_models(timeline: Timeline, rows: Rows, arm: Bools) -> Iterator[Likelihood]:
    """List an arm's events before and after the loss of eligibility, and that loss itself."""
    since, time, progression = followed_from(timeline), timeline.time, timeline.progression
    origin, progressed = _origin(timeline), progression < time
    endings = [timeline.cause == code for code in (OUTCOME, COMPETING)]
    if timeline.features.censoring or timeline.design.uses_waiting_time:
        endings.append(timeline.lost)  # which may depend on the covariates

    before, after = arm & ~(progressed & (progression <= since)), arm & progressed
    eligible_until, relapse = np.minimum(progression, time), np.maximum(progression, since)
    assessed = np.where(progressed, progression, np.minimum(timeline.assessed_until, time))
    stages = [(before, origin, since, eligible_until, ended & ~progressed) for ended in endings]
    stages.append((before, origin, since, np.maximum(assessed, since), progressed))
    stages += [(after, relapse, relapse, time, ended) for ended in endings]
    for who, zero, began, until, event in stages:
        if (who & event).sum() >= _FEWEST_EVENTS:
            pieces = rows.between(began, until, who)
            start, stop = (x - zero[pieces.patient] for x in (pieces.start, pieces.stop))
            ends = pieces.is_last & event[pieces.patient]
            intervals = RiskIntervals(np.where(start > 0, start, -np.inf), stop, ends)
            yield _Hazard(pieces.row, intervals, standardised(began[:, None], who)[pieces.patient])


def change_models(timeline: Timeline, variable: Variable, arm: Bools) -> Iterator[Likelihood]:
    """Model a state's rises and falls by their hazards, or a measurement by its next value."""
    rows, since, values = timeline.rows, followed_from(timeline), variable.column.values
    known = rows.in_order()
    known = known[
        (arm[rows.patient] & ~np.isnan(values) & (rows.stop > since[rows.patient]))[known]
    ]
    if not len(known):
        return
    patient, following = rows.patient[known], np.roll(known, -1)
    is_last = np.diff(patient, append=-1) != 0
    steps = np.where(is_last, 0, values[following] - values[known])
    start = np.maximum(rows.start[known], since[patient]) - _origin(timeline)[patient]
    stop = np.where(is_last, rows.stop[known], rows.start[following]) - _origin(timeline)[patient]
    if variable.is_categorical or len(np.unique(values[known])) <= _MOST_STATES:
        for sign in (1, -1):
            can = sign * values[known] < (sign * values[known]).max()
            if (moves := sign * steps[can] > 0).sum() >= _FEWEST_EVENTS:
                began = standardised(since[patient, None], can)[can]
                yield _Hazard(known[can], RiskIntervals(start[can], stop[can], moves), began)
    elif (is_new := steps != 0).sum() >= _FEWEST_EVENTS:  # a repeated value was carried forward
        scores = _normal_scores(values[known])
        given = standardised(np.column_stack([scores, start, stop]), is_new)
        yield _Measurement(known[is_new], given[is_new], np.roll(scores, -1)[is_new])


def _origin(timeline: Timeline) -> Floats:
    """Return when each patient's clock starts: at treatment in the trial arm, or at entry."""
    return np.where(timeline.starters, timeline.index_time, 0)


def _normal_scores(values: Floats) -> Floats:
    """Replace values by the normal quantiles of their ranks, so that extremes decide no fit."""
    _, place, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray(ndtri((counts.cumsum() - counts / 2) / len(values))[place])
