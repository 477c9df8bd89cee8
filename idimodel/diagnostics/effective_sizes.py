"""How much information an estimate holds, where an arm has few events."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.distributions import effective_sample_size
from idimodel.numerics.kaplan_meier import survival_at
from idimodel.numerics.sums import sum_by_group
from idimodel.records.study import CONTROL, OUTCOME, TRIAL

FEWEST_EVENTS = 10
_N_TIMES = 48


class FewEvents(NamedTuple):
    """What an unweighted study with the same information would have, by arm."""

    events: Floats
    times: Floats
    sizes: Floats  # the patients behind each curve, up to each of the `times`

    def size_at(self, arm: int, times: Floats) -> Floats:
        """Return an arm's effective number of patients, rounding the times up."""
        return np.asarray(self.sizes[arm].take(self.times.searchsorted(times), mode="clip"))


def find_few_events(point: Steps) -> FewEvents | None:
    """Return the effective sizes, if an arm has fewer than `FEWEST_EVENTS`."""
    arms, alignment, tolerance = point.arms, point.alignment, point.arms.tolerance
    is_event = arms.cause == OUTCOME
    if event_counts(point, is_event).min() >= FEWEST_EVENTS:
        return None

    by_arm = [alignment.of_arm(arm) for arm in (CONTROL, TRIAL)]
    levels = np.linspace(0, 1, _N_TIMES)
    times = np.unique([np.quantile(arms.time[rows], levels, method="higher") for rows in by_arm])
    before = survival_at(arms.table.times, arms.survival, times, -2 * tolerance)
    sizes = np.zeros((2, len(times)))
    for arm, rows in enumerate(by_arm):
        time, weights, patients = arms.time[rows], alignment.weights[rows], alignment.member[rows]
        followed = [_effective(patients, weights * (time >= at - tolerance)) for at in times]
        # Peto's effective size: those still followed, over the share who have lasted so long.
        sizes[arm] = np.minimum(
            followed / np.maximum(before[arm], 1e-12), _effective(patients, weights)
        )
    events = effective_events(point, is_event, point.estimates.values["params"][0])
    return FewEvents(events, times + 2 * tolerance, sizes)


def event_counts(point: Steps, is_event: Bools) -> Floats:
    """Count events while both arms are followed; the controls' as a mean over their draws."""
    time, (controls, trial) = point.arms.time, map(point.alignment.of_arm, (CONTROL, TRIAL))
    end = min(time[trial].max(), time[controls].max()) + point.arms.tolerance
    counts = is_event & (time <= end)  # a later event says nothing of how the arms compare
    n_draws = point.alignment.draws.n_imputations
    return np.array([counts[controls].sum() / n_draws, counts[trial].sum()])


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


def _effective(patients: Ints, weights: Floats) -> float:
    by_patient = sum_by_group(patients, weights, int(patients.max()) + 1)
    return effective_sample_size(by_patient) if by_patient.max() > 0 else 0.0


def pool_few_events(found: Sequence[FewEvents | None]) -> FewEvents | None:
    """Average over completed copies, which get exact intervals if most of them need these."""
    few = [item for item in found if item is not None]
    if 2 * len(few) < len(found):
        return None
    times = few[0].times
    sizes = [[item.size_at(arm, times) for arm in (CONTROL, TRIAL)] for item in few]
    return FewEvents(np.mean([item.events for item in few], axis=0), times, np.mean(sizes, axis=0))
