"""How much information an estimate holds, where an arm has few events."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.cloning.followed import FollowedClones
from idimodel.estimation.design.alignment import Alignment
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.distributions import effective_sample_size
from idimodel.numerics.kaplan_meier import survival_at
from idimodel.numerics.sums import running_sums, sum_by_group
from idimodel.records.episodes import first_of_each
from idimodel.records.study import CENSORED, CONTROL, OUTCOME, TRIAL

FEWEST_EVENTS = 10
_N_TIMES = 48


class FewEvents(NamedTuple):
    """What an unweighted study with the same information would have, by arm."""

    events: Floats
    times: Floats
    sizes: Floats  # the patients behind each curve, up to each of the `times`
    in_wald_tests: bool = True  # older files keep the Wald p-values that `t_test` gave them


class EarlyTimes(NamedTuple):
    """The start of follow-up, when an arm has had few events so far."""

    until_any: Floats  # by arm, when it reaches `FEWEST_EVENTS` of any cause; inf if never
    until_outcome: Floats  # the same for the outcome, which is later if events compete
    times: Floats
    sizes: Floats  # as in `FewEvents`
    # With a deadline, the trial arm's events are enough for a while before the window opens. These
    # are the times when those of any cause are, when those of the outcome are, and the opening.
    respite: Floats | None = None


def size_at(known: FewEvents | EarlyTimes, arm: int, times: Floats) -> Floats:
    """Return an arm's effective number of patients, rounding the times up."""
    return np.asarray(known.sizes[arm].take(known.times.searchsorted(times), mode="clip"))


def find_few_events(point: Steps) -> FewEvents | None:
    """Return the effective sizes, if an arm has fewer than `FEWEST_EVENTS`."""
    is_event = point.arms.cause == OUTCOME
    if own_event_counts(point, is_event).min() >= FEWEST_EVENTS:
        return None
    times = _time_grid(point, np.inf)
    events = effective_events(point, is_event, point.estimates.values["params"][0])
    return FewEvents(events, times + 2 * point.arms.tolerance, _sizes_behind_curves(point, times))


def find_early_times(points: Sequence[Steps]) -> EarlyTimes:
    """Find until when the curves rest on few events, in most of the completed copies."""
    by_copy = [[_when_enough_events(x, arm) for arm in (CONTROL, TRIAL)] for x in points]
    until_any, until_outcome = np.quantile(by_copy, 0.5, axis=0, method="higher").T
    times = _time_grid(points[0], until_outcome.max())
    sizes = np.mean([_sizes_behind_curves(point, times) for point in points], axis=0)
    arms = points[0].arms
    respite = _respite(arms) if isinstance(arms, FollowedClones) else None
    return EarlyTimes(until_any, until_outcome, times + 2 * arms.tolerance, sizes, respite)


def _respite(arms: FollowedClones) -> Floats | None:
    """Count every starter's events until a deadline's window opens, as all weights are then 1."""
    waiting, rows = arms.layout.waiting, arms.alignment.of_arm(TRIAL)
    if not waiting.opening:
        return None
    order = arms.time[rows].argsort()
    time, cause, shares = (x[rows][order] for x in (arms.time, arms.cause, arms.own_shares))
    counts = (shares.cumsum(), (shares * (cause == OUTCOME)).cumsum())
    enough = np.append(time, np.inf)[[x.searchsorted(FEWEST_EVENTS - 1e-9) for x in counts]]
    return np.append(enough - arms.tolerance, waiting.times[waiting.opening] - arms.tolerance)


def _when_enough_events(point: Steps, arm: int) -> list[float]:
    """Return when an arm has had `FEWEST_EVENTS` of any cause, and when of the outcome.

    They must be that many in number, and also at the arm's effective size. Ten events among 300
    patients who are worth 75 say no more than two or three would.
    """
    arms, alignment, rows = point.arms, point.alignment, point.alignment.of_arm(arm)
    if isinstance(arms, FollowedClones):
        return _when_enough_own_events(arms, arm)
    time, cause, weights = arms.time[rows], arms.cause[rows], alignment.weights[rows]
    per_weight = _effective(alignment.person[rows], weights) / weights.sum()
    n_draws = alignment.draws.n_imputations if arm == CONTROL else 1
    ended = np.flatnonzero(cause != CENSORED)
    ended, found = ended[time[ended].argsort()], []
    for events in (ended, ended[cause[ended] == OUTCOME]):
        number = _is_new(alignment, events + (rows.start or 0)).cumsum() / n_draws
        so_far = np.minimum(number, per_weight * weights[events].cumsum())
        place = so_far.searchsorted(FEWEST_EVENTS - 1e-9)
        found.append(time[events[place]] - arms.tolerance if place < len(events) else np.inf)
    return found


def _when_enough_own_events(arms: FollowedClones, arm: int) -> list[float]:
    """Do the same for clones, of whose events only the unshared part tells the strategies apart.

    The effective size falls over the grace period, so the events may be enough and then not.
    With a deadline, most of the variance comes from the few who start in the window, so their
    events alone are counted.
    """
    rows, found = arms.alignment.of_arm(arm), []
    time, cause, shares = arms.time[rows], arms.cause[rows], arms.own_shares[rows]
    if arm == TRIAL and arms.layout.waiting.opening:
        shares = shares * arms.layout.waiting.starts_in_window
    ended = np.flatnonzero(shares)
    ended = ended[time[ended].argsort()]
    settled = arms.layout.grace + 2 * arms.tolerance
    total, squares = arms.changes.at_risk(np.minimum(time[ended], settled))[1:3, arm]
    for counts in (shares[ended], shares[ended] * (cause[ended] == OUTCOME)):
        weight = (counts * arms.weights.final[rows][ended]).cumsum()
        is_few = np.minimum(counts.cumsum(), weight * total / squares) < FEWEST_EVENTS - 1e-9
        place = np.flatnonzero(is_few).max(initial=-1) + 1
        found.append(time[ended[place]] - arms.tolerance if place < len(ended) else np.inf)
    return found


def _is_new(alignment: Alignment, rows: Ints) -> Bools:
    """Mark those of an arm's rows whose patient is not in an earlier one of the same draw."""
    if alignment.sample.units.owner is None:
        return np.ones(len(rows), dtype=bool)
    draw = np.append(np.zeros(alignment.treated.sum(), dtype=np.intp), alignment.draws.number)
    is_new = np.zeros(len(rows), dtype=bool)
    is_new[first_of_each(alignment.person[rows], draw[rows])] = True
    return is_new


def _time_grid(point: Steps, end: float) -> Floats:
    """Choose times up to `end`, closest where most of each arm's follow-up ends."""
    by_arm = (point.arms.time[point.alignment.of_arm(arm)] for arm in (CONTROL, TRIAL))
    levels = np.linspace(0, 1, _N_TIMES)
    ends = (np.append(x[x < end], [end] if x.max() >= end else []) for x in by_arm)
    return np.unique([np.quantile(time, levels, method="higher") for time in ends])


def _sizes_behind_curves(point: Steps, times: Floats) -> Floats:
    """Return Peto's effective sizes: those still followed, over the share who have lasted."""
    arms, alignment, tolerance = point.arms, point.alignment, point.arms.tolerance
    before = survival_at(arms.table.times, arms.survival, times, -2 * tolerance)
    if isinstance(arms, FollowedClones):
        # Exact limits allow for one more event. It is given the weight of the clones who make up
        # the variance, cubes over squares, which with a deadline is far above the mean.
        _, total, squares, cubes = arms.changes.at_risk(times)
        followed = total * squares / np.where(cubes > 0, cubes, 1)
        return np.asarray(np.minimum(followed / np.maximum(before, 1e-12), len(arms.layout.unit)))
    sizes = np.zeros((2, len(times)))
    for arm in (CONTROL, TRIAL):
        rows = alignment.of_arm(arm)
        time, weights, patients = arms.time[rows], alignment.weights[rows], alignment.person[rows]
        followed = _effective_followed(patients, weights, time, times - tolerance)
        sizes[arm] = np.minimum(
            followed / np.maximum(before[arm], 1e-12), _effective(patients, weights)
        )
    return sizes


def _effective_followed(patients: Ints, weights: Floats, time: Floats, times: Floats) -> Floats:
    """Return Kish's effective number of the patients who are followed at each of the `times`."""
    # Most of a registry outlasts all the early times, and need be added up only once.
    leaves = np.isin(patients, patients[time < times[-1]])
    weights = weights / weights.max()
    lasting = np.bincount(patients[~leaves], weights[~leaves])
    total, squares = lasting.sum(), lasting.dot(lasting)
    own = np.unique(patients[leaves], return_inverse=True)[1]
    time, weights = time[leaves], weights[leaves]
    left = (np.bincount(own, weights * (time >= at)) for at in times)
    return np.array([(total + x.sum()) ** 2 / (squares + x.dot(x) or 1) for x in left])


def event_counts(point: Steps, is_event: Bools) -> Floats:
    """Count events while both arms are followed; the controls' as a mean over their draws.

    A patient counts once in an arm, however many episodes end in an event.
    """
    time, (controls, trial) = point.arms.time, map(point.alignment.of_arm, (CONTROL, TRIAL))
    end = min(time[trial].max(), time[controls].max()) + point.arms.tolerance
    counts = is_event & (time <= end)  # a later event says nothing of how the arms compare
    alignment = point.alignment
    by_arm = (np.flatnonzero(counts & (alignment.treated == arm)) for arm in (CONTROL, TRIAL))
    n_controls, n_trial = (_is_new(alignment, rows).sum() for rows in by_arm)
    return np.array([n_controls / alignment.draws.n_imputations, n_trial])


def own_event_counts(point: Steps, is_event: Bools) -> Floats:
    """Count as `event_counts` does, but only so much of a clone's event as its twin's lacks."""
    if not isinstance(arms := point.arms, FollowedClones):
        return event_counts(point, is_event)
    end = arms.time.reshape(2, -1).max(axis=1).min() + arms.tolerance
    trial, control = (arms.own_shares * is_event * (arms.time <= end)).reshape(2, -1).sum(axis=1)
    return np.array([control, trial])


def effective_events(point: Steps, is_event: Bools, log_ratio: float) -> Floats:
    """Return, by arm, how many unweighted events say as much of a hazard ratio as these do."""
    arms, alignment, events = point.arms, point.alignment, np.zeros(2)
    # An event informs the hazard ratio as far as the other arm is then at risk.
    at_risk, units = arms.table.at_risk, alignment.sample.units.of_patient[alignment.patient]
    other_arm = at_risk[::-1] / (at_risk[CONTROL] + np.exp(log_ratio) * at_risk[TRIAL])
    for arm in (CONTROL, TRIAL):
        rows = alignment.of_arm(arm)
        place = arms.table.times.searchsorted(arms.time[rows] - arms.tolerance)
        informs = arms.weights.final[rows] * other_arm[arm].take(place, mode="clip")
        events[arm] = _effective(units[rows], informs * is_event[rows])
    return events


def expected_events(point: Steps, arm: int) -> float:
    """Return how many effective events an arm would have had at the other arm's hazard."""
    table, alignment, rows = point.arms.table, point.alignment, point.alignment.of_arm(arm)
    hazard = table.events[0, 1 - arm] / np.where(
        table.at_risk[1 - arm] > 0, table.at_risk[1 - arm], 1
    )
    total_weight = table.at_risk[arm].dot(hazard)
    # An event would bring its patient's whole weight, so fewer and larger ones make up that total.
    patients, weights = alignment.person[rows], point.arms.weights.final[rows]
    reached = table.times.searchsorted(point.arms.time[rows] + point.arms.tolerance, "right")
    chances = weights * running_sums(hazard)[reached]
    return float(
        total_weight / np.average(np.bincount(patients, weights)[patients], weights=chances)
    )


def _effective(patients: Ints, weights: Floats) -> float:
    by_patient = sum_by_group(patients, weights, int(patients.max()) + 1)
    return effective_sample_size(by_patient) if by_patient.max() > 0 else 0.0


def pool_few_events(found: Sequence[FewEvents | None]) -> FewEvents | None:
    """Average over completed copies, which get exact intervals if most of them need these."""
    few = [item for item in found if item is not None]
    if 2 * len(few) < len(found):
        return None
    times = few[0].times
    sizes = [[size_at(item, arm, times) for arm in (CONTROL, TRIAL)] for item in few]
    return FewEvents(np.mean([item.events for item in few], axis=0), times, np.mean(sizes, axis=0))
