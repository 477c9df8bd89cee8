"""The checks of censoring, on a useless treatment: any estimate is bias."""

import re

import numpy as np
import pandas as pd
import pytest

import idimodel

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

N = 16_000  # the standard error is about 0.02
FORMULA = "Surv(t, e) ~ arm | x + index(R) + eligible(P)"


def study(dropout=lambda *_: np.inf, end=np.inf, slope=0.4, worsens=False):
    rng = np.random.default_rng(1)
    arm = np.arange(N) % 2
    x, wait = rng.normal(-0.3 * arm), np.where(arm, rng.uniform(1, 9, N), np.nan)
    progression = rng.exponential(12 / np.exp(slope * x))
    death = progression + rng.exponential(9 / np.exp(slope * x))
    if worsens:
        death = np.minimum(death, 12 + rng.exponential(3, N))
    lost, end = np.where(arm, np.inf, dropout(rng, x, progression)), np.where(arm, wait + 36, end)
    time = np.minimum(death, np.minimum(lost, end))
    columns = {"t": time, "e": time == death, "lost": time == lost, "arm": arm, "x": x, "R": wait}
    data = pd.DataFrame(columns).assign(P=np.where(progression <= time, progression, np.nan))
    return data[~(progression <= wait)]


def fit(formula, data):
    results = idimodel.idi(formula, data).fit("riskset", n_boot=0, n_imputations=1, rng=1)
    return results.params["arm"], results.diagnose().query("not passed")["advice"]


def test_dropout_after_progression_is_found_and_corrected():
    data = study(lambda rng, x, progression: progression + rng.exponential(12, N))
    bias, failed = fit(FORMULA, data)
    assert bias > 0.12
    term = re.search(r"add (\+ censoring\(x\))", failed["dropout_censoring"])[1]
    bias, failed = fit(f"{FORMULA} {term}", data)
    assert abs(bias) < 0.06
    assert "end_of_study" not in failed


def test_a_staggered_end_of_the_study_is_told_from_dropout():
    end = np.random.default_rng(2).uniform(6, 24, N)
    data = study(lambda rng, x, _: rng.exponential(40 * np.exp(-1.2 * x)), end, slope=0.9)
    _, failed = fit(FORMULA + " + censoring(x)", data)
    assert 'censoring(..., lost=reason == "lost")' in failed["end_of_study"]
    bias, failed = fit(FORMULA + " + censoring(x, lost=lost)", data)
    assert abs(bias) < 0.07
    assert "end_of_study" not in failed


def test_a_registry_that_stops_is_found_and_both_arms_are_ended():
    data = study(end=14, worsens=True)
    bias, failed = fit(FORMULA, data)
    assert bias > 0.1
    limit = re.search(r"Surv\(\.\.\., (max=14)\)", failed["follow_up_limit"])[1]
    cured, left = fit(FORMULA.replace("e)", f"e, {limit})", 1), data)
    assert abs(cured) < 0.06
    assert "follow_up_limit" not in left
    factor = float(failed["follow_up_limit"].rstrip(".").split()[-1])
    assert factor == pytest.approx(np.exp(cured - bias), abs=0.011)


def test_a_registry_that_stops_passes_where_that_does_no_harm():
    assert fit(FORMULA, study(end=24))[1].empty


@pytest.mark.parametrize(("share", "fails"), [(0.2, False), (0.9, True)])
def test_censoring_on_the_day_of_progression(share, fails):
    data = study(lambda rng, _, progression: np.where(rng.random(N) < share, progression, np.inf))
    bias, failed = fit(FORMULA + " + censoring(x)", data)
    assert ("lost_with_eligibility" in failed) == fails == (abs(bias) > 0.06)
    if fails:  # progression-free survival needs no later follow-up
        first = data.assign(t=data["P"].fillna(data["t"]), e=data["e"] | data["P"].notna())
        bias, failed = fit(FORMULA, first)
        assert abs(bias) < 0.06
        assert failed.empty


def test_dropout_soon_after_progression_gets_a_term_of_its_own():
    def soon(rng, _, progression):
        return np.where(rng.random(N) < 0.4, progression + rng.uniform(0, 1, N), np.inf)

    assert fit(FORMULA, study(soon))[0] > 0.15
    model = idimodel.idi(FORMULA + " + censoring(x)", study(soon))
    results = model.fit("riskset", n_boot=0, n_imputations=1, rng=1)
    assert abs(results.params["arm"]) < 0.06
    assert results.censoring.params["control_dropout", "(eligibility ended recently)"] > 3


def test_a_limit_that_is_kept_only_roughly_is_found():
    rng = np.random.default_rng(3)
    end = np.where(rng.random(N) < 0.03, rng.uniform(14, 60, N), rng.normal(14, 0.5, N))
    data = study(end=end, worsens=True)
    bias, failed = fit(FORMULA, data)
    assert bias > 0.08
    limit = float(re.search(r"max=([\d.]+)", failed["follow_up_limit"])[1])
    assert limit == pytest.approx(14 - 0.674 * 0.5, abs=0.1)  # the first quartile
    cured, left = fit(FORMULA.replace("e)", f"e, max={limit})", 1), data)
    assert abs(cured) < 0.06
    assert "follow_up_limit" not in left


def test_a_condition_that_misses_dropouts_fails_a_check():
    end = np.random.default_rng(2).uniform(20, 40, N)
    data = study(lambda rng, x, _: rng.exponential(40 * np.exp(-1.2 * x)), end, slope=0.9)
    data["half"] = data["lost"] & (data.index % 4 == 0)
    _, failed = fit(FORMULA + " + censoring(x, lost=half)", data)
    assert "In the controls, the censored patients whom `half`" in failed["unmarked_dropout"]
    assert "unmarked_dropout" not in fit(FORMULA + " + censoring(x, lost=lost)", data)[1]


@pytest.mark.parametrize(("slope", "limit"), [(0, 100), (-1.5, 20)])
def test_large_weights_are_judged_by_what_a_cap_would_do(slope, limit):
    data = study(lambda rng, x, _: rng.exponential(9 * np.exp(-slope * x)), slope=0.9).iloc[:6000]

    def results(cap):
        model = idimodel.idi(f"{FORMULA} + censoring(x{cap})", data)
        return model.fit("riskset", n_boot=0, n_imputations=1, rng=1)

    free, capped = results(""), results(", max=20")
    check = free.diagnose().loc["censoring_weights"]
    assert check["value"] > 20
    assert check["threshold"] == limit
    assert (abs(capped.params["arm"] - free.params["arm"]) > 0.03) == (limit == 20)
