"""Check that the arms of an active comparator waited as long for their treatments."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.diagnostics.balance import INDEX_TIME
from idimodel.diagnostics.checks.base import Check, Fit, gap_by_chance
from idimodel.diagnostics.checks.covariates import BALANCE_THRESHOLD
from idimodel.numerics.distributions import effective_sample_size
from idimodel.records.study import ARMS
from idimodel.text.wording import shorten

_SAME_VARIABLE = 0.999  # a correlation, which allows for another unit
# Standard errors. The further comparisons are several, so each needs more.
_BEYOND_CHANCE, _FURTHER_BEYOND_CHANCE = 2.5, 3.0
_MOST_STRATA = 8


class _Gap(NamedTuple):
    """A standardised difference between the arms' waits, and what to say of it."""

    size: float
    limit: float
    facts: str
    cure: str


def check_waits(fit: Fit) -> Iterator[Check]:
    """Compare the waits' means, and failing that their spreads and their means in each stratum."""
    study = fit.study
    if study.own_start is None or not np.ptp(study.own_start):
        return
    columns = (column.to_numpy() for _, column in study.covariates.items())
    if any(abs(np.corrcoef(x, study.own_start)[0, 1]) > _SAME_VARIABLE for x in columns):
        return  # the checks of balance speak for it
    overall = _in_means(fit)
    gaps = (overall, *_further_gaps(fit, study.own_start))
    gap = next((x for x in gaps if x.size > x.limit), overall)
    yield Check(
        "waits",
        gap.size,
        gap.limit,
        f"The analysed arms waited different times for treatment (`{study.labels.index}`): "
        f"{gap.facts}. If early and late starters differ in prognosis, that biases the estimate. "
        f"To adjust for the wait, add {study.labels.wait_advice}{gap.cure}.",
        warns=True,
    )


def _in_means(fit: Fit) -> _Gap:
    balance = fit.tables["balance_index"]
    by_chance = gap_by_chance(fit)
    row = balance["covariate"].index(INDEX_TIME)
    trial, control = (balance[f"{arm}_after"][row] for arm in ARMS)
    return _Gap(
        abs(balance["smd_after"][row]),
        max(BALANCE_THRESHOLD, _BEYOND_CHANCE * by_chance),
        f"{trial:.3g} on average in the trial arm, and {control:.3g} among the controls",
        "",
    )


def _further_gaps(fit: Fit, starts: Floats) -> Iterator[_Gap]:
    study, patient = fit.study, fit.point.alignment.patient
    waits, everyone = starts[patient], np.ones(len(patient), dtype=bool)
    if study.strata is not None:
        level = study.strata.level[study.rows.at(starts)][patient]
        for at in np.argsort(-np.bincount(level), kind="stable")[:_MOST_STRATA]:
            facts = f"their means differ in the stratum {shorten(study.strata.names[at])}"
            cure = ", and its interaction with the variable of the strata"
            yield _Gap(*_compare(fit, waits, level == at), facts, cure)
    distance = np.abs(waits - np.median(waits))
    yield _Gap(*_compare(fit, distance, everyone), "their spreads differ", ", best as a spline")


def _compare(fit: Fit, values: Floats, among: Bools) -> tuple[float, float]:
    """Return the standardised difference of the weighted arms, and its limit."""
    alignment = fit.point.alignment
    arms = [among & (alignment.treated == arm) & (alignment.weights > 0) for arm in ARMS.values()]
    if not (all(arm.any() for arm in arms) and np.ptp(values[among])):
        return 0.0, BALANCE_THRESHOLD
    trial, control = (np.average(values[x], weights=alignment.weights[x]) for x in arms)
    by_chance = math.sqrt(sum(1 / effective_sample_size(alignment.weights[x]) for x in arms))
    limit = max(BALANCE_THRESHOLD, _FURTHER_BEYOND_CHANCE * by_chance)
    return float(abs(trial - control) / values[among].std()), limit
