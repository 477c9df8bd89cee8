import numpy as np
import pytest
from numpy.testing import assert_allclose

from idimodel.numerics.newton import TIGHT, minimise, minimise_each


def test_searches_of_different_lengths_each_find_their_minimum():
    # Plain Newton steps diverge on sqrt(1 + x^2) from further than 1.
    minima = np.array([0.0, 0.3, -7, 40])

    def objective(params, problems):
        offset = params - minima[problems, None]
        root = np.sqrt(1 + offset**2)
        return root[:, 0], offset / root, root[:, None] ** -3

    solutions = minimise_each(objective, np.zeros(1), np.ones(4), TIGHT)
    assert solutions.converged.all()
    assert_allclose(solutions.params[:, 0], minima, atol=1e-10)


def test_a_flat_direction_is_left_alone():
    def objective(params):
        return (params[0] - 1) ** 2, np.array([2 * (params[0] - 1), 0]), np.diag([2.0, 0])

    assert_allclose(minimise(objective, np.array([0, 5.0]), 1, TIGHT).params, [1, 5])


def test_a_start_that_overflows_is_dropped():
    def objective(params):
        rate = np.exp(params)
        return rate[0] - 2 * params[0], rate - 2, rate[None]

    assert minimise(objective, np.array([1e4]), 1, TIGHT).params == pytest.approx([np.log(2)])


@pytest.mark.parametrize("gradient", [1.0, np.nan])
def test_a_search_that_cannot_descend_says_so(gradient):
    def objective(params):
        return np.nan, np.array([gradient]), np.eye(1)

    assert not minimise(objective, np.zeros(1), 1, TIGHT).converged
