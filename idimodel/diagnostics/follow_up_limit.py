"""What it costs that one arm is followed further from pathway entry than the other.

If nobody in an arm is followed past the time L from entry, then t after the index date that arm
holds only index times below L - t, and the other holds them all. Where the hazard depends on the
time from entry, the arms then differ, and no weights can make up for it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.cox import two_arm_shares
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import CENSORED, CONTROL, OUTCOME, TRIAL, CheckedStudy

_NEGLIGIBLE = 0.005  # a share of the longer arm's weight
_SHORTLY = 1.15  # a factor of the time from entry


class Limit(NamedTuple):
    """Where the shorter arm's follow-up ends, and what ending both arms there would do."""

    arm: int
    time: float  # from pathway entry
    shift: float = 0.0  # of the marginal log hazard ratio
    std_err: float = 0.0  # of that shift


def find_limit(study: CheckedStudy, point: Steps) -> Limit:
    """Repeat the contrast with both arms ended where the shorter one ends."""
    arms, alignment, endpoint = point.arms, point.alignment, point.plan.endpoint
    ends = endpoint.time[alignment.member]
    last = [float(ends[alignment.of_arm(arm)].max()) for arm in (CONTROL, TRIAL)]
    last[CONTROL] = min(last[CONTROL], _falls_away_at(study))
    arm = int(np.argmin(last))
    limit, own = last[arm], alignment.of_arm(arm)
    # A row is compared past the limit only if the shorter arm has anyone at that time from index.
    is_beyond = (ends > limit) & (limit - alignment.index_time < arms.time[own].max())
    share = alignment.weights[is_beyond].sum() / alignment.weights[alignment.of_arm(1 - arm)].sum()
    if share < _NEGLIGIBLE or arms.cause[own][ends[own] >= limit].all():
        return Limit(arm, limit)

    earliest = np.zeros(len(endpoint.time))  # a patient who is indexed later has no time at risk
    np.maximum.at(earliest, alignment.member, alignment.index_time)
    time = np.minimum(endpoint.time, np.maximum(limit, earliest))
    cut = replace(endpoint, time=time, cause=endpoint.cause * (endpoint.time <= limit))
    ended = FollowedArms(alignment, cut, point.nuisance, arms.settings, arms.hazards, False)

    # The shift is about the score of the events that are cut, over the information.
    expected, information = two_arm_shares(arms.table, arms.log_ratio)
    rows = np.flatnonzero(is_beyond & (arms.cause == OUTCOME))
    at = arms.table.times.searchsorted(arms.time[rows] + arms.tolerance, "right") - 1
    scores = arms.weights.final[rows] * (alignment.treated[rows] - expected[at])
    spread = np.linalg.norm(np.bincount(alignment.person[rows], scores)) / information.sum()
    return Limit(arm, limit, ended.log_ratio - arms.log_ratio, float(spread))


def _falls_away_at(study: CheckedStudy) -> float:
    """Find a time about which nearly all the controls who are left are censored, or infinity.

    A registry's limit is seldom kept to the day, and a few patients are followed far beyond it.
    """
    pool = study.design.gives_control_time(study.treated)
    censored = (study.cause == CENSORED) & ~study.is_censored_by_treatment
    intervals = RiskIntervals(
        study.observed_from[pool], study.untreated_until[pool], censored[pool]
    )
    if not len(times := intervals.times):
        return np.inf
    ones = np.ones(pool.sum())
    leaving = intervals.at_event(ones)
    followed = np.append(1, np.cumprod(1 - leaving / intervals.over_rows(ones)))  # before each time
    ends = times.searchsorted(_SHORTLY * times, "right")
    at = int(np.argmax(followed[:-1] - followed[ends]))
    before, after = followed[at], followed[ends[at]]
    if before - after < 0.5 or after > 0.2 * before or leaving[at : ends[at]].sum() < 10:
        return np.inf
    # The limit is where a quarter of the fall has happened, which is its time if it is exact.
    return float(times[np.argmax(followed[1:] <= before - (before - after) / 4)])
