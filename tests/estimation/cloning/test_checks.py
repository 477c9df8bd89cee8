"""The checks of cloning's models, on treatments with no effect, and what their advice does."""

import numpy as np
import pandas as pd
import pytest

import idimodel

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
PLAIN = "Surv(time, died) ~ treated | x + index(R)"


def cohort(starting, dropout=0.0, n=12_000):
    """Return the data, and everyone's true survival at 8."""
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, n))
    death = rng.exponential(30 * np.exp(-0.8 * x - 0.4 * x * x - 0.5 * z))
    start = rng.exponential(1 / starting(x, z))
    time = np.minimum(death, rng.exponential(np.exp(-0.7 * x) / (dropout + 1e-9))).clip(max=12)
    columns = {"x": x, "z": z, "time": time, "died": time == death, "treated": start < time}
    return pd.DataFrame(columns).assign(R=np.where(start < time, start, np.nan)), np.mean(death > 8)


def fitted(formula, data, truth):
    """Return the failed checks, and the largest error of the curves or their difference."""
    results = idimodel.idi(formula, data, design="single_cohort").fit(idimodel.Cloning(3), n_boot=0)
    errors = results.survival_function([8])["estimate"].to_numpy() - truth
    advice = results.diagnose().query("~passed")["advice"]
    return advice, max(*abs(errors), np.ptp(errors))


def test_a_right_model_passes():
    formula = PLAIN + " + censoring(x + z)"  # z predicts death, and neither starting nor dropout
    advice, error = fitted(formula, *cohort(lambda x, z: 0.2 * np.exp(0.5 * x), 0.05))
    assert advice.empty
    assert error < 0.02


@pytest.mark.parametrize(
    ("starting", "dropout", "given", "check", "words", "added"),
    [
        (lambda x, z: 0.4 * np.exp(-0.6 * x * x), 0, "", "clone_terms", "square of `x`", "I(x^2)"),
        (lambda x, z: 0.2 * np.exp(0.6 * z), 0.02, "+ censoring(z)", "clone_terms", "on `z`,", "z"),
        (lambda x, z: 0.2 + 0 * x, 0.1, "", "clone_dropout", "censoring(x)", "censoring(x)"),
    ],
)
def test_a_lacking_term_fails_and_adding_it_helps(starting, dropout, given, check, words, added):
    study = cohort(starting, dropout)
    advice, before = fitted(PLAIN + given, *study)
    assert words in advice[check]
    advice, after = fitted(f"{PLAIN} {given} + {added}", *study)
    assert check not in advice
    assert after < before - 0.015


def test_a_term_of_dropout_is_read_from_its_own_rows():
    data, truth = cohort(lambda x, z: 0.2 * np.exp(0.6 * z), 0.02)
    data["id"], cut = data.index, data["time"] / 2
    first = data.assign(start=0.0, time=cut, died=False)
    second = data.assign(start=cut, z=data["z"].mask(data.index % 2 == 0))
    rows = pd.concat([first, second]).sample(frac=1, random_state=1)
    formula = PLAIN + " + censoring(z)"
    split = formula.replace("Surv(", "Surv(start, ") + " + id(id)"
    expected = fitted(formula, data, truth)[0]["clone_terms"]
    assert fitted(split, rows, truth)[0]["clone_terms"] == expected
