"""Step 3: the weighted curves and the weighted Cox model of the aligned arms."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.design.alignment import Aligned
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.cox_model import (
    OutcomeRows,
    fit_outcome_model,
    refit_outcome_model,
)
from idimodel.estimation.sample import Sample
from idimodel.numerics.cox import Ties, two_arm_log_hazard_ratio
from idimodel.numerics.kaplan_meier import (
    RiskTable,
    aalen_johansen,
    kaplan_meier,
    median_time,
    subdistribution_risk,
    two_arm_risk_table,
)
from idimodel.numerics.newton import TIGHT
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.ties import snap_ties
from idimodel.records.study import CONTROL, OUTCOME, TRIAL


class Contrasts(NamedTuple):
    """The outcome model's coefficients, and a curve for the controls and for the trial arm."""

    params: Floats  # NaN for an outcome term that the data do not determine
    times: Floats
    survival: Floats  # after none, one, ... of the times
    incidence: Floats | None = None  # of the outcome, where another event competes with it
    subdistribution: float | None = None  # Fine and Gray's log hazard ratio, likewise
    failure: NotEstimableError | None = None  # why there are curves but no hazard ratio
    time_course: Floats | None = None  # if it was asked for

    @property
    def curves(self) -> Floats:
        """Survival, and then any incidence."""
        return np.array([x for x in (self.survival, self.incidence) if x is not None])

    def medians(self) -> tuple[float, float]:
        """Return each arm's median, or inf where it is not reached."""
        times, survival = self.times, self.survival
        return median_time(times, survival[CONTROL]), median_time(times, survival[TRIAL])

    def jumps(self, arm: int, most: int) -> Floats:
        """Choose a bounded number of the times at which one curve falls."""
        jumps = self.times[np.diff(self.survival[arm]) < 0]
        if len(jumps) <= most:
            return np.asarray(jumps)
        # Closest at the ends, where a few events decide the standard error.
        shares = (1 - np.cos(np.linspace(0, np.pi, most))) / 2
        return np.asarray(jumps[np.rint(shares * (len(jumps) - 1)).astype(int)])

    def log_hazard_ratio(self) -> float:
        """Return the cohort's coefficient, or raise the reason that there is none."""
        if self.failure is not None:
            raise self.failure
        return float(self.params[0])


def estimate_contrasts(
    sample: Sample,
    aligned: Aligned,
    ties: Ties,
    tolerance: float = TIGHT,
    near: Floats | None = None,
) -> Contrasts:
    """Compare the aligned arms. A replicate is told what its outcome model is `near`."""
    table = risk_table(aligned, sample.tolerance)
    params, failure = np.full(1 + len(sample.outcome_basis.kept), np.nan), None
    log_hazard_ratio = two_arm_log_hazard_ratio(table, tolerance)
    if math.isnan(log_hazard_ratio):
        failure = _why_not_finite(table)
    elif ties == "efron" or len(params) > 1:
        try:
            rows, _ = outcome_rows(sample, aligned, table)
            if near is None:
                params, _ = fit_outcome_model(rows, sample.outcome_basis, ties)
            else:
                start = np.append(near[0] + log_hazard_ratio, near[1:])
                params = refit_outcome_model(rows, sample.outcome_basis, ties, start)
        except NotEstimableError as error:
            failure = error
    else:
        params[0] = log_hazard_ratio
    survival = kaplan_meier(table)
    if not sample.has_competing:
        return Contrasts(params, table.times, survival, failure=failure)
    incidence = aalen_johansen(table, survival)
    ratio = two_arm_log_hazard_ratio(subdistribution_risk(table, survival, incidence), tolerance)
    return Contrasts(params, table.times, survival, incidence, ratio, failure)


def risk_table(aligned: Aligned, tolerance: float) -> RiskTable:
    """Tabulate the aligned arms."""
    time, cause, treated = aligned.time, aligned.cause, aligned.treated
    return two_arm_risk_table(time, cause, treated, aligned.final_weights, tolerance, aligned.steps)


def outcome_rows(sample: Sample, aligned: Aligned, table: RiskTable) -> tuple[OutcomeRows, Ints]:
    """Return the rows of the general Cox model, and the aligned row that each comes from."""
    order = np.asarray(table.order)
    start, stop = None, snap_ties(aligned.time.take(order), sample.tolerance)[::-1]
    source = order[::-1].copy()  # the longest first, as running sums need them
    event, weights = aligned.cause.take(source) == OUTCOME, aligned.weights.take(source)
    if aligned.changes is not None:
        changes = aligned.changes._replace(first=aligned.changes.first[source])
        cut, _, start, stop, is_last, _, weights = changes.split(
            stop, aligned.treated[source], weights
        )
        source, event = source[cut], event[cut] & is_last
    parts = (
        sample.trial.outcome_terms.take(aligned.trial, axis=1),
        sample.spells.outcome_terms.take(aligned.spell, axis=1),
    )
    design = np.vstack([aligned.treated, np.hstack(parts)]).take(source, axis=1)
    return OutcomeRows(RiskIntervals(start, stop, event), design, weights), source


def start_for_replicates(sample: Sample, aligned: Aligned, params: Floats) -> Floats:
    """Return what the outcome terms add to the marginal log hazard ratio, and then their own."""
    basis, marginal = (
        sample.outcome_basis,
        two_arm_log_hazard_ratio(risk_table(aligned, sample.tolerance)),
    )
    terms = np.linalg.solve(basis.to_columns[basis.kept], np.nan_to_num(params[1:][basis.kept]))
    return np.append(np.nan_to_num(params[0] - marginal), terms)


def _why_not_finite(table: RiskTable) -> NotEstimableError:
    advice = "The hazard ratio would be zero or infinite. Check the event column and the times."
    for arm, name in ((TRIAL, "in the trial arm"), (CONTROL, "among the aligned controls")):
        if not table.events[0][arm].any():
            return NotEstimableError(f"there are no events {name}", advice)
    return NotEstimableError("one arm's events all come after the other's follow-up", advice)
