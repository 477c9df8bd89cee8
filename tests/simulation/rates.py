"""Compare a simulated rate with the stated one."""

import pytest


def assert_rate(events, exposure, expected):
    """To within four standard errors of a Poisson count."""
    assert events.sum() / exposure.sum() == pytest.approx(expected, rel=4 / events.sum() ** 0.5)
