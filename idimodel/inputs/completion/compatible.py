"""Weigh the values that a patient might have had by how well they explain what happened.

This is substantive-model-compatible imputation (Bartlett and others, 2015). In each arm,

    f(x | all else) ~ f(x | other covariates, start) * L(events | terms) * f(history | terms, events)

where `start` is the index time of a trial patient or a control's entry. Conditioning on it allows
for the patients having had to last that long. L has a Cox model for each kind of event.
"""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.inputs.completion.predictors import followed_from, standardised
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.imputation_models import draw_cox_model, draw_normal_model
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import COMPETING, OUTCOME

_FEWEST_EVENTS = 5  # fewer say next to nothing about a covariate
_LARGEST_LOG_RISK = 30


class Hazard(NamedTuple):
    """One kind of event in one stage of the pathway, among the patients of one arm."""

    patients: Ints
    intervals: RiskIntervals
    began: Floats  # when each entered the stage, as a column on a unit scale


class Candidates(NamedTuple):
    """Some patients' possible values of one variable, as changes to the predictors."""

    patients: Ints
    changes: Floats  # by patient, candidate, and each of the last columns of the predictors

    def shifts(self, slopes: Floats) -> Floats:
        """Return what each candidate adds to a linear function of the predictors."""
        return self.changes @ slopes[len(slopes) - self.changes.shape[2] :]


def find_hazards(timeline: Timeline, arm: Bools) -> list[Hazard]:
    """List an arm's events before and after the loss of eligibility, and that loss itself."""
    since, time, progression = followed_from(timeline), timeline.time, timeline.progression
    origin = np.where(timeline.arms.trial, since, 0)
    progressed = progression < time
    endings = [timeline.cause == code for code in (OUTCOME, COMPETING)]
    if timeline.features.censoring or timeline.design.uses_waiting_time:
        # Dropout may depend on the covariates. The end of the study does not.
        is_last = time - origin >= (time - origin)[arm].max() - timeline.tolerance
        endings.append(~timeline.event & ~is_last)

    def hazard(who: Bools, zero: Floats, began: Floats, until: Floats, event: Bools) -> Hazard:
        entry = np.where(began > zero, began - zero, -np.inf)
        intervals = RiskIntervals(entry[who], (until - zero)[who], event[who])
        return Hazard(np.flatnonzero(who), intervals, standardised(began[:, None], who)[who])

    before, after = arm & ~(progressed & (progression <= since)), arm & progressed
    eligible_until, relapse = np.minimum(progression, time), np.maximum(progression, since)
    assessed = np.where(progressed, progression, np.minimum(timeline.assessed_until, time))
    stages = [(before, origin, since, eligible_until, ended & ~progressed) for ended in endings]
    stages.append((before, origin, since, np.maximum(assessed, since), progressed))
    stages += [(after, relapse, relapse, time, ended) for ended in endings]
    return [hazard(*stage) for stage in stages if (stage[0] & stage[-1]).sum() >= _FEWEST_EVENTS]


def event_log_likelihoods(
    hazards: list[Hazard], predictors: Floats, candidates: Candidates, rng: np.random.Generator
) -> Floats:
    """Return the log likelihood of each patient's events under each candidate."""
    total = np.zeros(candidates.changes.shape[:2])
    for patients, intervals, began in hazards:
        slopes, expected = draw_cox_model(intervals, np.hstack([began, predictors[patients]]), rng)
        own = np.zeros((2, len(predictors)))
        own[:, patients] = intervals.event, expected
        event, expected = own[:, candidates.patients, None]
        shifts = np.minimum(candidates.shifts(slopes), _LARGEST_LOG_RISK)
        total += event * shifts - expected * np.exp(shifts)
    return total


def history_log_likelihoods(
    histories: Floats,
    predictors: Floats,
    arm: Bools,
    candidates: Candidates,
    rng: np.random.Generator,
) -> Floats:
    """Return the log likelihood of each patient's `histories` under each candidate."""
    slopes, residuals = draw_normal_model(predictors[arm], histories[arm], rng)
    own = residuals[np.flatnonzero(arm).searchsorted(candidates.patients), None]
    return np.asarray(-((own - candidates.shifts(slopes)) ** 2).sum(axis=2) / 2)
