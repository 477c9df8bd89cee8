"""Checks that the end of follow-up says nothing of prognosis."""

import math
from collections.abc import Iterator

from idimodel.diagnostics.censoring import censoring_shift
from idimodel.diagnostics.checks.base import Check, Fit, material_gap


def check_censoring(fit: Fit) -> Iterator[Check]:
    """Check the censoring weights, or whether the fit needs them."""
    study, features, labels = fit.study, fit.study.features, fit.study.labels
    if study.censoring is not None:
        largest = max(fit.tables["censoring_weights"]["max_by_horizon"])
        yield Check(
            "censoring_weights",
            largest,
            20,
            f"The censoring weights reach {largest:.3g}: a few patients stand for many who were "
            "censored, as happens when nearly every survivor is treated or drops out. The estimate "
            "is unstable, and may still be biased. See results.censoring; read the curves at "
            "earlier times, or cap the weights, as in censoring(..., max=10).",
        )
        return
    waits = study.treated[fit.point.plan.sample.controls.patient].any()
    if not (
        study.covariates.shape[1] or (waits and (features.eligibility_events or features.condition))
    ):
        return
    if fit.point.estimates.failure:
        return
    shift = censoring_shift(study, fit.point)
    who = (
        "Waiting patients are censored when they start treatment, and they or those who drop out"
        if waits
        else "Patients who drop out"
    )
    size = (
        "How much that matters could not be estimated"
        if math.isnan(shift)
        else f"Censoring weights multiply the marginal hazard ratio by about {math.exp(shift):.2f}"
    )
    yield Check(
        "treatment_censoring" if waits else "dropout_censoring",
        abs(shift),
        material_gap(fit, least=0.05),
        f"{who} may differ in prognosis from those who stay, which biases the curves. {size}. To "
        f"use such weights, add {labels.censoring_advice or '+ censoring(...)'}.",
    )
