"""Completed copies: how they are made, and how their results are pooled."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import idimodel
from idimodel import Completed, IDIError, IDIResults, IDIWarning, Impute
from idimodel.analysis.inference.rubin import pool
from idimodel.cli import main
from idimodel.simulation import Scenario

HEAD = "Surv(time, event) ~ cohort"
FORMULA = f"{HEAD} | stage + x2 + index(R)"
MICE = Path(__file__).parents[2] / "reference" / "imputation"
MONTHS = Scenario(
    effect=0,
    cohort_size=12_000,
    baseline_hazard=1 / 6,
    index_distribution="exponential",
    index_scale=3,
    censoring=0.02,
    outcome_coefficients=(0, 0),
)


def fit(data, formula=FORMULA, missing=None, n_boot=0, **options):
    return idimodel.idi(formula, data, missing=missing or Impute(3)).fit(
        n_boot=n_boot, rng=1, **options
    )


def estimate(data, formula, **options):
    return idimodel.idi(formula, data, **options).fit("riskset", n_boot=0, rng=1).params.iloc[0]


def words(results):
    return " ".join(str(results.summary()).split())


@pytest.mark.parametrize(("name", "df"), [("large", np.inf), ("twenty", 19)])
def test_pooling_is_that_of_mice(name, df):
    r = json.loads((MICE / "pooled.json").read_text())
    found = pool(np.c_[r["estimate"]], np.sqrt(np.c_[r["variance"]]), df)
    expected = [r[name]["qbar"], np.sqrt(r[name]["t"]), r[name]["df"], r[name]["fmi"]]
    assert_allclose(np.ravel(found), expected, rtol=1e-8)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_copies_from_mice_are_analysed_apart_and_pooled():
    long, formula = pd.read_csv(MICE / "copies.csv"), f"{HEAD} | age + log(chol) + index(R)"
    results = fit(long, formula, Completed(), n_boot=80, n_imputations=50)
    apart = [fit(long[long[".imp"] == k], formula, "raise", n_imputations=50) for k in (1, 2, 3, 4)]
    values, std_errs = results.copies.to_numpy().T
    assert_allclose(values, [one.params.iloc[0] for one in apart], atol=1e-10)

    between = 1.25 * values.var(ddof=1)
    total = np.mean(std_errs**2) + between
    t = stats.t(3 * (total / between) ** 2, values.mean(), np.sqrt(total))
    assert_allclose(results.conf_int().iloc[0], t.interval(0.95), rtol=1e-8)
    assert_allclose(results.pvalues.iloc[0], 2 * min(t.cdf(0), t.sf(0)), rtol=1e-8)
    for read in (
        lambda x: x.survival_function(1000)["estimate"],
        lambda x: x.attrition()["control"],
    ):
        assert_allclose(read(results), np.mean([read(one) for one in apart], axis=0))
    assert results.nobs == 255
    assert results.missingness().loc["chol", ["trial", "control"]].sum() == 24


def test_with_nothing_missing_it_is_an_ordinary_fit(whole):
    imputed, ordinary = (fit(whole, missing=missing, n_boot=20) for missing in ("impute", "drop"))
    pd.testing.assert_frame_equal(imputed.summary_frame(), ordinary.summary_frame())


def test_a_confounder_that_those_who_die_early_lack_is_recovered():
    scenario = Scenario(effect=0, outcome_coefficients=(0, 2), cohort_coefficients=(-1, 0, -1.5))
    whole = replace(scenario, n_trial=4000, n_controls=12_000, index_scale=1).sample(rng=1)
    chance = np.where((whole["event"] == 1) & (whole["time"] < 0.6), 0.8, 0.2) * (
        1 - whole["cohort"]
    )
    data = whole.assign(x2=whole["x2"].mask(np.random.default_rng(1).random(len(whole)) < chance))
    with pytest.warns(IDIWarning, match='missing="impute"'):
        assert estimate(data, scenario.formula) > 0.1
    assert estimate(data, scenario.formula, missing=Impute(2)) == pytest.approx(0, abs=0.06)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_unknown_starts_and_whole_months_are_recovered():
    whole, formula, one = MONTHS.sample(rng=1), f"{HEAD} + index(R)", {"design": "single_cohort"}
    truth = estimate(whole, formula, **one)
    unknown = whole.assign(R=whole["R"].mask(whole.index % 3 == 0))
    assert estimate(unknown, formula, **one) < truth - 0.2
    assert estimate(unknown, formula, missing=Impute(2), **one) == pytest.approx(truth, abs=0.04)
    coarse = np.floor(whole[["time", "R"]]).join(whole[["event", "cohort"]])
    assert estimate(coarse, formula, **one) > truth + 0.2
    spread = estimate(coarse, formula.replace("R)", "R, resolution=1)"), missing=Impute(2), **one)
    assert spread == pytest.approx(truth, abs=0.03)


def test_observed_values_stay_and_imputed_ones_follow_an_auxiliary_column(whole, gappy):
    results = fit(gappy.assign(twin=whole["x2"] * 2), f"{HEAD} + x2 + index(R)", Impute(2, "twin"))
    rows = results.aligned_data()
    errors, known = rows["x2"] - whole["x2"][rows.index].to_numpy(), rows.index % 4 > 0
    assert (errors[known] == 0).all()
    assert 0 < errors[~known].abs().mean() < 0.03  # the standard deviation is 0.3


@pytest.mark.slow
def test_the_numbers_do_not_depend_on_the_jobs(gappy):
    one, two = (fit(gappy, n_boot=12, n_jobs=n).summary_frame() for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


@pytest.mark.usefixtures("close_figures")
def test_what_is_printed_drawn_and_saved(gappy, tmp_path):
    results = fit(gappy, n_boot=12)
    assert "3 completed copies, with stage, x2 imputed; pooled by Rubin's rules" in words(results)
    counts = results.missingness()[["trial", "control"]]
    assert counts.T.to_dict("list") == {"stage": [24, 80], "x2": [30, 100]}
    ax = results.plot_imputed("stage")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["I", "II", "III"]
    assert "Control, imputed" in [text.get_text() for text in ax.get_legend().get_texts()]

    results.save(tmp_path / "fit.idi")
    loaded = IDIResults.load(tmp_path / "fit.idi")
    assert words(loaded) == words(results)
    pd.testing.assert_frame_equal(loaded.aligned_data(), results.aligned_data())
    loaded.report(tmp_path / "fit.html")
    assert "Missing values" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_arrays_and_the_command_line_agree_with_the_formula(gappy, tmp_path, capsys):
    formula = f"{HEAD} | x2 + index(R)"
    expected = fit(gappy, formula).params.iloc[0]
    columns = {"status": gappy["event"], "cohort": gappy["cohort"], "index": gappy["R"]}
    model = idimodel.IDI(gappy["time"], gappy[["x2"]], **columns, missing=Impute(3))
    assert model.fit(n_boot=0, rng=1).params.iloc[0] == pytest.approx(expected)
    gappy.to_csv(tmp_path / "data.csv", index=False)
    flags = ["--missing", "impute", "--copies", "3", "--n-boot", "0", "--seed", "1"]
    assert main(["fit", formula, str(tmp_path / "data.csv"), *flags]) == 0
    assert f"{np.exp(expected):.3f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: d.assign(x2=d["x2"].where(d["cohort"] == 1)),
            "`x2` cannot.*all of the controls",
        ),
        (lambda d: d.assign(x2=d["x2"].mask(d.index == 1, np.inf)), "`x2` .*infinite"),
        (
            lambda d: d.assign(stage=d["stage"] + (d.index % 19).astype(str)),
            "`stage` cannot.*levels",
        ),
        (lambda d: d.assign(R=d["R"].where(d.index < 3)), "`R` cannot be imputed: only 3"),
    ],
)
def test_what_cannot_be_imputed_is_named(gappy, change, message):
    with pytest.raises(IDIError, match=message):
        fit(change(gappy))


def test_times_off_the_grid_and_unlike_copies_are_refused(whole):
    with pytest.raises(IDIError, match="`time` is not a multiple of the resolution, 1,"):
        fit(whole, FORMULA.replace("(R)", "(R, resolution=1)"))
    stacked = pd.concat([whole.assign(copy=1), whole[::-1].assign(copy=2)], ignore_index=True)
    with pytest.raises(IDIError, match="copies differ in their rows"):
        fit(stacked, missing=Completed("copy"))


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize("clock", ["entry", "index"])
def test_rounding_is_undone_on_either_clock_and_with_progression(clock):
    scenario = replace(MONTHS, cohort_size=None, n_trial=6000, n_controls=12_000, progression=0.1)
    whole = replace(scenario, progression_effect=1).sample(rng=1)
    if clock == "index":
        whole[["time", "progression"]] = whole[["time", "progression"]].sub(
            whole["R"].fillna(0), axis=0
        )
    coarse = whole.assign(**(whole[["time", "R", "progression"]] // 2 * 2))
    formula = f"{HEAD} + eligible(progression) + index(R, clock='{clock}'"
    spread = estimate(coarse, f"{formula}, resolution=2)", missing=Impute(2))
    assert spread == pytest.approx(estimate(whole, f"{formula})"), abs=0.04)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_the_latest_start_is_compared_with_the_recorded_one(whole):
    coarse = whole.assign(**(whole[["time", "R"]] // 0.25 * 0.25))
    results = fit(coarse, f"{HEAD} + index(R, max=0.5, resolution=0.25)")
    assert results.attrition().loc["late_index", "trial"] == (coarse["R"] > 0.5).sum() > 0


def test_a_condition_reads_the_imputed_values(gappy):
    results = fit(gappy, f"{HEAD} | x2 + index(R) + eligible(when=x2 < 5)")
    assert results.nobs == len(gappy)


def test_mice_copies_are_paired_by_their_ids_and_gaps_read_from_the_original(whole):
    long = pd.concat(whole.assign(**{".imp": k, ".id": whole.index}) for k in range(3))
    long["x2"] = long["x2"].mask((long[".imp"] == 0) & (long[".id"] < 9))
    shuffled = long.sample(frac=1, random_state=1)
    gaps = fit(shuffled, missing=Completed()).missingness()
    assert gaps["trial"].to_dict() == {"x2": 9}
    with pytest.raises(IDIError, match="copies differ in their rows"):
        fit(shuffled.drop(columns=".id").sort_values("cohort"), missing=Completed())
