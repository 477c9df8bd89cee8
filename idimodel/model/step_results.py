"""The results of the bootstrap and of the models behind the weights."""

from collections import Counter
from typing import ClassVar

import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.record import FitRecord
from idimodel.analysis.tables.estimates import submodel_table
from idimodel.diagnostics.by_patient import mean_by_patient
from idimodel.model.docstrings import with_shared_help
from idimodel.reporting.document import Summarised, Summary
from idimodel.reporting.submodel_summary import censoring_summary, submodel_summary


class BootstrapResults:
    """The bootstrap replicates.

    Attributes
    ----------
    params : pandas.DataFrame
        The outcome model's coefficients by replicate; NaN in those that failed.
    n_boot, n_failed : int
        How many replicates were run, and how many gave no hazard ratio. Those with no events in
        an arm still give their curves.
    failures : dict
        The number of failures for each reason.
    """

    def __init__(self, findings: Findings) -> None:
        failures, draws = findings.uncertainty.failures, findings.uncertainty.draws("params")
        self.n_boot, index = len(failures), pd.RangeIndex(len(failures), name="replicate")
        self.params = pd.DataFrame(draws, index, list(findings.names), copy=True)
        self.failures = dict(Counter(filter(None, failures)).most_common())
        self.n_failed = sum(self.failures.values())

    def __repr__(self) -> str:
        return f"<Bootstrap: {self.n_boot:,} replicates, {self.n_failed:,} failed>"


@with_shared_help
class SubmodelResults(Summarised):
    """The coefficients of one of the models behind the weights."""

    _name: ClassVar[str]

    def __init__(self, record: FitRecord) -> None:
        self._record, table = record, record.findings.tables[self._name]
        self.params = pd.Series(table["estimate"], table["term"], dtype=float, copy=True)
        self.bse = pd.Series(table["std_err"], table["term"], dtype=float, copy=True)

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Describe the model and its coefficients.

        Returns
        -------
        Summary
            With ``as_text()``, ``as_html()`` and ``as_latex()``.
        """
        return submodel_summary(self._name, self._record.findings, alpha)


class TruncationResults(SubmodelResults):
    """The left-truncated Cox model for losing eligibility in the trial arm.

    Attributes
    ----------
    params, bse : pandas.Series
        Log hazard ratios, and their model-based standard errors.
    """

    _name = "truncation"

    @property
    def weights(self) -> pd.Series:
        """Zeta, the inverse probability of reaching treatment, for each trial patient."""
        patients = self._record.require("truncation.weights")
        return mean_by_patient(patients, "zeta", lambda copy: copy.zeta, trial_only=True)


class PropensityResults(SubmodelResults):
    """The logistic model for cohort membership, with the trial arm weighted by zeta.

    Attributes
    ----------
    params, bse : pandas.Series
        Log odds ratios, the intercept first, and sandwich standard errors that take zeta as known.
    """

    _name = "propensity"

    @property
    def scores(self) -> pd.Series:
        """Each patient's probability of belonging to the trial population."""
        patients = self._record.require("propensity.scores")
        return mean_by_patient(patients, "score", lambda copy: copy.scores)


class CensoringResults(Summarised):
    """The Cox models of being censored, and the weights that they give.

    Attributes
    ----------
    params, bse : pandas.Series
        Log hazard ratios and their model-based standard errors, by model and term. The models are
        ``control_dropout``, ``trial_dropout`` and, in a single cohort, ``treatment_start``, and
        ``trial_end`` for the end of the study. One that has no events or no terms is left out.
    weights : pandas.DataFrame
        By arm, the spread of the weights that the aligned rows have when their follow-up ends.
        ``max_by_horizon`` is the largest while a fifth of the trial arm is still followed.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings, self.weights = findings, findings.table("censoring_weights")
        table = submodel_table(findings, "censoring_models", 0.05)
        self.params, self.bse = table["estimate"].rename(None), table["std_err"].rename(None)

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Describe the models and the weights, with intervals of the level 1 - `alpha`."""
        return censoring_summary(self._findings, alpha)
