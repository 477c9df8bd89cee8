"""Count the missing values, and set the imputed ones beside the observed."""

import numpy as np
import pandas as pd

from idimodel._options import check_choice
from idimodel._typing import ByColumn
from idimodel.exceptions import IDIError
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, CheckedStudy
from idimodel.text.levels import number_label

_N_BINS = 16


def missingness_table(study: CheckedStudy) -> ByColumn:
    """Count the patients who lacked each column, by arm."""
    counts, sizes = (
        np.reshape(pairs, (-1, 2))
        for pairs in ([gap.n_missing for gap in study.gaps], [gap.n_patients for gap in study.gaps])
    )
    return {
        "variable": [gap.column for gap in study.gaps],
        "trial": counts[:, 0].astype(np.int64),
        "control": counts[:, 1].astype(np.int64),
        "trial_share": counts[:, 0] / sizes[:, 0],
        "control_share": counts[:, 1] / sizes[:, 1],
        "imputed": [gap.values is not None for gap in study.gaps],
    }


def imputed_shares(patients: PatientResults, column: str | None) -> pd.DataFrame:
    """Return each arm's shares of the observed and of the imputed values, by level or in bins."""
    imputed = [gap.column for gap in patients.study.gaps if gap.values is not None]
    if not patients.study.gaps:
        raise IDIError("Nothing was imputed in this fit, because no value is missing.")
    if not imputed:
        raise IDIError('Nothing was imputed in this fit. Build the model with missing="impute".')
    column = imputed[0] if column is None else column
    check_choice("variable", column, imputed)
    gaps = [
        gap
        for copy in patients.copies
        for gap in copy.study.gaps
        if gap.column == column and gap.values is not None
    ]
    values, was_missing, treated = (
        np.concatenate(part) for part in zip(*(gap[3:6] for gap in gaps), strict=True)
    )
    distinct = np.unique(values[~np.isnan(values)])
    index: pd.Index
    if gaps[0].levels or len(distinct) <= _N_BINS / 2:
        edges = np.append(distinct, np.inf)
        labels = [gaps[0].levels[int(x)] if gaps[0].levels else number_label(x) for x in distinct]
        index = pd.Index(labels, name=column)
    else:
        edges = np.linspace(distinct[0], distinct[-1], _N_BINS + 1)
        index = pd.IntervalIndex.from_breaks(edges, name=column)
    shares = {}
    for arm, code in ARMS.items():
        for kind, rows in (("observed", ~was_missing), ("imputed", was_missing)):
            counts, _ = np.histogram(values[rows & (treated == code) & ~np.isnan(values)], edges)
            if counts.any():
                shares[arm, kind] = counts / counts.sum()
    return pd.DataFrame(shares, index)
