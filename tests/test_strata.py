"""Comparisons within strata, and windows of the index time."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIWarning

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

HEAD = "Surv(time, event) ~ cohort"
QUICK = {"n_boot": 0, "rng": 1}


@pytest.fixture(scope="module")
def few():
    """Line 3 has no control, and line 4 no trial patient. H dies before line 2's first start."""
    rows = {
        "A": (1, 1, 1, 6),
        "B": (1, 1, 4, 9),
        "C": (1, 2, 2, 5),
        "D": (1, 3, 1, 7),
        "E": (0, 1, None, 3),
        "F": (0, 1, None, 8),
        "G": (0, 2, None, 10),
        "H": (0, 2, None, 1.5),
        "I": (0, 4, None, 12),
    }
    frame = pd.DataFrame(rows.values(), list(rows), ["cohort", "line", "R", "time"])
    return frame.assign(event=1)


def draw(n=600, seed=1, shift=(0.3, 0.3), effect=(0.5, 0.5)):
    """Two regions, which differ in hazard and wait, and by choice in how x acts."""
    rng, cohort = np.random.default_rng(seed), (np.arange(n) % 3 == 0).astype(int)
    north = (rng.random(n) < 0.4 + 0.2 * cohort).astype(int)
    x = rng.normal(np.take(shift, north) * cohort)
    start = np.where(cohort, rng.uniform(0, 1 + 2 * north), np.nan)
    time = rng.exponential(12 / np.exp(north + np.take(effect, north) * x))
    columns = {"cohort": cohort, "x": x, "R": start, "time": time, "event": 1}
    frame = pd.DataFrame(columns).assign(region=np.take(["south", "north"], north))
    return frame.assign(sex=rng.integers(2, size=n)).query("not time <= R")


@pytest.fixture(scope="module")
def data():
    return draw()


@pytest.fixture(scope="module")
def results(data):
    model = idimodel.idi(f"{HEAD} | x + index(R) + strata(region)", data)
    return model.fit(inference="influence", rng=1)


def words(summary):
    return " ".join(str(summary).split())


def test_each_patient_has_only_the_controls_of_its_level(few):
    with pytest.warns(IDIWarning) as caught:
        fit = idimodel.idi(f"{HEAD} + index(R) + strata(line)", few).fit(n_imputations=3, **QUICK)
    rows = fit.aligned_data().query("cohort == 0").rename_axis("who")
    assert rows.groupby(["who", "stratum", "index_time"])[
        "weight"
    ].sum().to_dict() == pytest.approx(
        {("E", "1", 1): 0.5, ("F", "1", 1): 0.5, ("F", "1", 4): 1, ("G", "2", 2): 1}
    )
    attrition = fit.attrition()
    counts = attrition.loc[["input", "one_sided_stratum", "died", "analysed"], ["trial", "control"]]
    assert counts.to_numpy().tolist() == [[4, 5], [1, 1], [0, 1], [3, 3]]
    assert '"3" (1 trial patient), "4" (1 control)' in words(attrition)
    assert str(fit.model.align(n_imputations=3, rng=1).attrition()) == str(attrition)
    messages = " ".join(str(warning.message) for warning in caught)
    assert 'no control is in their level of strata(line): "3" (1 trial patient)' in messages
    assert 'no trial patient is in their level of strata(line): "4" (1 control)' in messages
    checks = fit.diagnose()
    assert checks.loc["strata_without_controls", ["value", "passed"]].tolist() == [1, False]
    assert checks.loc["trial_left_out", "value"] == 0  # so that D is not reported twice
    shares = fit.balance().filter(like="strata(line)", axis=0)
    assert_allclose(shares["control_before"], [0.4, 0.4, 0, 0.2])
    assert_allclose(shares[["trial_after", "control_after"]].T, [[2 / 3, 1 / 3, 0, 0]] * 2)


def test_a_start_after_the_last_control_of_its_level_is_named(few):
    late = few.assign(R=few["R"].replace(4, 8.5))
    with pytest.warns(IDIWarning, match=r'eligible in their stratum: "1" \(1 patient\)'):
        fit = idimodel.idi(f"{HEAD} + index(R) + strata(line)", late).fit(**QUICK)
    assert fit.attrition().loc["no_eligible_control", "trial"] == 1


def test_a_level_that_changes_is_read_at_the_index_date():
    rows = pd.DataFrame(
        [
            ("A", 1, 3, 0, 2, 0, "early"),
            ("A", 1, 3, 2, 4, 0, "late"),
            ("A", 1, 3, 4, 9, 1, "early"),
            ("B", 0, None, 0, 3, 0, "early"),
            ("B", 0, None, 3, 7, 1, "late"),
            ("C", 0, None, 0, 3, 0, "late"),
            ("C", 0, None, 3, 8, 1, "early"),
            ("D", 0, None, 0, 9, 1, "early"),
            ("E", 0, None, 0, 2, 1, "late"),
            ("F", 0, None, 4, 9, 1, "late"),
        ],
        columns=["id", "cohort", "R", "start", "stop", "event", "stage"],
    )
    formula = "Surv(start, stop, event) ~ cohort + index(R) + id(id) + strata(stage)"
    fit = idimodel.idi(formula, rows).fit(n_imputations=1, **QUICK)
    aligned = fit.aligned_data()[["patient", "stratum", "time"]]
    assert aligned.to_numpy().tolist() == [["A", "late", 6], ["B", "late", 4]]
    lost = fit.attrition()["control"].drop(["input", "analysed"])
    reasons = ["one_sided_stratum", "entered_too_late", "not_eligible_or_measured", "died"]
    assert lost[lost > 0].to_dict() == dict.fromkeys(reasons, 1)


def test_the_arms_have_one_joint_distribution_and_the_same_means(data):
    rounded = data.assign(R=np.floor(data["R"]))
    model = idimodel.idi(f"{HEAD} | x + index(R) + strata(region, sex)", rounded)
    rows = model.fit(n_imputations=300, **QUICK).aligned_data(covariates=True)
    table = rows.pivot_table("weight", ["stratum", "index_time"], "cohort", "sum", fill_value=0)
    assert len(table) == 8
    assert_allclose(table[0], table[1], rtol=0.002)
    assert (rows["stratum"] == rows["region"].astype(str) + ", " + rows["sex"].astype(str)).all()
    means = (rows["x"] * rows["weight"]).groupby(rows["cohort"]).sum()
    assert_allclose(means[0], means[1])


def test_every_way_of_writing_strata_gives_one_fit(data):
    def params(model):
        return model.fit(**QUICK).params.iloc[0]

    formula = f"{HEAD} | x + index(R, min=0.2) + strata(region, sex)"
    trial, controls = (data[data["cohort"] == arm].drop(columns="cohort") for arm in (1, 0))
    arrays = {"cohort": data["cohort"], "index": data["R"], "min_index": 0.2}
    others = [
        idimodel.idi(formula.replace("region, sex", "region + sex"), data),
        idimodel.idi(formula.replace("region, sex", "region * factor(sex)"), data),
        idimodel.idi(formula.replace("| x", "| ."), data),
        idimodel.idi(formula, trial, controls=controls),
        idimodel.idi(f"{HEAD} | x + index(R, min=0.2)", data).update("~ . + strata(region, sex)"),
        idimodel.IDI(data["time"], data[["x"]], strata=data[["region", "sex"]], **arrays),
    ]
    assert_allclose([*map(params, others)], params(idimodel.idi(formula, data)), atol=1e-9)


def test_one_level_is_no_strata(data):
    formula, options = f"{HEAD} | x + index(R)", {"n_boot": 5, "rng": 1}
    plain = idimodel.idi(formula, data).fit("riskset", **options)
    alike = idimodel.idi(f"{formula} + strata(one)", data.assign(one=7)).fit(**options)
    assert_allclose([alike.params, alike.bse], [plain.params, plain.bse])


def test_strata_are_described_and_saved(results, tmp_path):
    assert results.diagnose()["passed"].all()
    assert "own level of region at the index date (2 levels analysed)" in words(results.summary())
    assert "the Cox model is not stratified" in words(results.summary())
    assert "only with controls in the same stratum of region" in results.methods()
    assert "region: north" in str(results.table_one())
    results.save(tmp_path / "fit.idi")
    loaded = idimodel.IDIResults.load(tmp_path / "fit.idi")
    assert str(loaded.summary()) == str(results.summary())
    pd.testing.assert_frame_equal(loaded.aligned_data(), results.aligned_data())
    assert_allclose(loaded.model.fit(inference="influence", rng=1).bse, results.bse)


def test_crossed_levels_are_in_table_one_and_many_do_not_swamp_the_love_plot(data):
    sites = data.assign(site=np.arange(len(data)) % 8)
    fit = idimodel.idi(f"{HEAD} | x + index(R) + strata(site, x > 0)", sites).fit(**QUICK)
    n = len(sites.query("cohort == 1 and site == 3 and x > 0"))
    assert re.search(rf"site, x ?> ?0: 3, True, n \(%\) +{n} ", fit.table_one().to_string())
    ax = fit.plot_balance()
    assert (len(fit.balance()), len(ax.get_yticks())) == (18, 14)
    assert ax.get_ylabel() == "Smaller strata not shown: 4"


@pytest.mark.parametrize("term", ["index(R) + strata(region)", "index(R, min=1)"])
def test_other_methods_are_refused(data, term):
    model = idimodel.idi(f"{HEAD} | x + {term}", data)
    for method in ("weighting", "matching", "entropy", "none"):
        with pytest.raises(IDIError, match='needs method="riskset"'):
            model.fit(method)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("index(R) + strata(era)", r'trial arm has "2020" \(\d+ patients\).* have "2010"'),
        ("index(R) + strata(event)", "is the outcome"),
        ("index(R) + strata(1)", "needs a variable"),
        ("index(R) + strata(poly(x, 2))", "several columns"),
        ("index(R) + strata(log(x))", r"log\(x\)"),
        ("index(R, min=2, max=2)", "must be below the upper"),
        ("index(R, min=-1)", "0 or more"),
        ("index(R, min=9)", "No trial patient is left"),
    ],
)
def test_errors(data, terms, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(f"{HEAD} + {terms}", data.assign(era=2010 + 10 * data["cohort"])).fit(**QUICK)


def test_a_missing_level_is_counted_or_imputed(data):
    gappy = data.assign(sex=data["sex"].where(np.arange(len(data)) % 20 > 0) * 2 + 1)
    formula = f"{HEAD} | x + index(R) + strata(sex)"
    dropped = idimodel.idi(formula, gappy).fit(**QUICK)
    assert dropped.attrition().loc["missing", "total"] == gappy["sex"].isna().sum()
    imputed = idimodel.idi(formula, gappy, missing=idimodel.Impute(m=2)).fit(**QUICK)
    assert set(imputed.aligned_data()["stratum"]) == {"1", "3"}
    assert imputed.attrition().loc["analysed", "trial"] == data["cohort"].sum()


def test_a_thin_level_is_caught_though_no_weight_is_large(data):
    thin = data.assign(site="large")
    for arm, n in ((1, 24), (0, 3)):
        thin.loc[thin.query(f"cohort == {arm} and time > 4").index[:n], "site"] = "small"
    with pytest.warns(IDIWarning, match='"small" has 24 trial patients and controls worth 3.0'):
        fit = idimodel.idi(f"{HEAD} + index(R) + strata(site)", thin).fit(**QUICK)
    checks = fit.diagnose()["passed"]
    assert checks["largest_weight"]
    assert not checks["thin_strata"]


def test_the_advice_on_imbalance_within_strata_removes_the_bias():
    data = draw(6000, shift=(0.7, -0.5), effect=(1, 0))
    model = idimodel.idi(f"{HEAD} | x + index(R) + strata(region)", data)
    fit = model.fit(**QUICK)
    term = re.search(r"add (\+ \S+) after", fit.diagnose().loc["balance_strata", "advice"])[1]
    mended = model.update(f". ~ . {term}").fit(**QUICK)
    assert fit.params.iloc[0] > 0.12
    assert abs(mended.params.iloc[0]) < 0.07  # two standard errors from no effect
    assert mended.diagnose().loc["balance_strata", "passed"]


def test_the_censoring_checks_see_the_strata():
    rng, n = np.random.default_rng(1), 3000
    sick = np.arange(n) % 2
    time, start = rng.exponential(1 / (0.2 + sick)), rng.exponential(1 / (0.1 + 0.7 * sick))
    cohort = pd.DataFrame({"time": time, "R": np.where(start < time, start, np.nan), "sick": sick})
    cohort = cohort.assign(event=1, cohort=(start < time).astype(int))
    model = idimodel.idi(f"{HEAD} + index(R) + strata(sick)", cohort, design="single_cohort")

    def advice(change, check):
        return model.update(f". ~ . {change}").fit(**QUICK).diagnose().loc[check, "advice"]

    assert "add + censoring(factor(sick))" in advice("", "treatment_censoring")
    assert "Add factor(sick) to censoring()" in advice("+ censoring(1)", "censoring_strata")
    assert not advice("+ censoring(factor(sick))", "censoring_strata")


def test_adjacent_windows_share_no_patient(few):
    def treated(limits):
        fit = idimodel.idi(f"{HEAD} + index(R, {limits})", few).fit("riskset", **QUICK)
        return "".join(fit.aligned_data().query("cohort == 1").index), fit

    with pytest.warns(IDIWarning, match="Excluded 2 of 4 trial patients whose `R` is 1 or less"):
        who, fit = treated("min=1, max=2")
    assert [treated("max=1")[0], who, treated("min=2")[0]] == ["AD", "C", "B"]
    assert fit.attrition().loc[["early_index", "late_index"], "trial"].tolist() == [2, 1]
    assert "began with R over 1 and at most 2" in words(fit.summary())
    assert "2 patients who started treatment too early" in fit.methods()


def test_an_early_starter_still_waits_in_a_single_cohort(few):
    model = idimodel.idi(f"{HEAD} + index(R, min=1) + censoring(1)", few, design="single_cohort")
    fit = model.fit(**QUICK)
    assert fit.attrition().loc["waiting_time_added", "control"] == 4
    assert set(fit.aligned_data().query("cohort == 0").index) == set("BEFGI")
