"""Covariate balance, at pathway entry and at the index date."""

import math
from typing import NamedTuple

import numpy as np

from idimodel._typing import ByColumn, Floats, Ints
from idimodel.numerics.sums import sum_by_group
from idimodel.records.patients import PatientResults
from idimodel.records.study import CONTROL, TRIAL, Labels, Strata

INDEX_TIME = "(index time)"
PROGNOSTIC_SCORE = "(prognostic score)"

_COLUMNS = (
    "trial_before",
    "control_before",
    "trial_after",
    "control_after",
    "smd_before",
    "smd_after",
    "variance_ratio_before",
    "variance_ratio_after",
)


class Moments(NamedTuple):
    """Of one column in one group."""

    mean: float
    variance: float


class Group:
    """Weighted rows of the study."""

    def __init__(self, weights: np.ndarray) -> None:
        self.rows: Ints = np.flatnonzero(weights)
        self.shares: Floats = weights[self.rows] / weights.sum()
        # With equal weights this makes the variance the usual one, over n - 1.
        self.correction = 1 - float(self.shares.dot(self.shares))

    def moments(self, column: Floats) -> Moments:
        """Return the weighted mean and variance."""
        values = column[self.rows]
        offsets = values - values[0]  # so that a constant has a variance of exactly 0
        mean = float(self.shares.dot(offsets))
        spread = float(self.shares.dot(np.square(offsets - mean)))
        variance = spread / self.correction if self.correction > 0 else 0.0
        return Moments(mean + float(values[0]), variance)


def balance_table(
    patients: PatientResults, at: str, estimand: str, prognostic_score: Floats | None = None
) -> ByColumn:
    """Compare the arms' means and variances, unadjusted and adjusted."""
    study, aligned = patients.study, patients.aligned
    by_row = row_weights(patients, at)
    groups = [Group(weights) for weights in by_row]

    columns = [(str(name), column.to_numpy()) for name, column in study.covariates.items()]
    if prognostic_score is not None:
        columns.append((PROGNOSTIC_SCORE, prognostic_score))
    names = [name for name, _ in columns]
    rows = [
        _compare([group.moments(column) for group in groups], estimand, _is_binary(column))
        for _, column in columns
    ]
    if study.strata is not None:
        names += [f"{strata_term(study.labels)}[{name}]" for name in study.strata.names]
        by_level = level_moments(study.strata, by_row)
        rows += [_compare(moments, estimand, is_binary=True) for moments in by_level]
    if at == "index":
        # Before alignment the controls' time zero is pathway entry.
        start = np.nan_to_num(study.waited)[study.rows.patient]
        moments = [group.moments(start) for group in groups[:3]]
        moments.append(Group(aligned.weight * ~aligned.treated).moments(aligned.index_time))
        names.append(INDEX_TIME)
        rows.append(_compare(moments, estimand, is_binary=False))
    values = np.array(rows, dtype=float).reshape(len(rows), len(_COLUMNS))
    return {"covariate": names, **dict(zip(_COLUMNS, values.T, strict=True))}


def strata_term(labels: Labels) -> str:
    """Return how the keys of the strata's rows begin."""
    return f"strata({labels.strata})"


def level_moments(strata: Strata, by_row: list[Floats]) -> list[list[Moments]]:
    """Describe each level's indicator under each set of weights, with no column for any level."""
    by_group = []
    for weights in by_row:
        totals = np.bincount(strata.level, weights, len(strata.names))
        shares, correction = totals / totals.sum(), Group(weights).correction
        variances = shares * (1 - shares) / (correction if correction > 0 else np.inf)
        by_group.append(map(Moments, shares.tolist(), variances.tolist()))
    return [list(moments) for moments in zip(*by_group, strict=True)]


def row_weights(patients: PatientResults, at: str) -> list[Floats]:
    """Weight the study's rows for the trial arm and the controls: unadjusted, and then adjusted."""
    study = patients.study
    aligned, n_rows = patients.aligned, len(study.covariates)
    baseline = {arm: study.baseline_rows(arm) for arm in (TRIAL, CONTROL)}

    def at_baseline(trial: np.ndarray, control: np.ndarray) -> list[Floats]:
        pairs = zip(baseline.values(), (trial, control), strict=True)
        return [sum_by_group(rows, weights.astype(float), n_rows) for rows, weights in pairs]

    if at == "entry":
        adjusted = at_baseline(patients.weights[TRIAL] * patients.zeta, patients.weights[CONTROL])
    else:
        by_arm = (aligned.weight * (aligned.treated == arm) for arm in baseline)
        adjusted = [sum_by_group(aligned.row, weights, n_rows) for weights in by_arm]
    return [*at_baseline(study.in_trial_arm, ~study.treated), *adjusted]


def standardised_differences(moments: list[Moments], estimand: str) -> list[float]:
    """Return the differences before and after, both in units of the unadjusted spread."""
    variance = moments[0].variance
    if estimand != "ATT" or variance == 0:
        variance = (variance + moments[1].variance) / 2
    gaps = [trial.mean - control.mean for trial, control in (moments[:2], moments[2:])]
    return [gap / math.sqrt(variance) if variance > 0 else math.nan for gap in gaps]


def _is_binary(column: Floats) -> bool:
    return bool(((column == column.min()) | (column == column.max())).all())


def _compare(moments: list[Moments], estimand: str, is_binary: bool) -> list[float]:
    pairs = [moments[:2], moments[2:]]
    return [
        *(moment.mean for moment in moments),
        *standardised_differences(moments, estimand),
        *(
            math.nan if is_binary or control.variance == 0 else trial.variance / control.variance
            for trial, control in pairs
        ),
    ]
