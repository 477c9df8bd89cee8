"""The record that a results object holds, and the options for repeating its fit."""

from typing import NamedTuple

from idimodel._options import check_alpha
from idimodel.analysis.findings import Findings
from idimodel.analysis.options import checked_run, checked_settings
from idimodel.estimation.settings import Inference, Run, Settings
from idimodel.estimation.support import why_not_smooth
from idimodel.exceptions import IDIError, UnavailableError
from idimodel.inputs.drafts import Source
from idimodel.records.patients import PatientResults

_USUAL_REPLICATES = 1000


class Repeat(NamedTuple):
    """The checked options of an analysis that repeats a fit."""

    settings: Settings
    run: Run
    alpha: float
    df: float  # the fit's own, which in an older file counts every cluster alike


class FitRecord(NamedTuple):
    """The findings, with the patients unless they were removed, and the caller's table."""

    findings: Findings
    patients: PatientResults | None = None
    source: Source | None = None  # None in results that were loaded from a file

    def require(self, wanted: str) -> PatientResults:
        """Return the patients' results, or raise an error that names the `wanted` method."""
        if self.patients is None:
            raise UnavailableError(
                f"{wanted} needs the patients' data, which remove_data removed from these results. "
                "Fit the model again, or load a file that was saved with its data."
            )
        return self.patients

    def refuse_clones(self, wanted: str, reason: str) -> None:
        """Refuse something that makes no sense for a fit by cloning."""
        if self.findings.cloning:
            raise UnavailableError(f"{wanted} does not apply to cloning. {reason}")

    def require_source(self, wanted: str) -> Source:
        """Return the caller's data, or say that what is `wanted` needs them."""
        self.require(wanted)
        return require_source(self.source, wanted)

    def repeat(
        self,
        wanted: str,
        n_boot: int | None = None,
        alpha: float = 0.05,
        n_jobs: int = 1,
        progress: bool | None = None,
        inference: Inference | None = None,
        prefers_influence: bool = False,
    ) -> Repeat:
        """Check a refit's options. By default it makes its intervals as the fit did."""
        study, own = self.require(wanted).study, self.findings.settings
        if inference is None and prefers_influence:
            # A bootstrapped fit with censoring weights has always been resampled again.
            stays = study.censoring is not None and self.findings.settings.inference == "bootstrap"
            resamples = n_boot is not None or stays or why_not_smooth(study, own.method)
            inference = "bootstrap" if resamples else "influence"
        if n_boot is None:
            uncertainty = self.findings.uncertainty
            n_boot = len(uncertainty.failures) or _USUAL_REPLICATES * uncertainty.has_errors
        run = checked_run(n_boot, self.findings.seed, n_jobs, progress)
        if inference not in (None, own.inference):
            choices = own.method, own.imputation, own.n_imputations, own.ties
            own = checked_settings(study, *choices, None, inference)
        check_alpha(alpha)
        return Repeat(own, run, alpha, self.findings.df)


def require_source(source: Source | None, wanted: str) -> Source:
    """Return the caller's data, or say that saved results do not hold them."""
    if source is None:
        raise IDIError(
            f"{wanted} needs the original table, which saved results do not hold. Build the "
            "model again from the data."
        )
    return source
