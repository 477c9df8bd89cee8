"""The caller's own statistic, and the covariates that it is given."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

import idimodel
from idimodel import IDIError, IDIResults, IDIWarning
from tests import test_episodes as lines

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

PLAIN = "Surv(time, event) ~ cohort | x2 + stage + index(R)"
COLUMNS = ["estimate", "std_err", "ci_lower", "ci_upper"]


def restricted_means(rows, tau=1.0):
    """Weighted Kaplan-Meier areas, on one row a draw or on start/stop rows."""
    areas = {}
    for arm, name in ((1, "trial"), (0, "control")):
        own = rows[rows["cohort"] == arm]
        stop = own["stop" if "stop" in own else "time"].to_numpy()
        start = own["start"].to_numpy() if "start" in own else np.full(len(own), -1.0)
        weight, died = own["weight"].to_numpy(), own["event"].to_numpy() == 1
        times, place = np.unique(stop[died & (stop <= tau)], return_inverse=True)

        def later(values, weight=weight, times=times):
            order = values.argsort()
            sums = np.append(weight[order][::-1].cumsum()[::-1], 0)
            return sums[values[order].searchsorted(times)]

        hazard = np.bincount(place, weight[died & (stop <= tau)]) / (later(stop) - later(start))
        areas[name] = np.append(1, (1 - hazard).cumprod()) @ np.diff([0, *times, tau])
    return {**areas, "difference": areas["trial"] - areas["control"]}


def test_the_tests_own_restricted_mean_is_statsmodels(whole):
    rows = idimodel.idi(PLAIN, whole).fit(n_boot=0, rng=1, n_imputations=2).aligned_data()
    own = rows[rows["cohort"] == 0]
    curve = SurvfuncRight(own["time"], own["event"], freq_weights=own["weight"])
    early = curve.surv_times <= 1
    area = np.append(1, curve.surv_prob[early]) @ np.diff([0, *curve.surv_times[early], 1])
    assert restricted_means(rows)["control"] == pytest.approx(area)


@pytest.mark.parametrize(
    ("terms", "model_options", "method"),
    [
        ("", {}, "weighting"),
        ("", {}, "matching"),
        (" + cluster(site)", {}, "entropy"),
        (" + censoring(x2)", {}, "riskset"),
        ("", {"design": "single_cohort"}, "riskset"),
        ("", {"missing": idimodel.Impute(m=3)}, "weighting"),
    ],
)
def test_it_reproduces_the_built_in_restricted_mean(
    whole, gappy, terms, model_options, method, monkeypatch
):
    # A fit keeps its replicates' curves on a grid of times, which a fine grid makes exact.
    monkeypatch.setattr("idimodel.estimation.uncertainty.bootstrap._EVEN_GRID_POINTS", 50_000)
    data = gappy if "missing" in model_options else whole
    model = idimodel.idi(PLAIN + terms, data, **model_options)
    results = model.fit(method, n_boot=24, n_imputations=2, rng=3)
    table, built_in = results.resample(restricted_means, n_boot=24), results.rmst(1).iloc[:3]
    assert list(table.index) == list(built_in.index)
    np.testing.assert_allclose(table["estimate"], built_in["estimate"], atol=1e-9)
    np.testing.assert_allclose(table[COLUMNS], built_in[COLUMNS], atol=1e-4)
    assert not table["n_failed"].any()


@pytest.mark.parametrize("case", ["clones", "own starts", "episodes", "endpoint"])
def test_it_reproduces_it_in_the_other_designs(whole, case, monkeypatch):
    monkeypatch.setattr("idimodel.estimation.uncertainty.bootstrap._EVEN_GRID_POINTS", 50_000)
    options, tau = {"n_imputations": 1}, 1.0
    if case == "clones":
        model = idimodel.idi(PLAIN, whole, design="single_cohort")
        options = {"method": idimodel.Cloning(0.5)}
    elif case == "own starts":
        data = whole.assign(R=whole["R"].fillna(whole["time"] / 3))
        model = idimodel.idi(PLAIN.replace("(R)", '(R, controls="own")'), data)
    elif case == "episodes":
        model, tau = idimodel.idi(lines.FORMULA, lines.EXTERNAL), 12.0
    else:
        data = whole.assign(later=whole["time"] + whole["site"] / 10)
        model = idimodel.idi(PLAIN, data).endpoint("Surv(later, event)")
    results = model.fit(n_boot=12, rng=3, **options)
    table = results.resample(partial(restricted_means, tau=tau), n_boot=12)
    np.testing.assert_allclose(table[COLUMNS], results.rmst(tau)[COLUMNS][:3], atol=1e-4 * tau)


def mean_x2(rows):
    return np.average(rows["x2"], weights=rows["weight"] * (rows["stage"] == "II"))


def test_influence_fits_and_loaded_results_give_the_same(gappy, tmp_path):
    model = idimodel.idi(PLAIN, gappy, missing=idimodel.Impute(m=2))
    results = model.fit(n_boot=0, n_imputations=2, rng=3)
    results.save(tmp_path / "fit.idi")
    loaded = IDIResults.load(tmp_path / "fit.idi")
    pd.testing.assert_frame_equal(loaded.aligned_data(True), results.aligned_data(True))
    expected = results.resample(mean_x2, n_boot=8)
    assert list(expected.index) == ["statistic"]
    by_copy = [mean_x2(rows) for _, rows in results.aligned_data(True).groupby("copy")]
    assert by_copy[0] != by_copy[1]
    assert expected["estimate"].item() == pytest.approx(np.mean(by_copy))
    for other in (loaded, model.fit(inference="influence", n_imputations=2, rng=3)):
        pd.testing.assert_frame_equal(other.resample(mean_x2, n_boot=8), expected)
    results.remove_data()
    with pytest.raises(IDIError, match=r"resample\(\) needs the patients' data"):
        results.resample(mean_x2)


@pytest.mark.slow
def test_a_lambda_reaches_the_workers(whole):
    results = idimodel.idi(PLAIN, whole).fit(n_boot=0, n_imputations=2, rng=3)
    tables = [results.resample(lambda x: mean_x2(x), n_boot=60, n_jobs=n) for n in (1, 2)]
    pd.testing.assert_frame_equal(*tables)


@pytest.fixture
def small(whole):
    return idimodel.idi(PLAIN, whole).fit(n_boot=0, n_imputations=1, rng=3)


def test_failures_are_counted_for_each_number(small):
    seen = []

    def moody(rows):
        seen.append(rows["x2"].mean())
        turn = len(seen) - 2  # the data come first, twice
        if turn in (3, 4):
            raise np.linalg.LinAlgError
        if turn == 5:
            return {"a": seen[-1]}
        return {"b": np.inf if turn == 6 else 1.0, "a": seen[-1]}

    message = r"4 of 10 .*raised LinAlgError: 2; the statistic was missing or not finite: 2"
    with pytest.warns(IDIWarning, match=message):
        table = small.resample(moody, n_boot=10)
    assert table["n_failed"].to_dict() == {"b": 4, "a": 2}
    kept = np.delete(seen[2:], [2, 3])
    assert table.loc["a", "std_err"] == pytest.approx(kept.std(ddof=1))
    assert table.loc["b", "ci_upper"] == 1
    assert "pvalue tests that the statistic is 0" in repr(table)


def test_a_statistic_that_fails_on_the_data_raises_its_own_error(small):
    with pytest.raises(KeyError, match="age") as caught:
        small.resample(lambda rows: rows["age"].mean())
    assert "on the data themselves" in caught.value.__notes__[-1]
    assert "`stage`" in caught.value.__notes__[-1]


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (3, "must be a function"),
        (lambda rows: None, "returned a NoneType"),
        (lambda rows: "0.5", "returned a str"),
        (lambda rows: rows[["time", "x2"]], "Take one of its columns"),
        (lambda rows: pd.Series([1, 2], ["a", "a"]), "repeats a label"),
        (lambda rows: {"a": 1, "b": np.nan}, "not finite for `b`"),
    ],
)
def test_what_is_no_statistic_is_refused(small, statistic, message):
    with pytest.raises(IDIError, match=message):
        small.resample(statistic)


def test_few_events_are_warned_of(fit_ten):
    with pytest.warns(IDIWarning, match="fewer than 10 events, so a bootstrap"):
        fit_ten().resample(lambda rows: rows["time"].mean(), n_boot=4)


def test_covariates_are_the_callers_own_values(whole, tmp_path):
    rng = np.random.default_rng(2)
    data = whole.assign(
        grade=pd.Categorical(rng.choice([3, 1, 2], len(whole)), [3, 2, 1], ordered=True),
        ecog=rng.integers(0, 3, len(whole)),
        smokes=rng.random(len(whole)) < 0.4,
        weight=rng.uniform(50, 90, len(whole)),
        seen=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, len(whole)), "D"),
    ).set_axis([f"p{number}" for number in range(len(whole))])
    terms = "grade + factor(ecog) + smokes + log(weight) + stage + as.numeric(seen)"
    formula = f"Surv(time, event) ~ cohort + x2 | {terms} + index(R)"
    results = idimodel.idi(formula, data, subset="site > 0").fit(n_boot=0, n_imputations=2, rng=1)
    results.save(tmp_path / "fit.idi")
    for own in (results, IDIResults.load(tmp_path / "fit.idi")):
        rows = own.aligned_data(covariates=True)
        given = data.loc[rows.index]
        pd.testing.assert_frame_equal(rows.iloc[:, :8], own.aligned_data())
        for name in ("grade", "ecog", "smokes", "x2"):
            pd.testing.assert_series_equal(rows[name], given[name])
        assert (rows["weight_term"] == given["weight"]).all()
        assert (rows["seen"] == given["seen"]).all()
        assert list(rows["stage"]) == list(given["stage"])


def test_imputed_covariates_are_those_that_the_models_saw(gappy):
    data = gappy.assign(ecog=(gappy["site"] % 3 * 2).mask(gappy.index % 7 == 0))
    formula = "Surv(time, event) ~ cohort + I(2 * x2) + stage + factor(ecog) | x2 + index(R)"
    model = idimodel.idi(formula, data, missing=idimodel.Impute(m=2))
    rows = model.fit(n_boot=0, n_imputations=1, rng=1).aligned_data(covariates=True)
    np.testing.assert_allclose(2 * rows["x2"], rows["I(2 * x2)"])
    assert ((rows["stage"] == "III") == rows["stage[T.III]"]).all()
    assert ((rows["ecog"] == 4) == rows["factor(ecog)[T.4]"]).all()


def test_a_covariate_that_changes_is_read_at_the_index_date():
    rng, n = np.random.default_rng(4), 150
    people = pd.DataFrame({"id": np.arange(n), "arm": np.arange(n) % 3 == 0})
    people = people.assign(R=np.where(people["arm"], rng.uniform(0.2, 1.8, n), np.nan))
    first = people.assign(start=0, stop=1, died=0, lab=rng.normal(size=n), sex=people["id"] % 2)
    second = people.assign(start=1, stop=rng.uniform(2, 5, n), died=1, lab=rng.normal(size=n))
    data = pd.concat([first, second], ignore_index=True)  # sex is blank in the later rows
    formula = "Surv(start, stop, died) ~ arm | lab + sex + index(R) + id(id)"
    results = idimodel.idi(formula, data, missing="impute").fit(n_boot=0, n_imputations=3, rng=1)
    rows = results.aligned_data(covariates=True)
    labs = [x["lab"].to_numpy()[rows["patient"]] for x in (first, second)]
    np.testing.assert_array_equal(rows["lab"], np.where(rows["index_time"] < 1, *labs))
    np.testing.assert_array_equal(rows["sex"], rows["patient"] % 2)


def test_arrays_and_files_of_an_earlier_format_have_covariates(whole):
    columns = {"status": whole["event"], "cohort": whole["cohort"], "index": whole["R"]}
    results = idimodel.IDI(whole["time"], whole[["x2", "stage"]], **columns).fit(n_boot=0, rng=1)
    rows = results.aligned_data(covariates=True)
    assert list(rows["stage"]) == list(whole.loc[rows.index, "stage"])
    old = IDIResults.load("tests/storage/saved/format-3.idi")
    assert set(old.balance().index[:-1]) <= set(old.aligned_data(covariates=True))
