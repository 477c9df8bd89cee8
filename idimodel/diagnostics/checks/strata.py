"""Checks that each level of ``strata()`` has both arms, and enough controls."""

from collections.abc import Iterator

import numpy as np

from idimodel.diagnostics.balance import strata_term
from idimodel.diagnostics.checks.base import Check, Fit
from idimodel.diagnostics.strata import counted_levels, one_sided_levels, unwanted_controls
from idimodel.text.wording import count, listing, shorten

_FEW_CONTROLS = 10  # in effective size
_HEAVY_WEIGHT = 2  # trial patients for each of those controls


def check_strata(fit: Fit) -> Iterator[Check]:
    """Name the levels that one arm lacks, and those that rest on a few controls."""
    if fit.study.strata is None:
        return
    table, labels = fit.tables["strata"], fit.study.labels
    term, noun = strata_term(labels), f"trial {labels.noun}"
    trial, controls = np.asarray(table["trial"]), np.asarray(table["control"])
    only_trial, only_controls = one_sided_levels(table, labels)
    n_lost = trial[controls == 0].sum()
    yield Check(
        "strata_without_controls",
        n_lost,
        0,
        f"Excluded {n_lost:,.0f} of {count(trial.sum(), noun)}, because no control is "
        f"in their level of {term}: {only_trial}. The estimate describes the others. To keep "
        "them, merge levels.",
        warns=True,
    )
    sample = fit.point.plan.sample
    n_unused = int(unwanted_controls(fit.study, sample).sum())
    yield Check(
        "strata_without_trial",
        n_unused / len(sample.controls),
        0.5,
        f"Excluded {n_unused:,} of {count(len(sample.controls), labels.control_noun)}, because no "
        f"{noun} is in their level of {term}: {only_controls}. Check that both arms code the "
        "levels alike.",
        warns=True,
        counts_losses=True,
    )
    yield _thin_levels(fit, term, noun)


def _thin_levels(fit: Fit, term: str, noun: str) -> Check:
    """Find the share of the controls' sum of squared weights, and so of their variance."""
    table = fit.tables["strata"]
    trial, size = np.asarray(table["trial_analysed"]), np.asarray(table["control_ess"])
    squares = np.square(trial) / np.where(size > 0, size, 1)
    thin = squares * ((size < _FEW_CONTROLS) & (trial > _HEAVY_WEIGHT * size))
    levels = [
        f'"{shorten(table["level"][at])}" has {count(trial[at], noun)} and controls '
        f"worth {size[at]:.1f}"
        for at in np.argsort(-thin, kind="stable")[:5]
        if thin[at]
    ]
    share = thin.sum() / squares.sum()
    return Check(
        "thin_strata",
        share,
        0.25,
        f"A few controls stand for many trial patients in {term}: {listing(levels, 4)}. They give "
        f"about {share:.0%} of the controls' variance, so the estimate is unstable and its "
        "interval unreliable. Merge such levels with similar ones, or leave them out of both arms.",
        warns=True,
    )


def left_out_by_level(fit: Fit) -> tuple[int, str]:
    """Count the trial patients whose level has no controls, and say where the other losses are."""
    if fit.study.strata is None:
        return 0, ""
    table = fit.tables["strata"]
    trial, has_controls = np.asarray(table["trial"]), np.asarray(table["control"]) > 0
    levels = counted_levels(
        table["level"], (trial - table["trial_analysed"]) * has_controls, fit.study.labels.noun
    )
    return int(trial[~has_controls].sum()), f" in their stratum: {levels}"
