"""Step 1b: the left-truncated Cox model and the inverse truncation weights (the paper's zeta)."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.sample import TruncationData
from idimodel.numerics.cox import breslow_hazard, cox_slopes, fit_breslow_each
from idimodel.numerics.distributions import laplace_transform, sums_over_rates
from idimodel.numerics.newton import Solver, afresh
from idimodel.numerics.sums import sum_by_group, sums_to_the_end


class Truncation(NamedTuple):
    """The fitted truncation model."""

    params: Floats
    zeta: Floats  # for each patient of the sample's trial arm; 0 for those not drawn


def estimate_truncations(
    data: TruncationData,
    trial_counts: Floats,
    index_probability: Floats,
    start: Floats | None,
    tolerance: float,
    solve: Solver = afresh,
) -> list[Truncation]:
    """Return zeta = 1 / P(eligible at R | X), with R averaged over its distribution.

    `trial_counts` and `index_probability` have a row for each resample.
    """
    # A separated model stops short of infinity, where its fitted values no longer move.
    params = solve(
        lambda: fit_breslow_each(data.intervals, data.covariates, trial_counts, start, tolerance)
    ).params
    log_risks = params @ data.covariates
    hazards = breslow_hazard(data.intervals, np.exp(log_risks), trial_counts)
    # Index times between the same two events share a hazard, so they are one term of the sum.
    masses = sum_by_group(data.events_by, index_probability, hazards.shape[1])

    zetas = np.zeros(trial_counts.shape)
    for zeta, log_risk, hazard, mass, drawn, terms in zip(
        zetas, log_risks, hazards, masses, trial_counts > 0, masses > 0, strict=True
    ):
        zeta[drawn] = 1.0 / laplace_transform(hazard[terms], mass[terms], log_risk[drawn])
    return list(map(Truncation, params, zetas))


def truncation_slopes(
    data: TruncationData, fit: Truncation, index_probability: Floats, by_log_zeta: Floats
) -> tuple[Floats, Floats]:
    """Turn d/d log zeta, (estimates, trial patients), into d/d count and d/d log F_R.

    1 / zeta_i = sum over r of F_R(r) * exp(-H(r) * risk_i), where risk_i = exp(b'x_i) and H is
    Breslow's hazard. A count acts through b and through each step of H. The results have the
    shapes (estimates, trial patients) and (estimates, index times).
    """
    intervals, ones = data.intervals, np.ones(len(fit.zeta))
    log_risk = fit.params @ data.covariates
    risk = np.exp(log_risk)
    exact, hazard = intervals.needs_exact_sums(risk), breslow_hazard(intervals, risk, ones)
    mass = sum_by_group(data.events_by, index_probability, len(hazard))

    by_chance = -by_log_zeta * fit.zeta  # the chance of staying eligible, which is 1 / zeta
    both = np.vstack([by_chance, -by_chance * risk])
    by_mass, by_hazard = np.split(sums_over_rates(hazard, both, log_risk), 2)
    by_log_risk = -by_chance * risk * laplace_transform(hazard, mass * hazard, log_risk)

    # Each step of Breslow's hazard is the events over the total risk.
    by_events = sums_to_the_end(by_hazard * mass)[:, 1:] / intervals.over_rows(risk, exact)
    by_own_risk = -risk * intervals.over_slots(by_events * np.diff(hazard), exact)
    by_params = (by_log_risk + by_own_risk) @ data.covariates.T
    params_by_count, _ = cox_slopes(intervals, data.covariates, ones, fit.params, "breslow")
    by_count = intervals.of_own_event(by_events) + by_own_risk + by_params @ params_by_count
    return by_count, by_mass[:, data.events_by] * index_probability
