"""The check that sends a fit from influence functions to the bootstrap."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import idimodel
from idimodel import Weighting

NAMES = list("abcdef")
FORMULA = f"Surv(time, event) ~ arm | {' + '.join(NAMES)} + index(R)"
pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def study(shift):
    rng, arm = np.random.default_rng(1), np.repeat([1, 0], [150, 300])
    x = rng.normal(-shift * arm[:, None], 1, (450, 6))
    wait = rng.uniform(0, 1, 450)
    time = arm * wait + rng.exponential(10 * np.exp(-0.2 * x.sum(axis=1)))
    return pd.DataFrame(x, columns=NAMES).assign(
        time=time.clip(max=15), event=time < 15, arm=arm, R=np.where(arm, wait, np.nan)
    )


@pytest.mark.parametrize(
    ("method", "weighted_arms"),
    [("riskset", [0]), ("entropy", [0]), (Weighting(estimand="ATE"), [0, 1]), ("none", [])],
)
def test_the_value_comes_from_the_hat_values_of_weighted_least_squares(method, weighted_arms):
    data = study(0.5)
    results = idimodel.idi(FORMULA, data).fit(method, inference="influence", rng=1)
    aligned, leverage = results.aligned_data(), pd.Series(0.0, data.index)
    for arm in weighted_arms:
        weights = aligned.loc[aligned["cohort"] == arm, "weight"].groupby(level=0).sum()
        design = sm.add_constant(data.loc[weights.index, NAMES]).mul(np.sqrt(weights), axis=0)
        leverage[weights.index] = np.square(np.linalg.qr(design)[0]).sum(axis=1)
    influence = results.influence().squeeze()
    expected = np.linalg.norm(influence / (1 - leverage)) / np.linalg.norm(influence) - 1
    assert results.diagnose().loc["leverage", "value"] == pytest.approx(expected)


def test_censoring_weights_change_the_influence_but_not_the_hat_values():
    data = study(0.5)
    leaves = data["R"].fillna(0) + np.random.default_rng(2).exponential(12 * np.exp(-data["a"] / 2))
    data = data.assign(
        event=data["event"] & (data["time"] < leaves), time=data["time"].clip(0, leaves)
    )
    plain, weighted = (
        idimodel.idi(formula, data).fit("riskset", inference="influence", rng=1)
        for formula in (FORMULA, f"{FORMULA} + censoring(a)")
    )
    weights = plain.aligned_data().query("cohort == 0")["weight"].groupby(level=0).sum()
    design = sm.add_constant(data.loc[weights.index, NAMES]).mul(np.sqrt(weights), axis=0)
    leverage = pd.Series(np.square(np.linalg.qr(design)[0]).sum(axis=1), weights.index)
    influence = weighted.influence()
    left_out = influence / (1 - leverage.reindex(data.index, fill_value=0))
    found, without = (fit.diagnose().loc["leverage", "value"] for fit in (weighted, plain))
    assert found == pytest.approx(np.linalg.norm(left_out) / np.linalg.norm(influence) - 1)
    assert found != pytest.approx(without, rel=0.01)


def test_it_fails_for_distant_arms_alone_and_its_advice_ends_it():
    def checks(shift, **options):
        return idimodel.idi(FORMULA, study(shift)).fit("riskset", rng=1, **options).diagnose()

    assert checks(0.1, inference="influence").loc["leverage", "passed"]
    advice = checks(0.6, inference="influence").loc["leverage", "advice"]
    assert 'Use inference="bootstrap"' in advice
    assert "leverage" not in checks(0.6, inference="bootstrap", n_boot=5).index
