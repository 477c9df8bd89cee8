"""A check that the arms are compared at the same episodes, such as the same lines of therapy."""

import math
from collections.abc import Iterator

import numpy as np

from idimodel.diagnostics.checks.base import Check, Fit
from idimodel.records.study import ARMS
from idimodel.text.wording import as_term, shorten

_MATERIAL_GAP = 0.05  # between the arms' shares of one episode


def check_episodes(fit: Fit) -> Iterator[Check]:
    """Compare the analysed arms' shares of each episode, which the formula may have left out."""
    study, alignment, labels = fit.study, fit.point.alignment, fit.study.labels
    if study.episodes is None or not fit.point.plan.settings.method.balances_covariates:
        return
    codes, names = study.episodes.names.codes[1][alignment.patient], study.episodes.names.levels[1]
    trial, controls = (
        np.bincount(codes[rows], alignment.weights[rows], len(names))
        / alignment.weights[rows].sum()
        for rows in map(alignment.of_arm, ARMS.values())
    )
    worst = int(np.abs(trial - controls).argmax())
    # A share's standard deviation is at most a half, so this is two standard errors or more.
    by_chance = math.sqrt(sum(1 / size for size in fit.tables["cohorts"]["ess_episodes"]))
    name = as_term(str(labels.episode))
    fix = f"Pass strata={name}" if labels.formula is None else f"Add + strata({name})"
    yield Check(
        "episode_balance",
        abs(trial[worst] - controls[worst]),
        max(_MATERIAL_GAP, by_chance),
        f"The analysed arms are at different {labels.noun}s: `{labels.episode}` is "
        f"{shorten(str(names[worst]))} for {trial[worst]:.0%} of the trial arm, and for "
        f"{controls[worst]:.0%} of the controls' weight. Prognosis usually depends on it. {fix}, "
        "or make it a covariate.",
    )
