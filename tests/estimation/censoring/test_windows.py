"""The windows after the loss of eligibility in which dropout is crowded."""

import numpy as np
import pytest

from idimodel.estimation.censoring.windows import crowded_windows


@pytest.mark.parametrize(("n_early", "windows"), [(3, []), (4, [0.5])])
def test_a_window_must_gain_twenty(n_early, windows):
    # Twenty are followed for 10, and n drop out at 0.5. The gain is 2 n log of all the time at risk
    # over that within the window: 6 log(201.5 / 11.5) = 17.2, and 8 log(202 / 12) = 22.6.
    followed = np.append(np.full(n_early, 0.5), np.full(20, 10.0))
    assert crowded_windows(followed, followed < 1) == windows


def test_two_steps_are_found_and_a_steady_rate_has_none():
    rng = np.random.default_rng(1)
    hazard, death = rng.exponential(size=4000), rng.exponential(10, 4000)
    stepped = np.interp(hazard, [0, 0.4, 0.7, 50], [0, 1, 4, 5000])
    found = crowded_windows(np.minimum(stepped, death), stepped < death)
    assert found == pytest.approx([4, 1], abs=0.1)
    assert crowded_windows(np.minimum(20 * hazard, death), 20 * hazard < death) == []
