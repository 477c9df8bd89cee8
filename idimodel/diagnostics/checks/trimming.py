"""Find a cap on the weights that would pass the check of the largest weight."""

from dataclasses import replace

from idimodel.diagnostics.by_patient import collect_patients
from idimodel.diagnostics.checks.base import Fit
from idimodel.diagnostics.sizes import weight_table
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods import Weighting
from idimodel.estimation.outcome.quantities import RATIOS
from idimodel.estimation.pipeline import point_estimate

LARGEST_SHARE = 0.1
_TRIMS = (0.99, 0.95, 0.9)


def trimming_advice(fit: Fit) -> str:
    """Offer the mildest `trim` that is enough, with the fit's own estimand, or else nothing."""
    plan = fit.point.plan
    if not isinstance(method := plan.settings.method, Weighting):
        return ""
    for trim in _TRIMS:
        settings = replace(plan.settings, method=replace(method, trim=trim))
        try:
            point = point_estimate(plan._replace(settings=settings, quantities=RATIOS), fit.seed)
        except NotEstimableError:
            continue
        shares = weight_table(collect_patients(fit.study, point, None))["largest_share_aligned"]
        if max(shares) <= LARGEST_SHARE:
            estimand = "" if method.estimand == "ATT" else f'estimand="{method.estimand}", '
            return f" or Weighting({estimand}trim={trim})"
    return ""
