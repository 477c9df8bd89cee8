import tracemalloc
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from idimodel import IDIError

N_ROWS = 100_000
COLUMN_BYTES = 8 * N_ROWS


def total(count):
    return " + ".join(f"x{number}" for number in range(count))


@pytest.fixture(scope="module")
def registry():
    rng = np.random.default_rng(1)
    return (
        pd.DataFrame(rng.normal(size=(N_ROWS, 26)))
        .add_prefix("x")
        .assign(
            time=rng.uniform(2, 9, N_ROWS),
            event=rng.integers(0, 2, N_ROWS),
            cohort=np.arange(N_ROWS) < 1_000,
            R=rng.uniform(0, 2, N_ROWS),
            id=[f"P{row}" for row in range(N_ROWS)],
            centre=np.arange(N_ROWS) % 59,
        )
    )


@contextmanager
def at_most(n_columns):
    """Fail if the block holds more memory at once than this many columns of the registry."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < n_columns * COLUMN_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("id", r"`id` has [\d,]+ levels"),
        (".", r"`id` has [\d,]+ levels"),
        ("factor(x0)", r"`factor\(x0\)` has [\d,]+ levels"),
        (f"({total(26)})^10", r"`\(x0 \+ x1 .* over the limit of 1,000 columns"),
        (f"({total(20)})^3", "over the limit of 1,000 columns"),
        ("factor(centre) * ns(x0, 20)", r"`factor\(centre\):ns\(x0, 20\)` takes the design over"),
        ("ns(x0, 1e9)", "`df` must be a whole number from 1 to 1,000"),
        ("cut(x0, 1e9)", "`breaks` must be a whole number from 2 to 1,000"),
        ("cut(x0, 1:1e9)", "fewer than 10,000 steps"),
        (":".join(f"I(x{number} > 0)" for number in range(26)), "over the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_wide_design_is_refused_before_the_memory_is_spent(terms, message, adjust, registry):
    with at_most(25), pytest.raises(IDIError, match=message):
        adjust(terms, registry)


def test_the_limit_is_on_columns_after_coding(design, registry):
    data = registry.iloc[:1_100].assign(site=np.arange(1_100) % 500)
    with pytest.raises(IDIError, match=r"`factor\(site\):x0` takes the design over the limit"):
        design("factor(site) * x0 + x1 + x2", data)
    assert design("factor(site) * x0 + x1", data).shape == (1_100, 1_000)


def test_endless_expansion_is_cut_short(adjust, registry):
    with pytest.raises(IDIError, match="over the limit"):
        adjust(" + ".join([f"({total(9)})^9"] * 100), registry)


def test_length(design):
    spare = 20_000 - len("Surv(time, event) ~ cohort | age + index(R)")
    assert list(design("age" + " " * spare)) == ["age"]
    with pytest.raises(IDIError, match="20,001 characters, but may have at most 20,000"):
        design("age" + " " * (spare + 1))


def test_a_long_sum_is_not_deep(design, patients):
    np.testing.assert_array_equal(design(f"I(age{'+age' * 1_199})").squeeze(), 1_200 * patients.age)


@pytest.mark.parametrize(
    "nest",
    [
        lambda depth: "(" * depth + "age" + ")" * depth,
        lambda depth: "abs(" * depth + "age" + ")" * depth,
        lambda depth: "abs(0 + " * depth + "age" + ")" * depth,
        lambda depth: f"I({'+' * depth}age)",
        lambda depth: f"I(age{'^1' * depth})",
    ],
)
def test_depth(nest, design, patients):
    np.testing.assert_array_equal(design(nest(50)).squeeze(), patients.age)
    for depth in (51, 2_000):
        with pytest.raises(IDIError, match="more than 50 levels deep"):
            design(nest(depth))


def test_operators_that_pile_up_count_as_depth(design):
    with pytest.raises(IDIError, match="levels deep"):
        design("I(" + "(" * 45 + "age" + " * 1 + 1 > 0 & 1 | 0)" * 45 + ")")


def test_a_large_design_is_held_in_few_copies(adjust, registry):
    data = registry.assign(x3=registry.x3.mask(registry.index == 5_000))
    with at_most(4 * 21):
        study = adjust(total(20), data)
    expected = data.dropna().iloc[:, :20]
    np.testing.assert_array_equal(study.matrices.propensity.iloc[:, 1:], expected)
