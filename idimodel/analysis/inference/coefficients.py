"""Choose the inference that a Cox model's coefficients can bear."""

import math

import numpy as np
import pandas as pd

from idimodel._typing import Bools
from idimodel.analysis.inference.exact import exact_ratio_table
from idimodel.analysis.inference.frames import Estimated, Rule, inference_table, normal_table
from idimodel.analysis.inference.rubin import pool
from idimodel.diagnostics.effective_sizes import FewEvents

_TOLERATED_GAPS = 0.025  # beyond this share, the missing replicates could decide a 95% limit


def unstable_terms(params: Estimated) -> Bools:
    """Mark the outcome terms that rest on too little, though the cohort's coefficient does not."""
    if params.deviations:
        return np.asarray(np.isnan(params.std_errs).any(axis=0))
    draws = np.concatenate(params.draws)
    gaps = np.isnan(draws[~np.isnan(draws[:, 0])])
    return np.asarray(gaps.sum(axis=0) > _TOLERATED_GAPS * len(gaps))


def log_ratio_table(
    params: Estimated, few_events: FewEvents | None, alpha: float, rule: Rule
) -> pd.DataFrame:
    """Return an inference table for the cohort's log hazard ratio and any outcome terms."""
    if params.model_std_errs is not None:
        return inference_table(params, alpha, rule)
    estimate = params.values.mean(axis=0)
    if few_events is None or not params.has_errors:
        trusted = [np.where(unstable_terms(params), np.nan, part) for part in params.draws]
        return inference_table(params._replace(draws=trusted), alpha, rule)
    if len(estimate) > 1 or np.isnan(estimate[0]):
        return normal_table(estimate, np.full(len(estimate), np.nan), alpha)
    # Imputed copies that disagree are worth fewer events.
    std_err = math.sqrt(np.sum(1 / few_events.events))
    total = pool(params.values, np.full(params.values.shape, std_err)).std_err[0]
    return exact_ratio_table(estimate[0], few_events.events * (std_err / total) ** 2, alpha)
