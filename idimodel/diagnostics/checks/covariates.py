"""Checks that the arms are alike in their covariates."""

from collections.abc import Iterator

import numpy as np

from idimodel.diagnostics.checks.base import Check, Fit, gap_by_chance
from idimodel.diagnostics.overlap import leading_covariates, one_sided_columns
from idimodel.text.wording import listing, named

BALANCE_THRESHOLD = 0.1


def check_covariates(fit: Fit) -> Iterator[Check]:
    """Check balance and overlap."""
    study, point = fit.study, fit.point
    sample, method = point.plan.sample, point.plan.settings.method
    if not study.covariates.shape[1]:
        return
    balance = fit.tables["balance_index"]
    smd = np.nan_to_num(np.abs(balance["smd_after"][:-1]))  # the last row is the index time
    # In a small study even randomization would leave differences of this standard deviation.
    by_chance = gap_by_chance(fit)
    limit = max(BALANCE_THRESHOLD, 1.5 * by_chance)
    worst = [balance["covariate"][at] for at in np.argsort(-smd) if smd[at] > limit]
    exact = "entropy" if study.design.has_own_starts else "riskset"
    yield Check(
        "balance",
        smd.max(),
        limit,
        f"The analysed arms still differ in {named(worst, 4)} (standardised mean difference up to "
        f'{smd.max():.2f}). See balance(); method="{exact}" balances the means exactly.',
    )
    if not method.balances_covariates:
        return
    one_sided = one_sided_columns(study, sample, method.target)
    yield Check(
        "one_sided_covariates",
        len(one_sided),
        0,
        f"The arms do not overlap: {listing(one_sided, 3)}. No adjustment can stand in for those "
        "patients. Merge levels, or restrict both arms to the values that they share.",
        warns=True,
    )
    if "propensity" in method.submodels and method.target != "ATO":
        propensity = point.nuisance.propensity
        trial, controls = propensity.trial_logit, propensity.control_logit
        shares = {
            "ATT": float(np.mean(trial[point.adjustment.trial] > controls.max() + 1e-8)),
            "ATC": float(np.mean(controls < trial.min() - 1e-8)),
        }
        share = shares.get(method.target, max(shares.values()))
        columns = named(leading_covariates(study, sample, propensity))
        yield Check(
            "overlap",
            share,
            0.1,
            f"Overlap is poor: {share:.0%} of the target arm have a propensity score beyond any in "
            f"the other arm, mostly through {columns}. "
            'See plot_overlap(); restrict the cohorts, or use Weighting(estimand="ATO").',
            warns=True,
        )
