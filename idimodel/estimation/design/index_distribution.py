"""Step 1a: the distribution of index times, corrected for truncation (the paper's F_R)."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.sample import Sample
from idimodel.numerics.kaplan_meier import product_limit, survival_factors
from idimodel.numerics.sums import sum_by_group, sums_to_the_end


class IndexDistribution(NamedTuple):
    """Values for each of a sample's distinct index times."""

    n_observed: Floats
    eligibility_probability: Floats  # Q(r)
    probability: Floats
    n_exhausted: int  # risk sets in which everyone lost eligibility before a later entry


def estimate_index_distributions(
    sample: Sample, trial_counts: Floats, corrected: bool
) -> list[IndexDistribution]:
    """Weight each observed index time by 1 / Q(r), if the distribution is to be `corrected`.

    `trial_counts` has a row for each resample.
    """
    n_observed = sum_by_group(sample.trial_slot, trial_counts, len(sample.index_times))
    if not corrected:
        eligibility, n_exhausted = np.ones(n_observed.shape), [0] * len(trial_counts)
    else:
        intervals, events_by = sample.truncation.intervals, sample.truncation.events_by
        factors = survival_factors(
            intervals.at_event(trial_counts), intervals.over_rows(trial_counts)
        )[:, : events_by[-1]]
        # Q = 0 would give later entrants infinite weight; exp(-1) is the Nelson-Aalen factor.
        exhausted = factors == 0
        factors[exhausted] = math.exp(-1)
        eligibility = np.maximum(product_limit(factors)[:, events_by], 1e-300)
        n_exhausted = exhausted.sum(axis=1).tolist()
    mass = n_observed / eligibility
    probability = mass / mass.sum(axis=1, keepdims=True)
    return list(map(IndexDistribution, n_observed, eligibility, probability, n_exhausted))


def index_distribution_slopes(
    sample: Sample, fit: IndexDistribution, corrected: bool, by_log_probability: Floats
) -> Floats:
    """Turn d/d log F_R(r), (estimates, index times), into d/d count, (estimates, trial patients).

    F_R(r) = m(r) / sum of m, with m(r) = n(r) / Q(r) and Q(r) = product over t <= r of
    1 - lost(t) / at_risk(t). A patient counts in n at their own index time, in `at_risk` while
    they are followed, and in `lost` when they lose eligibility.
    """
    total = by_log_probability.sum(axis=1, keepdims=True)
    by_log_mass = by_log_probability - total * fit.probability
    slopes = (by_log_mass / fit.n_observed)[:, sample.trial_slot]
    if corrected:
        intervals, ones = sample.truncation.intervals, np.ones(len(sample.trial))
        lost, at_risk = intervals.at_event(ones), intervals.over_rows(ones)
        by_events = sum_by_group(sample.truncation.events_by, by_log_mass, intervals.n_slots + 1)
        # The factor of an exhausted risk set is a constant.
        by_loss = sums_to_the_end(by_events)[:, 1:] / np.where(
            at_risk > lost, at_risk - lost, np.inf
        )
        slopes += intervals.of_own_event(by_loss) - intervals.over_slots(by_loss * (lost / at_risk))
    return np.asarray(slopes)
