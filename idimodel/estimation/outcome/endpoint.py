"""The outcome's times, causes and model terms, in the order of a sample."""

from dataclasses import dataclass, replace

import numpy as np

from idimodel._typing import Causes, Floats
from idimodel.estimation.censoring.exposure import CensoringData, prepare_censoring
from idimodel.estimation.sample import Sample
from idimodel.numerics.collinearity import Basis, find_basis
from idimodel.records.study import COMPETING, CheckedStudy


@dataclass(frozen=True, eq=False)
class Endpoint:
    """How follow-up ends. Arrays have the sample's trial arm first, and then its controls."""

    time: Floats  # from pathway entry
    cause: Causes
    terms: Floats  # of the outcome model, on its `basis`: (terms, the study's rows)
    basis: Basis
    has_competing: bool
    censoring: CensoringData | None
    primary: "Endpoint | None" = None  # the one that the design reads, if that is another


def prepare_endpoint(study: CheckedStudy, sample: Sample) -> Endpoint:
    """Read a study's outcome. A wait that is control time is censored when treatment starts."""
    trial, controls = sample.trial.patient, sample.controls.patient
    terms, censoring = study.matrices.outcome.to_numpy()[:, 1:], None
    if study.censoring is not None:
        units = sample.units.of_patient
        censoring = prepare_censoring(study, study.censoring, trial, controls, units)
    basis, primary = find_basis(terms), None
    if study.primary is not None:
        primary = prepare_endpoint(replace(study.as_designed, censoring=None), sample)
    return Endpoint(
        time=np.append(study.time[trial], study.untreated_until[controls]),
        cause=np.append(study.cause[trial], study.untreated_cause[controls]),
        terms=basis.transform(terms),
        basis=basis,
        has_competing=bool((study.cause == COMPETING).any()),
        censoring=censoring,
        primary=primary,
    )
