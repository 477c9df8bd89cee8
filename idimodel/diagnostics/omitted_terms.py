"""How far the estimate would move if the arms were balanced on terms that the formula lacks.

To first order, the marginal log hazard ratio is the trial arm's mean of a *risk*, less the
controls' mean of it. A row's risk is its scaled residual in Cox's score. So a term z adds

    (the arms' gap in z) * (the slope of the risk on z),

where both are adjusted for the covariates and the index time. This is the formula for
omitted-variable bias. It needs least squares only, and no refit.
"""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.estimation.pipeline import Steps
from idimodel.numerics.cox import two_arm_shares
from idimodel.numerics.distributions import effective_sample_size
from idimodel.numerics.newton import inverse_where_curved
from idimodel.numerics.sums import sum_by_group
from idimodel.numerics.two_arm_slopes import TwoArmSlopes
from idimodel.records.study import CONTROL, TRIAL, CheckedStudy

_MOST_ROWS = 10_000  # of each arm, which leaves an error of about 0.01 in a gap or a slope
_ALIASED = 1e-8  # the variance that the covariates leave of a term on a unit scale


class Compared(NamedTuple):
    """The analysed rows, or a sample of them in a large study."""

    patient: Ints  # numbered from 0 among these rows
    treated: Bools
    shares: Floats  # of the arm's weight
    values: Floats  # a row for each covariate, and a last one for the index time
    risk: Floats

    def effective_size(self, rows: Bools) -> float:
        """Return how many equally weighted patients some rows are worth."""
        by_patient = np.bincount(self.patient[rows], self.shares[rows])
        return effective_sample_size(np.asarray(by_patient, dtype=float))


class Shift(NamedTuple):
    """What balancing some terms would add to the log hazard ratio."""

    estimate: float
    std_err: float

    @property
    def limits(self) -> tuple[float, float]:
        """Two standard errors either side."""
        return self.estimate - 2 * self.std_err, self.estimate + 2 * self.std_err

    @property
    def at_most(self) -> float:
        """The largest size that the data leave open."""
        return max(map(abs, self.limits))


def compared_rows(study: CheckedStudy, point: Steps) -> Compared:
    """Gather what the regressions need, in a bounded number of rows."""
    alignment, arms = point.alignment, point.arms
    parts = [_thinned(alignment.weights, alignment.of_arm(arm)) for arm in (TRIAL, CONTROL)]
    kept, shares = map(np.concatenate, zip(*parts, strict=True))
    treated, rows = alignment.treated[kept], alignment.row[kept]
    columns = [column.to_numpy()[rows] for _, column in study.covariates.items()]

    slopes = TwoArmSlopes(
        arms.table, arms.survival[None], arms.time[kept], arms.cause[kept], treated, shares
    )
    totals = [alignment.weights[alignment.of_arm(arm)].sum() for arm in (TRIAL, CONTROL)]
    information = two_arm_shares(arms.table, arms.log_ratio)[1].sum()
    scale = np.where(treated, totals[0], -totals[1]) / (shares * information)
    owner, patient = alignment.sample.units.owner, alignment.patient[kept]
    return Compared(
        np.unique(patient if owner is None else owner[patient], return_inverse=True)[1],
        treated,
        shares,
        np.array([*columns, alignment.index_time[kept]], dtype=float),
        slopes.score(arms.log_ratio) * scale,
    )


def _thinned(weights: Floats, arm: slice) -> tuple[Ints, Floats]:
    """Return an arm's rows and their shares. If they are many, take evenly spaced weight."""
    own = weights[arm]
    if len(own) > _MOST_ROWS:
        ends = own.cumsum()
        picks = ends.searchsorted((np.arange(_MOST_ROWS) + 0.5) * (ends[-1] / _MOST_ROWS))
        rows, counts = np.unique(picks, return_counts=True)
        return rows + (arm.start or 0), counts / _MOST_ROWS
    rows = np.flatnonzero(own)
    return rows + (arm.start or 0), own[rows] / own.sum()


class RiskModel:
    """The regression of the risk on the arm, the covariates, and the index time and its square.

    `slope_z` is the size of each of the rows' values' slopes, in standard errors. Variances are
    sandwiches over patients, as a control has a row for each draw. With `controls_alone`, the
    trial arm has no say in the slopes.
    """

    def __init__(self, rows: Compared, controls_alone: bool = False) -> None:
        self.rows = rows
        self.sizes = [rows.effective_size(rows.treated == arm) for arm in (CONTROL, TRIAL)]
        # Each arm counts by its precision. With next to no weight, the trial still sets the gaps.
        by_arm = (1, 1e-6) if controls_alone else self.sizes
        self.weights = rows.shares * np.take(by_arm, rows.treated) / sum(by_arm)
        centred = rows.values - (rows.values @ self.weights)[:, None]
        spread = np.sqrt(np.square(centred) @ self.weights)
        self.standardised = centred / np.where(np.ptp(rows.values, axis=1), spread, np.inf)[:, None]
        # Where the index time goes with a covariate, its own curve would pass for their product.
        time = self.standardised[-1]
        curve = np.square(time) - time * (time**3 @ self.weights) - time.any()
        self._design = np.vstack([rows.treated, np.ones(len(time)), self.standardised, curve])
        weighted = self._design * self.weights
        self._solver = inverse_where_curved(weighted @ self._design.T, 1) @ weighted
        params = self._solver @ rows.risk
        self.residual = rows.risk - params @ self._design
        self.slope_z = _ratio(params, self.std_errs(self._solver * self.residual))[2:-1]

    def by_patient(self, values: Floats) -> Floats:
        """Sum over each patient's rows, which are on the last axis."""
        return sum_by_group(self.rows.patient, values, int(self.rows.patient.max()) + 1)

    def std_errs(self, contributions: Floats) -> Floats:
        """Return the standard errors of sums to which the rows contribute these."""
        return np.asarray(np.linalg.norm(self.by_patient(contributions), axis=-1))

    def regress(self, terms: Floats) -> tuple[Floats, Floats]:
        """Return the arms' adjusted gaps in some terms, and the terms' residuals."""
        params = terms @ self._solver.T
        return params[:, 0], terms - params @ self._design

    def gap_std_errs(self, residuals: Floats) -> Floats:
        """Use the pooled variance as a floor, as an arm may lack a term's rare extremes."""
        pooled = np.sqrt(np.square(residuals) @ self.weights) * self.std_errs(self._solver[0])
        return np.asarray(np.maximum(self.std_errs(residuals * self._solver[0]), pooled))


class OmittedTerms:
    """Terms to set beside a `RiskModel`, with a row of `terms` for each.

    `gap_z` and `slope_z` are the sizes of each one's gap and slope, in standard errors. Both are 0
    unless it `is_new`, which a combination of the covariates is not.
    """

    def __init__(self, model: RiskModel, terms: Floats) -> None:
        self.gaps, residuals = model.regress(terms)
        self.is_new = np.square(residuals) @ model.weights > _ALIASED
        residuals[~self.is_new] = 0
        self._residuals, self._weighted = residuals, residuals * model.weights
        self._scores = model.by_patient(self._weighted * model.residual)
        self.gap_z = _ratio(self.gaps, model.gap_std_errs(residuals))
        self.slope_z = _ratio(self._scores.sum(axis=1), np.linalg.norm(self._scores, axis=1))

    def shift(self) -> Shift:
        """Estimate what balancing all the terms together would do."""
        inverse = inverse_where_curved(self._weighted @ self._residuals.T, 1)
        by_patient = -self.gaps @ inverse @ self._scores
        return Shift(float(by_patient.sum()), float(np.linalg.norm(by_patient)))


def _ratio(estimates: Floats, std_errs: Floats) -> Floats:
    """Return the sizes of estimates in standard errors, and 0 for those that cannot vary."""
    return np.asarray(np.abs(estimates) / np.where(std_errs > 0, std_errs, np.inf))
