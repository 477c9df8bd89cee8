"""Checks that the arms are compared at like episodes, such as the same lines of therapy."""

import math
from collections.abc import Iterator

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.diagnostics.checks.base import Check, Fit, gap_by_chance
from idimodel.records.episodes import Episodes
from idimodel.records.study import ARMS
from idimodel.text.wording import as_term, shorten

_MATERIAL_GAP = 0.05  # between the arms' shares of one episode
_BEYOND_CHANCE = 2.5  # standard errors


def check_episodes(fit: Fit) -> Iterator[Check]:
    """Compare the analysed arms in what their episodes show, which the formula may leave out."""
    episodes = fit.study.episodes
    if episodes is None or not fit.point.plan.settings.method.balances_covariates:
        return
    yield _same_episodes(fit, episodes)
    if episodes.treated_before is not None and episodes.treated_before.any():
        yield _earlier_treatment(fit, episodes.treated_before)


def _shares(fit: Fit, codes: Ints, n_codes: int) -> Iterator[Floats]:
    """Give the trial arm's share of weight at each code, and then the controls'."""
    alignment = fit.point.alignment
    for rows in map(alignment.of_arm, ARMS.values()):
        weights = alignment.weights[rows]
        yield np.bincount(codes[alignment.patient[rows]], weights, n_codes) / weights.sum()


def _earlier_treatment(fit: Fit, treated_before: Bools) -> Check:
    noun, sizes = fit.study.labels.noun, fit.tables["cohorts"]["ess_episodes"]
    trial, controls = (shares[1] for shares in _shares(fit, treated_before.astype(np.intp), 2))
    variance = trial * (1 - trial) / sizes[0] + controls * (1 - controls) / sizes[1]
    return Check(
        "earlier_treatment",
        abs(trial - controls),
        max(_MATERIAL_GAP, _BEYOND_CHANCE * math.sqrt(variance)),
        f"The treatment was started in an earlier {noun} for {trial:.0%} of the trial arm, and for "
        f"{controls:.0%} of the controls' weight. Those patients may still feel its effect, and "
        f"may be unable to have it again. To study its first use, leave out every {noun} after a "
        "patient's first treated one. To study any use, make earlier treatment a covariate.",
    )


def _same_episodes(fit: Fit, episodes: Episodes) -> Check:
    labels, names = fit.study.labels, episodes.names.levels[1]
    trial, controls = _shares(fit, episodes.names.codes[1], len(names))
    worst = int(np.abs(trial - controls).argmax())
    # A share's standard deviation is at most a half, so this is two standard errors or more.
    by_chance = gap_by_chance(fit, "ess_episodes")
    name = as_term(str(labels.episode))
    fix = f"Pass strata={name}" if labels.formula is None else f"Add + strata({name})"
    return Check(
        "episode_balance",
        abs(trial[worst] - controls[worst]),
        max(_MATERIAL_GAP, by_chance),
        f"The analysed arms are at different {labels.noun}s: `{labels.episode}` is "
        f"{shorten(str(names[worst]))} for {trial[worst]:.0%} of the trial arm, and for "
        f"{controls[worst]:.0%} of the controls' weight. Prognosis usually depends on it. {fix}, "
        "or make it a covariate.",
    )
