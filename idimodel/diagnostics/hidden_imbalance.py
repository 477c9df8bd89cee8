"""Find the differences between the arms that equal means hide: in range, spread and association.

A difference counts if chance cannot explain it, and if it is in something that predicts the
outcome. A small study can show both, and still say little of how far the estimate is off.
"""

import math
from dataclasses import replace
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from idimodel._typing import Bools
from idimodel.diagnostics.omitted_terms import (
    Compared,
    OmittedTerms,
    RiskModel,
    Shift,
    compared_rows,
)
from idimodel.diagnostics.strata import level_indicators
from idimodel.estimation.pipeline import Steps
from idimodel.records.study import CONTROL, TRIAL, CheckedStudy

_FALSE_ALARMS = 0.01  # the chance that alike arms seem to differ, over all the tests of one search
_CLEAR = 2.2  # standard errors, for the evidence that backs up such a difference
_LARGE_TAIL, _LARGE_SHIFT = 0.1, 0.07  # of an arm's weight, and of the log hazard ratio
_MOST_PAIRED = 6  # of the covariates, since their pairs grow as the square of their number


class Tail(NamedTuple):
    """The part of one arm that lies beyond the other arm's values of a covariate."""

    column: int
    arm: int
    is_upper: bool
    share: float


class Products(NamedTuple):
    """Terms that are out of balance, by their places among the study's covariates."""

    squares: list[int]
    pairs: list[tuple[int, int]]
    with_index: list[int]


def numeric_columns(study: CheckedStudy, rows: Compared) -> list[int]:
    """List the covariates that are one variable, with more than two values."""
    values, names = rows.values, study.covariates.columns
    between = (values > values.min(axis=1)[:, None]) & (values < values.max(axis=1)[:, None])
    terms = study.terms.covariates
    return [at for at in _main_effects(study) if names[at] == terms[at] and between[at].any()]


def _main_effects(study: CheckedStudy) -> list[int]:
    return [at for at, term in enumerate(study.terms.covariates) if ":" not in term]


def find_tails(model: RiskModel, numeric: list[int]) -> tuple[list[Tail], Shift]:
    """Find where an arm reaches beyond the other, and what cutting it there would do."""
    rows, tails, marks = model.rows, [], []
    least = math.log(4 * len(numeric) / _FALSE_ALARMS)
    for arm, other in ((CONTROL, TRIAL), (TRIAL, CONTROL)):
        own = rows.treated == arm
        for column, sign in ((column, sign) for column in numeric for sign in (-1, 1)):
            values = sign * rows.values[column]
            beyond = values > values[~own].max()
            share = float(rows.shares[beyond].sum())
            if _surprise(rows, beyond, model.sizes[other]) > least and (
                _fare_differently(model, column, beyond) or _may_matter(model, beyond, share)
            ):
                tails.append(Tail(column, arm, sign > 0, share))
                marks.append(beyond)
    if not tails:
        return [], Shift(0, 0)
    return tails, OmittedTerms(model, np.array(marks, dtype=float)).shift()


def _surprise(rows: Compared, beyond: Bools, n_others: float) -> float:
    """Return minus the log of the chance that a like arm of `n_others` has nobody so far out.

    The tail's share rests on k effective patients, so the true one is about gamma with the shape
    k. The other arm's count in the tail is then negative binomial.
    """
    if not beyond.any():
        return 0.0
    size = rows.effective_size(beyond)
    return size * math.log1p(n_others * rows.shares[beyond].sum() / size)


def _fare_differently(model: RiskModel, column: int, beyond: Bools) -> bool:
    """Tell whether a tail predicts the outcome, either beside its covariate or in place of it."""
    values = model.rows.values.copy()
    values[column] = beyond
    in_place = RiskModel(model.rows._replace(values=values)).slope_z[column]
    beside = OmittedTerms(model, beyond[None].astype(float)).slope_z[0]
    return bool(max(in_place, beside) > _CLEAR)


def _may_matter(model: RiskModel, beyond: Bools, share: float) -> bool:
    """Tell whether a tail is large, in a study too small to show that it does no harm."""
    if share <= _LARGE_TAIL:
        return False
    return OmittedTerms(model, beyond[None].astype(float)).shift().at_most > _LARGE_SHIFT


def find_products(
    study: CheckedStudy, model: RiskModel, numeric: list[int]
) -> tuple[Products, Shift]:
    """Find the squares and products that are out of balance, and what balancing them would do."""
    candidates, index = _candidates(study, model, numeric), len(study.terms.covariates)
    if not candidates:
        return Products([], [], []), Shift(0, 0)
    first, second = np.array(candidates).T
    values = model.standardised[first] * model.standardised[second]
    terms = OmittedTerms(model, values)
    sure = -ndtri(_FALSE_ALARMS / (2 * len(candidates)))
    # Even a linear risk is a curved one for whole arms, so prognostic factors are enough.
    slope_z = np.maximum(terms.slope_z, np.minimum(model.slope_z[first], model.slope_z[second]))
    differs = (terms.gap_z > sure) & (slope_z > _CLEAR)
    differs |= (terms.slope_z > sure) & (terms.gap_z > _CLEAR)
    if not differs.any():
        return Products([], [], []), Shift(0, 0)
    with_index = first[differs & (second == index)]
    # Balancing within periods matches each period's mean but leaves the controls' spread too
    # wide, which can add bias. So those covariates need their squares too.
    differs |= (first == second) & np.isin(first, with_index) & terms.is_new
    found = [candidates[at] for at in np.flatnonzero(differs)]
    products = Products(
        [a for a, b in found if a == b],
        [(a, b) for a, b in found if a != b != index],
        with_index.tolist(),
    )
    # Both arms give the evidence, but it is the controls that new weights would move.
    of_controls = RiskModel(model.rows, controls_alone=True)
    return products, OmittedTerms(of_controls, values[differs]).shift()


def find_gaps_in_strata(study: CheckedStudy, point: Steps) -> tuple[list[int], Shift]:
    """Find the covariates that are balanced only over all strata, and what more would do."""
    marks, n_columns = level_indicators(study), study.covariates.shape[1]
    covariates = pd.concat([study.covariates, marks], axis=1)
    rows = compared_rows(replace(study, covariates=covariates), point)
    model, levels = RiskModel(rows), range(n_columns, covariates.shape[1])
    leading = sorted(_main_effects(study), key=lambda at: -model.slope_z[at])[:_MOST_PAIRED]
    if not (leading and levels):
        return [], Shift(0, 0)
    column, level = np.array([*product(leading, levels)]).T
    values = model.standardised[column] * rows.values[level]
    terms = OmittedTerms(model, values)
    sure = -ndtri(_FALSE_ALARMS / (2 * len(values)))
    differs = (terms.gap_z > sure) & (np.maximum(terms.slope_z, model.slope_z[column]) > _CLEAR)
    if not differs.any():
        return [], Shift(0, 0)
    found, of_controls = np.unique(column[differs]), RiskModel(rows, controls_alone=True)
    return found.tolist(), OmittedTerms(of_controls, values[np.isin(column, found)]).shift()


def _candidates(study: CheckedStudy, model: RiskModel, numeric: list[int]) -> list[tuple[int, int]]:
    """List the squares, and the most prognostic columns' products with each other and with time."""
    terms = study.terms.covariates
    columns = _main_effects(study)
    # A two-level factor's columns say the same.
    columns = [
        at
        for at in columns
        if not (at and np.array_equal(model.rows.values[at], 1 - model.rows.values[at - 1]))
    ]
    leading = sorted(sorted(columns, key=lambda at: -model.slope_z[at])[:_MOST_PAIRED])
    return [
        *((at, at) for at in numeric),
        *((a, b) for a, b in combinations(leading, 2) if terms[a] != terms[b]),
        *((at, len(terms)) for at in leading),
    ]
