"""End a progression-free time at the last scan for those who died, as it ends for survivors.

A survivor is censored at the last scan of their follow-up, but a death is recorded after it too.
Counting such deaths, without the time alive in which they could happen, overstates the hazard.
"""

from dataclasses import replace

import numpy as np

from idimodel._typing import Floats
from idimodel.inputs.timeline.reader import Timeline
from idimodel.numerics.cox import breslow_hazard
from idimodel.numerics.imputation_models import draw_cox_model
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import CENSORED

_OVERDUE = 1.25  # of the median gap between scans


def may_censor_deaths(timeline: Timeline) -> bool:
    """Whether the outcome has known deaths between scans, and censored patients."""
    outcome, _, dies = timeline.intervals
    if outcome is None or dies is None:
        return False
    is_censored = ~timeline.event & ~np.isnan(timeline.time)
    return bool((dies & (outcome.left < outcome.right)).any() and is_censored.any())


def doubtful_deaths(timeline: Timeline) -> float:
    """Measure how much rests on guessing the next scan of patients who had missed one.

    It is the share of an arm's events that are deaths with a scan overdue, times the share of its
    patients who are censored, in the arm where that is larger.
    """
    outcome, _, dies = timeline.intervals
    if outcome is None or dies is None:
        return 0.0
    waits, shares = outcome.right - np.fmax(outcome.left, timeline.index_time), [0.0]
    for arm in (timeline.arms.trial, timeline.arms.control):
        if len(gaps := waits[arm & ~dies & (waits > 0)]):
            overdue = arm & dies & (waits > _OVERDUE * np.median(gaps))
            events = timeline.event[arm & ~np.isnan(timeline.time)]
            shares.append(overdue.sum() / max(events.sum(), 1) * (1 - events.mean()))
    return float(max(shares))


def censor_late_deaths(
    timeline: Timeline, covariates: Floats, rng: np.random.Generator
) -> Timeline:
    """Censor a death at the last clear scan, if follow-up would have ended before the next.

    When that scan was due, and when follow-up would have ended, are drawn from the patient's arm.
    """
    outcome, _, dies = timeline.intervals
    if outcome is None or dies is None or not may_censor_deaths(timeline):
        return timeline
    arms, time, start = timeline.arms, timeline.time, timeline.index_time
    treated = timeline.starters & (start <= time)
    waits = treated & timeline.design.uses_waiting_time
    left = np.where(treated, np.maximum(outcome.left, start), outcome.left)
    seen = ~dies & (left < outcome.right)
    cause, lost = timeline.cause.copy(), timeline.lost.copy()
    for own, waiting, zero in (
        (treated & arms.trial, np.zeros_like(waits), start),
        (arms.control & ~np.isnan(time), waits, np.where(arms.control & treated, start, 0)),
    ):
        gaps, censored = np.sort((outcome.right - left)[own & seen]), own & ~timeline.event
        # Equal ends are an exact time, and no scan is due after a wait longer than every gap.
        who = np.flatnonzero(own & dies & (left < time) & (time - left < gaps.max(initial=0)))
        if not (len(who) and censored.any()):
            continue
        waited = (time - left)[who]
        chances = _gap_chances(gaps, waited)
        below = np.append(0, chances.cumsum())
        place = rng.uniform(below[gaps.searchsorted(waited, "right")], below[-1])
        due = (left - zero)[who] + gaps[below[:-1].searchsorted(place, "right") - 1]

        # A censored patient's follow-up ended within a gap, and more likely within a long one.
        ends, n_censored = np.where(waiting, start, time) - zero, censored.sum()
        last_gaps = rng.choice(gaps, n_censored, p=chances * gaps / chances.dot(gaps))
        ends[censored] += last_gaps * rng.random(n_censored)
        rows = np.flatnonzero(own | waiting)
        follow_up = RiskIntervals(None, ends[rows], censored[rows])
        slopes, _ = draw_cox_model(follow_up, covariates[rows], np.ones(len(rows)), rng)
        risk = np.exp(covariates @ slopes)
        hazard = breslow_hazard(follow_up, risk[rows], np.ones(len(rows)))
        at_death = hazard[follow_up.times.searchsorted(ends[who], "right")]
        slot = hazard[1:].searchsorted(at_death + rng.standard_exponential(len(who)) / risk[who])
        is_late = np.append(follow_up.times, np.inf)[slot] < due

        # They drop out, or reach the end of the study, like the patient who left at that time.
        in_order = np.flatnonzero(censored)[ends[censored].argsort()]
        donors = in_order[ends[in_order].searchsorted(follow_up.times[slot[is_late]])]
        cause[who[is_late]], lost[who[is_late]] = CENSORED, timeline.lost[donors]

    moved = cause != timeline.cause
    # Just after treatment start at the earliest, lest a draw pass for a doubtful record.
    time = np.where(moved, np.fmin(np.fmax(left, start + 2 * timeline.tolerance), time), time)
    outcome = outcome._replace(right=np.where(moved, np.nan, outcome.right))
    return replace(
        timeline,
        time=time,
        cause=cause,
        lost=lost,
        progression=np.where(moved & (timeline.progression > time), np.inf, timeline.progression),
        rows=timeline.rows._replace(stop=time),
        intervals=timeline.intervals._replace(outcome=outcome, dies_at_right=dies & ~moved),
    )


def _gap_chances(gaps: Floats, waited: Floats) -> Floats:
    """Weight the sorted gaps that showed a progression, by Kaplan and Meier's method.

    Long gaps, as after a missed scan, are seldom completed. Each death shows one that was longer
    than the patient had `waited`.
    """
    n_gaps = np.arange(len(gaps), 0, -1) + len(waited) - np.sort(waited).searchsorted(gaps)
    return -np.diff(np.cumprod(1 - 1 / n_gaps), prepend=1.0)
