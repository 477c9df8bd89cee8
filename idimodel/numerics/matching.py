"""Greedy nearest-neighbour matching on one score."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats, Ints
from idimodel.numerics.ties import snap_ties

_SAME_SCORE = 1e-10


class Pairs(NamedTuple):
    """Matched pairs, as positions in the two arrays of scores."""

    treated: Ints
    controls: Ints


class TieOrder(NamedTuple):
    """For each patient of one arm: their position once sorted by data, and their rank in a tie."""

    place: Ints
    turn: Ints


def find_tie_orders(arms: Sequence[tuple[Floats, list[np.ndarray]]]) -> list[TieOrder]:
    """Order patients by their own data, so that the order of the rows decides no tie.

    Each arm has its covariates, and further keys of which the last counts most. If no two
    patients of an arm have the same covariates there are no ties, and all stay where they are.
    """
    blends = [np.sqrt(np.arange(2.0, 2 + len(values))) @ values for values, _ in arms]
    blends = [snap_ties(blend, _SAME_SCORE) for blend in blends]
    are_tied = any(len(np.unique(blend)) < len(blend) for blend in blends)
    orders = []
    for blend, (_, keys) in zip(blends, arms, strict=True):
        place = np.lexsort([blend, *keys]).argsort() if are_tied else np.arange(len(blend))
        # Ties are ranked by a hash, as ranking them by follow-up would select on the outcome.
        mixed = (place + 1).astype(np.uint64)
        for _ in range(3):
            mixed *= np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(29)
        orders.append(TieOrder(place, mixed.argsort().argsort()))
    return orders


def match_nearest(
    treated: Floats,
    controls: Floats,
    treated_rank: Ints,
    control_rank: Ints,
    *,
    ratio: int = 1,
    max_distance: float = math.inf,
    replace: bool = False,
) -> Pairs:
    """Give each treated score its nearest controls, from the largest treated score down.

    Without replacement everyone gets a first match before anyone gets a second. Of two
    equally near scores the larger wins. Patients of equal score take turns by rank; with
    replacement the turns go round, so that equal controls share the load.
    """
    treated_order, _ = _sort_with_ties(-treated, treated_rank)
    control_order, starts = _sort_with_ties(controls, control_rank)
    sizes = np.concatenate([starts[1:], [len(controls)]]) - starts
    pool = _Pool(controls[control_order[starts]], sizes, max_distance)
    queue = list(zip(treated_order.tolist(), treated[treated_order].tolist(), strict=True))
    if replace:
        for patient in queue:
            pool.restock()
            pool.serve([patient] * min(ratio, len(controls)))
    else:
        for _ in range(min(ratio, len(controls))):
            pool.serve(queue)

    matched, group, turn = np.array(pool.matches, dtype=np.intp).reshape(-1, 3).T
    return Pairs(matched, control_order[starts[group] + turn % sizes[group]])


def _sort_with_ties(scores: Floats, rank: Ints) -> tuple[Ints, Ints]:
    """Return the order by score and then rank, and where each run of equal scores starts."""
    order = scores.argsort()
    ordered = scores[order]
    starts_run = np.concatenate([[True], ordered[1:] - ordered[:-1] > _SAME_SCORE])
    ranks = rank[order]
    if ((ranks[1:] != ranks[:-1]) & ~starts_run[1:]).any():
        order = order[(starts_run.cumsum() * (ranks.max() + 1) + ranks).argsort()]
    return order, starts_run.nonzero()[0]


class _Pool:
    """Groups of equal controls, sorted by score, with links that skip the used-up ones."""

    def __init__(self, scores: Floats, sizes: Ints, max_distance: float) -> None:
        # Memory views give plain Python numbers without converting a registry to a list.
        self._scores = np.concatenate([scores, [math.inf, -math.inf]]).data
        self._sizes = sizes.data
        self._max_distance = min(max_distance + _SAME_SCORE, 1e300)
        self._turns: dict[int, int] = {}
        self.matches: list[int] = []  # treated patient, group and turn, for each pair
        self.restock()

    def restock(self) -> None:
        self._taken: dict[int, int] = {}
        self._skip_down: dict[int, int] = {}
        self._skip_up: dict[int, int] = {}

    def serve(self, queue: list[tuple[int, float]]) -> None:
        scores, taken, turns = self._scores, self._taken, self._turns
        skip_down, skip_up, n_groups = self._skip_down, self._skip_up, len(self._sizes)
        for patient, score in queue:
            above = bisect_left(scores, score, 0, n_groups)
            below = above - 1  # -1 and n_groups hold the infinite sentinels
            if above in skip_up:
                above = _follow(skip_up, above)
            if below in skip_down:
                below = _follow(skip_down, below)
            group, distance = above, scores[above] - score
            if score - scores[below] < distance - _SAME_SCORE:
                group, distance = below, score - scores[below]
            if distance > self._max_distance:
                continue
            turn = turns.get(group, 0)
            self.matches += (patient, group, turn)
            turns[group] = turn + 1
            taken[group] = used = taken.get(group, 0) + 1
            if used == self._sizes[group]:
                skip_down[group], skip_up[group] = group - 1, group + 1


def _follow(links: dict[int, int], start: int) -> int:
    end = start
    while end in links:
        end = links[end]
    while start != end:
        links[start], start = end, links[start]
    return end
