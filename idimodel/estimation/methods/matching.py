"""Propensity score matching."""

import math
from dataclasses import dataclass

import numpy as np

from idimodel._options import check_count, check_flag, check_number
from idimodel.estimation.design.alignment import Adjustment
from idimodel.estimation.design.nuisance import Nuisance
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.methods.base import Method, with_shared_index_times
from idimodel.numerics.matching import match_nearest


@dataclass(frozen=True, kw_only=True)
class Matching(Method):
    """Match on the logit of the truncation-corrected propensity score, before imputation.

    Matching is greedy, from the largest score down. Trial patients with no match are left
    out and counted.

    Parameters
    ----------
    ratio : int
        Controls for each trial patient. They share a weight of 1.
    caliper : float, optional
        The largest distance of a match, in standard deviations of the logit over both cohorts.
    replace : bool
        Whether a control may be matched to several trial patients.

    Examples
    --------
    >>> from idimodel import Matching
    >>> Matching(ratio=2, caliper=0.2)
    Matching(ratio=2, caliper=0.2, replace=False)
    """

    name = "matching"
    submodels = ("truncation", "propensity")
    matches = True
    trial_left_out = "have no match"
    ratio: int = 1
    caliper: float | None = None
    replace: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "ratio", check_count("ratio", self.ratio, minimum=1))
        check_flag("replace", self.replace)
        if self.caliper is not None:
            meaning = "a positive number of standard deviations, such as 0.2"
            check_number("caliper", self.caliper, meaning, lambda caliper: caliper > 0)

    def adjust(self, nuisance: Nuisance) -> Adjustment:
        _, trial_logit, control_logit = nuisance.propensity
        trial, controls, _ = nuisance.resample
        max_distance = math.inf
        if self.caliper is not None:
            max_distance = self.caliper * np.concatenate([trial_logit, control_logit]).std(ddof=1)
        trial_order, control_order = nuisance.sample.tie_orders
        pairs = match_nearest(
            trial_logit,
            control_logit,
            trial_order.turn[trial],
            control_order.turn[controls],
            ratio=self.ratio,
            max_distance=max_distance,
            replace=self.replace,
        )
        if not len(pairs.treated):
            raise NotEstimableError("no match within the caliper", "Widen `caliper`.")
        n_matches = np.bincount(pairs.treated)
        weights = np.bincount(pairs.controls, 1 / n_matches[pairs.treated]).astype(float)
        matched, used = n_matches.nonzero()[0], (weights > 0).nonzero()[0]
        # The controls draw their index times in an order that the order of the rows cannot change.
        used = used[control_order.place[controls[used]].argsort(kind="stable")]
        return with_shared_index_times(
            nuisance, trial[matched], np.ones(len(matched)), controls[used], weights[used]
        )

    def describe(self, with_target: bool = True) -> str:
        caliper = "" if self.caliper is None else f", caliper {self.caliper:g} SD of the logit"
        replacement = "with" if self.replace else "without"
        return f"1:{self.ratio} propensity score matching {replacement} replacement{caliper}"
