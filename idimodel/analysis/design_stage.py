"""Weight and align the arms, and look at nothing that followed an index date."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from idimodel.analysis.driver import Diagnosis, checked_point, diagnose_design, tabulate
from idimodel.analysis.options import checked_settings
from idimodel.analysis.pooled_diagnostics import pool_checks
from idimodel.diagnostics.by_patient import collect_patients
from idimodel.diagnostics.checks import Fit, run_design_checks
from idimodel.estimation.default_draws import enough_draws
from idimodel.estimation.methods import Method, RiskSet
from idimodel.estimation.pipeline import Plan, Prepared
from idimodel.estimation.settings import Imputation, Settings
from idimodel.estimation.uncertainty.bootstrap import Replicates
from idimodel.exceptions import IDIError
from idimodel.execution import single_threaded_blas
from idimodel.inputs.follow_up import ended_at
from idimodel.records.study import CheckedStudy

_NO_REPLICATES = Replicates(np.zeros(0), {}, (), np.zeros(0, dtype=bool))


def design_settings(
    study: CheckedStudy,
    method: str | Method | None,
    imputation: Imputation,
    n_imputations: int | None,
) -> Settings:
    """Check the options as `fit` does. A blinded trial needs a method that can do without it."""
    settings = checked_settings(
        study, method, imputation, n_imputations, "breslow", None, "bootstrap"
    )
    if not (study.features.blinded and settings.reads_trial_outcomes):
        return settings
    if method is None:
        return design_settings(study, RiskSet(), imputation, n_imputations)
    raise IDIError(
        f'The trial\'s outcomes are missing, and method="{settings.method.name}" reads the '
        'trial\'s survival. Use method="riskset", which reads nothing after treatment starts.'
    )


@single_threaded_blas()
@np.errstate(all="ignore")
def align_arms(studies: Sequence[CheckedStudy], settings: Settings, seed: int) -> Diagnosis:
    """Run steps 1 and 2 in each completed copy, and tabulate and check them."""
    fits, by_copy = [], []
    for study in studies:
        study = study if settings.reads_trial_outcomes else _until_the_index_dates(study)
        # Censoring weights act on follow-up alone.
        study, sample, endpoint = Prepared.of(replace(study, censoring=None))
        if not settings.n_imputations:  # a fit's own default depends on the events
            settings = replace(settings, n_imputations=enough_draws(len(sample.controls)))
        point = checked_point(study, Plan(sample, endpoint, settings, ()), seed)
        by_copy.append(collect_patients(study, point, None))
        tables = tabulate(point, by_copy[-1])
        del tables["cohorts"]["events"]
        tables.pop("truncation", None)
        fits.append(Fit(study, point, _NO_REPLICATES, seed, None, tables=tables))
    return diagnose_design(fits, by_copy, pool_checks([run_design_checks(fit) for fit in fits]))


def _until_the_index_dates(study: CheckedStudy) -> CheckedStudy:
    """Forget what followed each trial patient's start, and everyone's last possible index date.

    Not even the draws, which go by the order of follow-up times, can then depend on it.
    """
    trial, start = study.in_trial_arm, study.index_time
    study = ended_at(study, float(np.nextafter(start[trial].max(), np.inf)))
    return replace(
        study,
        time=np.where(trial, start, study.time),
        cause=study.cause * ~trial,
        progression=np.where(trial, np.inf, study.progression),
    )
