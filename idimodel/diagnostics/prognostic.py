"""A prognostic score: the untreated risk that the covariates predict."""

from typing import Any

import numpy as np

from idimodel._typing import Floats
from idimodel.estimation.sample import prepare_sample
from idimodel.exceptions import IDIError
from idimodel.numerics.collinearity import find_basis
from idimodel.numerics.cox import fit_cox
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import OUTCOME, CheckedStudy


def prognostic_score(study: CheckedStudy, estimator: Any) -> Floats:
    """Fit the controls' survival from pathway entry, and predict a risk for every row."""
    study, design = study.per_protocol, study.matrices.propensity.iloc[:, 1:]
    if not design.shape[1]:
        raise IDIError("A prognostic score needs covariates. Give them after the bar.")
    if estimator is True:
        covariates = find_basis(design.to_numpy()).transform(design.to_numpy())
        rows, event = study.untreated_stretches()
        intervals, ones = RiskIntervals(rows.start, rows.stop, event), np.ones(len(event))
        return np.asarray(fit_cox(intervals, covariates[:, rows.row], ones).params @ covariates)
    if study.enters_late or study.covariates_change:
        raise IDIError(
            "A scikit-survival estimator knows neither late entry nor covariates that change. "
            "Use prognostic=True."
        )

    needed = ("fit", "predict", "get_params")
    if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in needed):
        raise IDIError(
            "`prognostic` must be True or a scikit-survival estimator, such as "
            f"CoxPHSurvivalAnalysis(), not {estimator!r}."
        )
    from sklearn.base import clone

    controls = prepare_sample(study).controls
    outcome = np.empty(len(controls), dtype=[("event", bool), ("time", float)])
    outcome["event"] = study.untreated_cause[controls.patient] == OUTCOME
    outcome["time"] = study.untreated_until[controls.patient]
    fitted = clone(estimator).fit(design.iloc[controls.row], outcome)
    score = np.asarray(fitted.predict(design), dtype=float)
    if score.shape != (len(design),) or not np.isfinite(score).all():
        raise IDIError("The `prognostic` estimator must predict one finite risk for each patient.")
    return score
