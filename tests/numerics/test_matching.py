import math
from collections import Counter

import numpy as np
import pytest

from idimodel.numerics.matching import match_nearest


def match_by_brute_force(treated, controls, treated_rank, control_rank, ratio, limit, replace):
    queue = sorted(range(len(treated)), key=lambda i: (-treated[i], treated_rank[i]))
    turns = [i for i in queue for _ in range(ratio)] if replace else queue * ratio
    pairs, uses = [], Counter()
    for i in turns:
        free = [
            j
            for j, score in enumerate(controls)
            if abs(score - treated[i]) <= limit
            and ((i, j) not in pairs if replace else not uses[j])
        ]
        if free:
            j = min(
                free,
                key=lambda j: (
                    abs(controls[j] - treated[i]),
                    -controls[j],
                    uses[j],
                    control_rank[j],
                ),
            )
            pairs.append((i, j))
            uses[j] += 1
    return sorted(pairs)


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("limit", [math.inf, 0.25])
@pytest.mark.parametrize("ratio", [1, 3])
@pytest.mark.parametrize("tied", [False, True])
def test_matches_equal_those_of_a_brute_force_search(tied, ratio, limit, replace):
    rng = np.random.default_rng(0)
    for _ in range(25):
        scores = [rng.normal(mean, size=rng.integers(1, size)) for mean, size in [(1, 20), (0, 40)]]
        if tied:
            scores = [np.round(4 * score) / 4 for score in scores]
        ranks = [rng.permutation(len(score)) for score in scores]
        pairs = match_nearest(*scores, *ranks, ratio=ratio, max_distance=limit, replace=replace)
        expected = match_by_brute_force(*scores, *ranks, ratio, limit, replace)
        assert sorted(zip(*pairs, strict=True)) == expected


def test_rounding_error_does_not_break_a_tie():
    controls = np.array([0.1 + 0.2, 0.3, 0.7 - 0.4])
    pairs = match_nearest(np.array([1.0]), controls, np.array([0]), np.array([2, 0, 1]))
    assert pairs.controls.tolist() == [1]
