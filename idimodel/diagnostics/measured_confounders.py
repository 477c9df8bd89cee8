"""Describe each measured covariate as a binary confounder, for a reader to compare others with."""

import numpy as np
import pandas as pd

from idimodel.numerics.collinearity import find_basis
from idimodel.numerics.cox import fit_cox
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.records.study import CONTROL, TRIAL, CheckedStudy


@np.errstate(all="ignore")
def measured_confounders(study: CheckedStudy) -> pd.DataFrame:
    """Return each covariate's hazard ratio among the controls, and its unadjusted prevalences.

    A measurement is split at its median, and each is adjusted for the other covariates. The
    worse side counts as present.
    """
    rows, event = study.per_protocol.untreated_stretches()
    intervals, ones = RiskIntervals(rows.start, rows.stop, event), np.ones(len(event))
    arms = (
        study.baseline_rows(TRIAL)[study.in_trial_arm],
        study.baseline_rows(CONTROL)[~study.treated],
    )
    variables = np.array(study.terms.covariates)
    found = {}
    for (name, column), variable in zip(study.covariates.items(), variables, strict=True):
        values = column.to_numpy()
        middle = np.median(values[np.concatenate(arms)])
        present = values > middle if (values > middle).any() else values == middle
        design = np.column_stack([present, study.covariates.loc[:, variables != variable]])[
            rows.row
        ]
        basis = find_basis(design)
        log_ratio = basis.coefficients(fit_cox(intervals, basis.transform(design), ones).params)[0]
        shares = [(present == (log_ratio > 0))[arm].mean() for arm in arms]
        # The two levels of a binary factor are one and the same confounder.
        own = study.covariates.loc[:, variables == variable]
        key = str(variable) if own.shape[1] == 2 and (own.sum(axis=1) == 1).all() else name
        found[key] = (np.exp(abs(log_ratio)), *shares)
    columns = ["hazard_ratio", "trial_prevalence", "control_prevalence"]
    return pd.DataFrame.from_dict(found, "index", columns=columns).dropna()
