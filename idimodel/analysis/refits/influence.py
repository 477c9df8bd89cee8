"""Each patient's influence, from a refit if the fit itself kept none."""

from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.record import FitRecord
from idimodel.analysis.refits.refit import refit
from idimodel.diagnostics.by_patient import mean_influence
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run
from idimodel.estimation.support import why_not_smooth
from idimodel.exceptions import IDIError
from idimodel.records.patients import PatientResults


def influence_by_patient(record: FitRecord) -> pd.Series:
    """Return each patient's influence on the log hazard ratio, or say why there is none."""
    patients = record.require("influence()")
    if reason := why_not_smooth(patients.study, record.findings.settings.method):
        raise IDIError(f"influence() is not available. {reason}")
    if any(copy.influence is None for copy in patients.copies):
        patients = _with_influence(record.findings, patients)
    return mean_influence(patients)


def _with_influence(findings: Findings, patients: PatientResults) -> PatientResults:
    """Differentiate a fit that kept no influence, provided that it can be repeated exactly."""
    copies = [Prepared.of(copy.study) for copy in patients.copies]
    settings = replace(findings.settings, inference="influence")
    found = refit(lambda: copies, settings, Run(0, findings.seed))
    before = [copy.estimates.values["params"][0] for copy in findings.copies]
    again = [fit.point.estimates.values["params"][0] for fit in found.fits]
    if found.error or not np.allclose(before, again, rtol=0, atol=1e-6):
        raise IDIError(
            "influence() is not available. This fit has no hazard ratio, or was saved by a version "
            "that kept no influence."
        )
    pairs = zip(patients.copies, found.fits, strict=True)
    first, *others = (replace(copy, influence=fit.influence) for copy, fit in pairs)
    return replace(first, others=tuple(others))
