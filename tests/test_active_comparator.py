"""Controls who started a treatment of their own: ``index(R, controls="own")``."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy.special import expit

import idimodel
from idimodel import Impute, RiskSet, Weighting
from idimodel.cli import main
from tests.estimation.by_brute_force import cox, newton, softmax_fit

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FOLDER = Path(__file__).parent / "reference" / "designs"
ROWS = """Surv(start, stop, status == 1) ~ cohort | x + R + index(R, controls="own", max=32)
    + id(id) + eligible(relapse, when=x < 2) + competing(status == 2)"""
PLAIN = 'Surv(time, event) ~ cohort | x + index(R, controls="own")'
QUICK = {"n_boot": 0, "rng": 1}
OF_IMPUTED_DATES = re.compile(r"imputed (index|date)|imputation of|draw|truncation|immortal", re.I)
CASES = {
    "none": ("", "none"),
    **{target: ("", Weighting(estimand=target)) for target in ("ATT", "ATE", "ATC", "ATO")},
    "entropy": ("", "entropy"),
    "strata": ("+ strata(line)", "entropy"),
    "censoring": ("+ censoring(x)", None),
}


@pytest.fixture(scope="module")
def rows():
    return pd.read_csv(FOLDER / "active_comparator.csv")


@pytest.fixture(scope="module")
def people(rows):
    """One row for each patient, with the covariate at their start."""
    last = rows.groupby("id").last()
    new = rows.query("start <= R < stop").set_index("id")
    return new.assign(time=last["stop"], event=last["status"] == 1).reset_index()


def log_ratio(model, *method):
    return model.fit(*method, **QUICK).params.iloc[0]


def differences_from_r(case, rows):
    r = json.loads((FOLDER / "active_comparator.json").read_text())
    terms, method = CASES[case]
    results = idimodel.idi(ROWS + terms, rows).fit(method, **QUICK)
    assert list(results.attrition().loc["analysed", ["control", "trial"]]) == r["sizes"]
    incidence = results.cumulative_incidence([100, 300]).sort_values(["arm", "time"])
    return [
        results.params.iloc[0] - r[case]["log_hr"],
        *incidence["estimate"] - r[case]["incidence"],
    ]


@pytest.mark.parametrize("case", CASES)
def test_estimates_equal_r(case, rows):
    assert_allclose(differences_from_r(case, rows), 0, atol=0.003 if case == "censoring" else 1e-5)


def by_hand(case, data, counts):
    """Return the log hazard ratio when each patient counts so often."""
    x, arm = data[["x", "R"]].to_numpy() / [1, 10], data["cohort"].to_numpy()
    weights = counts.copy()
    if case in ("entropy", "strata"):
        level = data["line"].to_numpy() * (case == "strata")
        members = level == np.unique(level)[:, None]
        masses, target = members @ (counts * arm), (counts * arm) @ x
        shares = softmax_fit(members * (1 - arm), counts, x, masses, target)[1]
        weights = counts * arm + shares.sum(axis=0)
    elif case != "none":
        x = np.c_[np.ones(len(x)), x]

        def equations(params):
            p = expit(x @ params)
            return (counts * (arm - p)) @ x, (x.T * counts * p * (1 - p)) @ x

        p = expit(x @ newton(equations, 3))
        weights *= {"ATT": p, "ATE": 1, "ATC": 1 - p, "ATO": p * (1 - p)}[case]
        weights /= np.where(arm, p, 1 - p)
    time, event = (data["time"] - data["R"]).to_numpy(), data["event"].to_numpy()
    return cox(-1, time, event, arm[:, None].astype(float), weights)[0][0]


@pytest.mark.parametrize("case", [case for case in CASES if case != "censoring"])
def test_influence_equals_finite_differences(case, people):
    data, (terms, method) = people[::4], CASES[case]
    results = idimodel.idi(f"{PLAIN} + R {terms}", data).fit(method, inference="influence", rng=1)
    nudges = 1e-5 * np.eye(len(data))
    slopes = (
        pd.Series([by_hand(case, data, 1 + x) - by_hand(case, data, 1 - x) for x in nudges]) / 2e-5
    )
    assert_allclose(results.influence(), slopes, atol=1e-6)
    variance = slopes.groupby(data["cohort"].to_numpy()).apply(lambda x: len(x) * x.var()).sum()
    assert results.bse.iloc[0] == pytest.approx(np.sqrt(variance), rel=1e-5)


def test_a_patient_may_be_in_both_arms_at_different_lines(people):
    first = people[::8].assign(line=1, time=people["time"] + 40)
    second = (
        first[first["id"] % 3 > 0]
        .eval("time = time - 35")
        .assign(line=2, cohort=first["id"] // 8 % 2)
    )
    data = pd.concat([first, second], ignore_index=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = idimodel.idi(f"{PLAIN} + R + id(id, episode=line) + strata(line)", data)
    results = model.fit(inference="influence", rng=1)
    nudges = 1e-5 * (data["id"].to_numpy() == first[["id"]].to_numpy())
    slopes = [by_hand("strata", data, 1 + x) - by_hand("strata", data, 1 - x) for x in nudges]
    assert results.params.iloc[0] == pytest.approx(by_hand("strata", data, np.ones(len(data))))
    std_err = np.sqrt(len(slopes)) * np.std(slopes, ddof=1) / 2e-5
    assert results.bse.iloc[0] == pytest.approx(std_err, rel=1e-5)


def test_the_arms_are_treated_alike(people):
    """Swapping them inverts the ratio, also with events on the day of the start."""
    data = people.assign(time=people["time"].mask(people["id"] % 9 == 0, people["R"]))
    formula = f"{PLAIN} + censoring(x, lost=!event & id > 60) + eligible(relapse)"
    ratios = [
        log_ratio(idimodel.idi(formula, data, treated=level), Weighting(estimand="ATE"))
        for level in (0, 1)
    ]
    assert ratios[0] == pytest.approx(-ratios[1], abs=1e-6)


def test_every_road_gives_the_same_fit(rows, people, tmp_path, capsys):
    results = idimodel.idi(PLAIN, people).fit(**QUICK)
    results.save(tmp_path / "fit.idi")
    loaded = idimodel.IDIResults.load(tmp_path / "fit.idi")
    assert str(loaded.summary()) == str(results.summary())
    entry = pd.Timestamp("2020-01-01") + pd.to_timedelta(people["id"], "D")
    dates = {x: entry + pd.to_timedelta(people[x], "D") for x in ("R", "time")}
    trial, controls = (people.query(f"cohort == {arm}").drop(columns="cohort") for arm in (1, 0))
    arrays = {"status": people["event"], "cohort": people["cohort"], "index": people["R"]}
    for model in (
        loaded.model,
        idimodel.IDI(people["time"], people[["x"]], design="active_comparator", **arrays),
        idimodel.idi(PLAIN, trial, controls=controls),
        idimodel.idi(f'{PLAIN} + origin(entry, unit="days")', people.assign(entry=entry, **dates)),
        idimodel.idi(PLAIN.replace("(R,", '(R, clock="index",'), people.eval("time = time - R")),
        idimodel.idi(PLAIN.replace("time, event", "start, stop, status == 1") + "+ id(id)", rows),
        idimodel.idi(PLAIN.replace(', controls="own"', ""), people).update(
            '. ~ . + index(R, controls="own")'
        ),
    ):
        assert model.fit(n_boot=0, rng=2).params.iloc[0] == pytest.approx(results.params.iloc[0])
    people.to_csv(tmp_path / "people.csv", index=False)
    main(["fit", PLAIN, str(tmp_path / "people.csv"), "--n-boot=0", "--seed=1"])
    assert str(results.summary()).partition("[1]")[0] in capsys.readouterr().out
    aligned = results.aligned_data().sort_index()
    assert_allclose(aligned[["index_time", "time"]].T, [people["R"], people["time"] - people["R"]])


def test_limits_count_from_pathway_entry_in_both_arms(people):
    limited = PLAIN.replace("event)", "event, max=200)").replace("(R,", "(R, min=17, max=28,")
    kept = people.query("17 < R <= 28")
    cut = kept.assign(
        time=kept["time"].clip(upper=200), event=kept["event"] & (kept["time"] <= 200)
    )
    results = idimodel.idi(limited, people).fit(**QUICK)
    assert results.params.iloc[0] == pytest.approx(log_ratio(idimodel.idi(PLAIN, cut)))
    assert results.attrition().loc["early_index", "control"] == len(
        people.query("R <= 17 & cohort == 0")
    )


def test_gaps_at_the_start_are_dropped_or_imputed_in_both_arms(rows):
    gappy = rows.assign(x=rows["x"].mask((rows["id"] % 10 == 0) & (rows["start"] < 90)))
    formula = ROWS.replace(", max=32", "").replace(" + eligible(relapse, when=x < 2)", "")
    for missing, lost in (("drop", [11, 15]), (Impute(m=2), [0, 0])):
        attrition = idimodel.idi(formula, gappy, missing=missing).fit(**QUICK).attrition()
        assert list(attrition.loc["missing", ["trial", "control"]]) == lost


def test_a_subgroup_is_read_at_each_start(rows, people):
    model = idimodel.idi(ROWS, rows.assign(high=rows["x"] > 0))
    high = rows[rows["id"].isin(people.query("x > 0")["id"])]
    found = model.subgroups("high", **QUICK).table.loc["True", "estimate"]
    assert found == pytest.approx(log_ratio(idimodel.idi(ROWS, high)))


def test_a_criterion_is_judged_at_each_start(rows, people):
    model = idimodel.idi(ROWS.replace(", when=x < 2", ""), rows, criteria={"Low": "x < 2"})
    results = model.fit(**QUICK)
    assert results.params.iloc[0] == pytest.approx(log_ratio(idimodel.idi(ROWS, rows)))
    assert results.attrition().loc["Low", "control"] == len(people.query("x >= 2 & cohort == 0"))


def test_unequal_waits_fail_a_check_until_they_are_adjusted_for(people):
    def failed(formula, data):
        return list(
            idimodel.idi(formula, data).fit("entropy", **QUICK).diagnose().query("not passed").index
        )

    assert "waits" in failed(PLAIN, people)
    assert "waits" not in failed(f"{PLAIN} + R", people)
    assert "waits" not in failed(f"{PLAIN} + log(R)", people)
    alike = people.assign(R=people["R"] - 6 * people["cohort"])
    assert "waits" not in failed(PLAIN, alike)


@pytest.mark.parametrize(
    ("shapes", "scales", "strata", "words", "cure"),
    [
        ([4, 4, 4, 4], [1.3, 1, 1, 1.3], "+ strata(s)", "in the stratum", "R + R:factor(s)"),
        ([1, 6, 1, 6], [4, 4 / 6, 4, 4 / 6], "", "spreads differ", "ns(R, df=4)"),
    ],
)
def test_waits_with_equal_means_may_still_differ(shapes, scales, strata, words, cure):
    rng, n = np.random.default_rng(1), 40_000  # for a standard error of about 0.011
    s, drug = rng.integers(0, 2, (2, n))
    wait = rng.gamma(np.take(shapes, 2 * s + drug), np.take(scales, 2 * s + drug))
    risk = np.exp(0.2 * wait * s) if strata else (wait + 0.3) ** -0.6  # the drug does nothing
    data = pd.DataFrame({"s": s, "drug": drug, "R": wait, "time": wait + rng.exponential(1 / risk)})
    formula = f'Surv(time, time > 0) ~ drug | index(R, controls="own") {strata}'
    plain, cured = (
        idimodel.idi(x, data, treated=1).fit("riskset", n_boot=0, rng=1)
        for x in (formula, f"{formula} + {cure}")
    )
    assert words in plain.diagnose().loc["waits", "advice"]
    assert abs(cured.params.iloc[0]) < 0.04 < abs(plain.params.iloc[0])


@pytest.mark.usefixtures("close_figures")
def test_nothing_speaks_of_imputed_dates(rows):
    model = idimodel.idi(f"{ROWS} + censoring(x)", rows)
    fits = [model.fit(method, n_boot=3, rng=1) for method in ("none", "matching", "riskset")]
    texts = [model, model.compare(**QUICK).summary(), fits[0].censoring.summary()]
    texts += [text for fit in fits for text in (fit.summary(), fit.methods())]
    for ax in (
        fits[1].plot_index(),
        fits[1].plot_index(kind="qq"),
        fits[1].plot_timeline(),
        fits[1].plot_flow(),
    ):
        texts += [text.get_text() for text in ax.figure.findobj(Text)]
    assert not OF_IMPUTED_DATES.findall(" ".join(" ".join(map(str, texts)).split()))
    assert "In an active-comparator, new-user design, we compared" in fits[0].methods()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.update(design="single_cohort"), "leave `design` out"),
        (
            lambda m: m.update(". ~ . + index(R)", design="active_comparator"),
            'write controls="own"',
        ),
        (lambda m: m.update('. ~ . + index(R, controls="their")'), 'Write controls="own"'),
        (lambda m: m.update('. ~ . + index(R, controls="own", resolution=1)'), "rounded alike"),
        (lambda m: m.update('. ~ . + index(ifelse(cohort, R, NA), controls="own")'), "No control"),
        (lambda m: m.update(". ~ . + truncation(x)"), "needs no truncation model"),
        (lambda m: m.update('. ~ ifelse(cohort, "a", "b") | .'), "Name it, as in treated="),
        (lambda m: m.fit(imputation="ptdm"), "`imputation` is for imputed"),
        (lambda m: m.fit(n_imputations=5), "`n_imputations` is for imputed"),
        (lambda m: m.fit(RiskSet(periods=2)), "`periods` is for imputed"),
        (lambda m: m.fit(**QUICK).balance(at="entry"), "no balance at entry"),
        (lambda m: m.compare(["landmark"]), "is for untreated controls"),
        (lambda m: m.fit(**QUICK).eligibility_sensitivity([1]), "move their eligibility events"),
    ],
)
def test_what_needs_untreated_controls_is_refused(call, message, people):
    with pytest.raises(idimodel.IDIError, match=message):
        call(idimodel.idi(PLAIN, people))


@pytest.mark.parametrize("column", ["R", "x"])
def test_imputation_is_advised_for_covariates_but_not_for_starts(column, people):
    data = people.assign(**{column: people[column].mask(people["id"] % 3 == 0)})
    with pytest.warns(idimodel.IDIWarning, match="Dropped") as caught:
        idimodel.idi(PLAIN + " + R", data)
    assert any("impute" in str(x.message) for x in caught) == (column == "x")
