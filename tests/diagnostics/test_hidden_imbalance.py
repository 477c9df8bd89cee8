"""The treatment does nothing here, so a log hazard ratio is its own bias."""

import re

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import Completed, RiskSet, Weighting
from idimodel.diagnostics import omitted_terms

FORMULA = "Surv(t, e) ~ arm | x + index(R)"
CHECKS = {"balance_range", "balance_terms"}
LARGE = 24_000  # which gives the estimate a standard error of about 0.015

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")


def study(n, risk, *, spread=1.0, correlation=0.0, haste=0.0, shape=1.0):
    """The options are the trial's SD of x, its correlation with z, and how it hastens the start."""
    rng = np.random.default_rng(1)
    arm = (np.arange(n) % 5 < 2).astype(int)
    x, z = rng.normal(size=(2, n))
    z = np.where(arm, correlation * x + np.sqrt(1 - correlation**2) * z, z)
    x = np.where(arm, spread * x - 0.2, x)
    start = np.where(arm, np.minimum(4 * np.exp(rng.normal(-haste * x, 0.5)), 16), np.nan)
    death = 18 * rng.exponential(np.exp(-risk(x, z))) ** (1 / shape)
    time = np.minimum(death, 40)
    data = pd.DataFrame({"t": time, "e": time == death, "arm": arm, "x": x, "z": z, "R": start})
    return data[~(time <= start)]


def rising(x, z):
    return 1.5 * np.maximum(x, 0)


def limited(n, risk=rising):
    return study(n, risk).query("arm == 0 or x < 0.3")


def fit(model, method="riskset"):
    """Return the log hazard ratio, and the advice of those of the two checks that fail."""
    results = model.fit(method, n_boot=0, rng=1)
    checks = results.diagnose().query("not passed")
    return results.params.iloc[0], checks["advice"][checks.index.isin(CHECKS)].to_dict()


def part(pattern, advice):
    return re.search(pattern, advice)[1]


def assert_cured(before, model, advice, method="riskset"):
    after, failed = fit(model, method)
    assert not failed
    assert abs(after) < 0.04 < 0.07 < abs(before)
    # The note foretells the change, to first order.
    foretold = np.log(float(part(r"by about ([\d.]+)", advice)))
    assert foretold == pytest.approx(after - before, rel=0.4)


def test_a_subset_cures_a_limit_in_the_trial():
    model = idimodel.idi(FORMULA, limited(LARGE))
    before, failed = fit(model)
    advice = failed["balance_range"]
    assert "no trial patient has `x` above 0.3, where" in advice
    assert_cured(before, model.update(subset=part('subset="(.*)"', advice)), advice)


@pytest.mark.slow
def test_a_subset_cures_a_limit_in_the_registry_and_the_note_says_who_is_left():
    data = study(LARGE, lambda x, z: rising(-x, z)).query("arm == 1 or x > -0.7")
    model = idimodel.idi(FORMULA, data)
    advice = fit(model)[1]["balance_range"]
    assert "no control has `x` below -0.7" in advice
    assert advice.endswith("the estimate is then for the trial patients who remain.")
    after, failed = fit(model.update(subset=part('subset="(.*?)"', advice)))
    assert not failed
    assert abs(after) < 0.04


def test_a_square_cures_unequal_spreads():
    data = study(LARGE, lambda x, z: 0.3 * x**2, spread=0.6).rename(columns={"x": "body mass"})
    model = idimodel.idi("Surv(t, e) ~ arm | `body mass` + index(R)", data)
    before, failed = fit(model)
    advice = failed["balance_terms"]
    assert "add + I(`body mass`^2) after the bar" in advice
    assert_cured(before, model.update(". ~ . " + part("add (.*) after", advice)), advice)


def test_an_interaction_cures_unequal_correlations():
    data = study(LARGE, lambda x, z: 0.4 * x * np.sign(z), correlation=0.6)
    model = idimodel.idi(FORMULA + " + side", data.assign(side=np.where(data.z > 0, "L", "R")))
    before, failed = fit(model)
    advice = failed["balance_terms"]
    assert "add + x:side after the bar" in advice
    assert_cured(before, model.update(". ~ . + x:side"), advice)


def test_periods_and_a_square_cure_a_start_that_depends_on_prognosis():
    model = idimodel.idi(FORMULA, study(LARGE, lambda x, z: x, haste=0.6, shape=3))
    before, failed = fit(model)
    advice = failed["balance_terms"]
    assert "add + I(x^2) after the bar, and fit with method=RiskSet(periods=6)" in advice
    assert_cured(before, model.update(". ~ . + I(x^2)"), advice, RiskSet(periods=6))
    halfway, failed = fit(model, RiskSet(periods=3))
    assert halfway > 0.07
    assert "I(x^2)" in failed["balance_terms"]


@pytest.mark.parametrize("method", ["weighting", "entropy", "matching", Weighting(estimand="ATO")])
def test_every_method_that_adjusts_is_checked(method):
    model = idimodel.idi(FORMULA + " + z", limited(1500).eval("z = z + 0.7 * arm"))
    condition = part('subset="(.*)"', fit(model, method)[1]["balance_range"])
    assert not fit(model.update(subset=condition), method)[1]


def test_a_single_cohort_is_checked():
    data = study(2000, rising)
    untreated = (data["x"] > 0.3) | (data["arm"] == 0)
    data = data.assign(arm=1 - untreated, R=data["R"].mask(untreated))
    model = idimodel.idi(FORMULA, data, design="single_cohort")
    assert not fit(model.update(subset=part('subset="(.*)"', fit(model)[1]["balance_range"])))[1]


def with_visits(data):
    """Give those followed past month 2 a second row, with a slightly lower x."""
    first = data.assign(id=data.index, start=0.0, t=data.t.clip(upper=2), e=data.e & (data.t <= 2))
    return pd.concat([first, data.assign(id=data.index, start=2.0, x=data.x - 0.01).query("t > 2")])


def in_copies(data):
    copies = [data.assign(copy=at, id=data.index, z=data.z + at * (data.z > 1)) for at in (1, 2)]
    return pd.concat(copies, ignore_index=True)


@pytest.mark.parametrize(
    ("formula", "change", "options"),
    [
        ("Surv(start, t, e) ~ arm | x + index(R) + id(id)", with_visits, {}),
        (
            FORMULA,
            lambda data: data.assign(x=data.x.mask(data.z > 1.3)),
            {"missing": idimodel.Impute(2)},
        ),
        (FORMULA + " + z", in_copies, {"missing": Completed("copy")}),
    ],
)
def test_values_that_change_or_are_imputed_get_a_condition(formula, change, options):
    model = idimodel.idi(formula, change(limited(800)), **options)
    advice = fit(model)[1]["balance_range"]
    assert not fit(model.update(". ~ . " + part("Add (.*) to the formula", advice)))[1]


def test_a_condition_or_a_subset_that_is_there_is_kept():
    data = limited(1000)
    advice = fit(idimodel.idi(FORMULA + " + eligible(when=z < 1 | z > 2)", data))[1]
    condition = part(r"condition to (.*)\.$", advice["balance_range"])
    assert condition == "when=(z < 1 | z > 2) & x <= 0.3"
    assert not fit(idimodel.idi(f"{FORMULA} + eligible({condition})", data))[1]
    advice = fit(idimodel.idi(FORMULA, data, subset="z < 1"))[1]["balance_range"]
    condition = part('Narrow your subset to the rows that also meet "(.*)"', advice)
    assert not fit(idimodel.idi(FORMULA, data, subset=f"z < 1 & {condition}"))[1]


def test_arrays_get_advice_in_their_own_words():
    def model(data, *columns, **more):
        exog = np.column_stack([data.x, *columns])
        return idimodel.IDI(data.t, exog, status=data.e, cohort=data.arm, index=data.R, **more)

    data = limited(2000)
    failed = fit(model(data))[1]
    assert failed["balance_range"].endswith("keep only the rows in which x1 <= 0.3.")
    assert failed["balance_terms"].endswith("add to `exog` the square of `x1`.")
    assert not fit(model(data[data.x <= 0.3]))[1]
    assert "balance_terms" not in fit(model(data, data.x**2))[1]
    advice = fit(model(data, when=data.z < 2))[1]["balance_range"]
    assert "Pass a `when` that is true in the rows in which x1 <= 0.3 and its present" in advice
    assert not fit(model(data, when=(data.z < 2) & (data.x <= 0.3)))[1]


def test_the_limit_is_rounded_outwards_on_the_covariates_own_scale():
    data = limited(1000).assign(x=lambda data: 52_000 - 9000 * data["x"])
    advice = fit(idimodel.idi(FORMULA, data))[1]["balance_range"]
    lowest = data.query("arm == 1")["x"].min()
    assert part('subset="(.*)"', advice) == f"x >= {lowest // 100 * 100:.0f}"


def test_a_difference_that_does_not_bear_on_the_outcome_passes():
    assert not fit(idimodel.idi(FORMULA + " + z", limited(3000, lambda x, z: 0.5 * z)))[1]


def test_alike_arms_pass_however_curved_the_risk():
    assert not fit(idimodel.idi(FORMULA, study(3000, rising)))[1]


def test_a_sample_of_the_rows_gives_about_the_same_value(monkeypatch):
    model = idimodel.idi(FORMULA, limited(6000))
    whole = fit(model)[1]["balance_range"]
    monkeypatch.setattr(omitted_terms, "_MOST_ROWS", 1500)
    thinned = fit(model)[1]["balance_range"]
    assert thinned != whole
    assert part('subset="(.*)"', thinned) == part('subset="(.*)"', whole)
    ratios = [float(part(r"by about ([\d.]+)", advice)) for advice in (whole, thinned)]
    assert ratios[1] == pytest.approx(ratios[0], abs=0.03)


@pytest.mark.parametrize(
    ("terms", "method", "expected"),
    [
        ("x", "none", set()),
        ("1", "riskset", set()),
        ("I(x > 0)", "riskset", {"balance_terms"}),
        ("ns(x, 3) + x:z", "riskset", {"balance_terms"}),
    ],
)
def test_the_checks_appear_only_where_they_can_fail(terms, method, expected):
    model = idimodel.idi(f"Surv(t, e) ~ arm | {terms} + index(R)", study(400, rising))
    assert CHECKS & set(model.fit(method, n_boot=0, rng=1).diagnose().index) == expected
