"""The Cox model of the outcome on the cohort and any outcome terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.estimation.failure import NO_COHORT_COEFFICIENT, NotEstimableError
from idimodel.numerics.collinearity import Basis
from idimodel.numerics.cox import Ties, cox_objective, cox_slopes, fit_cox
from idimodel.numerics.kaplan_meier import RiskTable
from idimodel.numerics.newton import by_full_steps, curved_directions
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.sums import sum_by_group
from idimodel.records.study import CONTROL, TRIAL
from idimodel.text.wording import named

_NEAR_ENOUGH = 1e-8  # a further step would change the tenth decimal
_FEWEST_PATIENTS = 4  # with only three, one resample in twenty would lack them all


class OutcomeRows(NamedTuple):
    """What the model is fitted to."""

    intervals: RiskIntervals
    design: Floats  # a row for the cohort, and then for each term on its basis
    weights: Floats


def fit_outcome_model(
    rows: OutcomeRows, basis: Basis, ties: Ties, *, exact: bool = False
) -> tuple[Floats, float]:
    """Return the coefficients, the cohort's first, and its model-based standard error.

    A term whose coefficient is undetermined or infinite, as for a level that is absent or
    has no events, gets NaN. The cohort's coefficient still converges.
    """
    intervals, design, weights = rows._replace(weights=rows.weights / rows.weights.max())
    solution = fit_cox(intervals, design, weights, ties)
    # The last Hessian is from one step before the solution, so an exact error needs a restart.
    solution = fit_cox(intervals, design, weights, ties, solution.params) if exact else solution
    curvature, directions = curved_directions(solution.hessian, weights.dot(intervals.event))

    to_columns = np.eye(len(design))
    to_columns[1:, 1:] = basis.rotation
    unit_rows = to_columns / np.linalg.norm(to_columns, axis=1, keepdims=True)
    is_flat = 1 - np.square(unit_rows @ directions).sum(axis=1) > 1e-8
    undetermined = is_flat | (np.abs(unit_rows @ solution.step) > 1e-3)
    if undetermined[0] or not solution.converged:
        raise NotEstimableError(
            NO_COHORT_COEFFICIENT,
            "An arm has no events to compare, or the terms after the cohort separate the arms "
            "or the events. Use fewer outcome terms.",
        )
    term_params = basis.coefficients(solution.params[1:])
    term_params[np.flatnonzero(basis.kept)[undetermined[1:]]] = np.nan
    std_err = float(np.sqrt(np.square(directions[0]).dot(1 / curvature)))
    return np.concatenate([solution.params[:1], term_params]), std_err


def refit_outcome_model(rows: OutcomeRows, basis: Basis, ties: Ties, start: Floats) -> Floats:
    """Return the coefficients of a replicate, which nearly always lie a few steps from `start`."""
    intervals, design, weights = rows._replace(weights=rows.weights / rows.weights.max())
    objective, scale = cox_objective(intervals, design, weights, ties), weights.dot(intervals.event)
    solution = by_full_steps(objective, start, scale, _NEAR_ENOUGH)
    if solution is None or np.abs(solution.step).max() > 1e-4:  # a term may be heading for infinity
        return fit_outcome_model(rows, basis, ties)[0]
    return np.append(solution.params[0], basis.coefficients(solution.params[1:]))


def outcome_model_slopes(rows: OutcomeRows, basis: Basis, ties: Ties, patient: Ints) -> Floats:
    """Differentiate the coefficients by the log of each row's weight: (coefficients, rows).

    A term that rests on the events of very few patients gets NaN. The fit then follows those
    patients so closely that their derivatives understate its error.
    """
    intervals, design, weights = rows._replace(weights=rows.weights / rows.weights.max())
    params = fit_cox(intervals, design, weights, ties).params
    slopes, of_events = (
        np.vstack([part[:1], basis.to_columns @ part[1:]])
        for part in cox_slopes(intervals, design, weights, params, ties)
    )
    shares = np.square(sum_by_group(patient, of_events[1:], int(patient.max()) + 1))
    n_patients = np.square(shares.sum(axis=1)) / np.square(shares).sum(axis=1)
    slopes[1:][~(n_patients >= _FEWEST_PATIENTS)] = np.nan
    return slopes


def why_not_finite(table: RiskTable) -> NotEstimableError:
    """Say why two arms have no marginal hazard ratio."""
    advice = "The hazard ratio would be zero or infinite. Check the event column and the times."
    for arm, name in ((TRIAL, "in the trial arm"), (CONTROL, "among the aligned controls")):
        if not table.events[0][arm].any():
            return NotEstimableError(f"there are no events {name}", advice)
    return NotEstimableError("one arm's events all come after the other's follow-up", advice)


def undetermined_terms(names: Sequence[str], params: Floats) -> list[str]:
    """Word the warning, if any is due, about the terms whose coefficient is NaN."""
    terms = [names[place] for place in np.flatnonzero(np.isnan(params)).tolist()]
    if not terms:
        return []
    return [
        f"The outcome model has no finite coefficient for {named(terms)}, as happens for a level "
        "with no events or no analysed patients. Merge levels, or leave the term out."
    ]
