"""What a user gets from inference="influence" and influence()."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

import idimodel
from idimodel import IDIError, IDIResults, Weighting
from idimodel.cli import main
from idimodel.execution import tasks
from idimodel.simulation import Scenario, run_study
from tests.conftest import COLON_FORMULA

pytestmark = pytest.mark.usefixtures("allow_idi_warnings", "close_figures")

FORMULA = Scenario().formula
LINEAR = {"inference": "influence", "rng": 1}


@pytest.fixture(scope="module")
def linear(colon_model):
    return colon_model.fit(**LINEAR)


def words(summary):
    return " ".join(str(summary).split())


@pytest.mark.parametrize("options", [{}, {"method": "riskset", "ties": "efron"}])
@pytest.mark.slow
def test_standard_errors_agree_with_the_bootstrap(colon_model, options):
    found, resampled = (
        colon_model.fit(**options, **more).summary_frame([700, 1500]).query("quantity != 'median'")
        for more in (LINEAR, {"rng": 1, "n_boot": 1500})
    )
    assert found["estimate"].tolist() == resampled["estimate"].tolist()
    np.testing.assert_allclose(found["std_err"], resampled["std_err"], rtol=0.08)


def test_with_no_waits_or_covariates_the_errors_are_greenwoods_at_every_time():
    data = Scenario(n_trial=400).sample(1).assign(R=lambda data: 0 * data["R"])
    results = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data).fit(**LINEAR)
    trial = data[data["cohort"] == 1].sort_values("time")
    at_risk, died = np.arange(400, 0, -1), trial["event"].to_numpy()
    survival = np.cumprod(1 - died / at_risk)[:-1]
    greenwood = survival * np.sqrt(np.cumsum(died[:-1] / (at_risk * (at_risk - 1))[:-1]))
    table = results.survival_function(trial["time"][:350]).query("arm == 'trial'")
    np.testing.assert_allclose(table["std_err"], greenwood[:350], rtol=0.01)

    # A restricted mean's variance weights each step by the square of the area after it.
    widths = np.diff(np.minimum(trial["time"], 1.5))
    after = np.cumsum((survival * widths)[::-1])[::-1]
    variance = np.sum(after**2 * died[:-1] / (at_risk * (at_risk - 1))[:-1])
    assert results.rmst(1.5).loc["trial", "std_err"] == pytest.approx(variance**0.5, rel=0.01)


def test_an_arms_limits_are_normal_on_the_log_odds(linear):
    table = linear.survival_function([400, 1000], alpha=0.1)  # after each arm's tenth death
    share = table["estimate"]
    margin = norm.isf(0.05) * table["std_err"] / (share * (1 - share))
    np.testing.assert_allclose(table["ci_lower"], expit(logit(share) - margin))
    np.testing.assert_allclose(table["ci_upper"], expit(logit(share) + margin))


def test_a_medians_limits_are_where_the_band_reaches_one_half():
    results = idimodel.idi(FORMULA, Scenario().sample(1)).fit(**LINEAR)
    medians, band = results.median_survival(), results.survival_function().query("arm == 'trial'")
    for side in ("ci_lower", "ci_upper"):
        assert medians.loc["trial", side] == band["time"][band[side] <= 0.5].min()
    width = medians.loc["trial", "ci_upper"] - medians.loc["trial", "ci_lower"]
    assert medians.loc["trial", "std_err"] == pytest.approx(width / 3.92, rel=0.1)
    apart = np.hypot(*medians["std_err"][:2])
    assert medians.loc["difference", "std_err"] == pytest.approx(apart, rel=0.1)


def test_a_median_that_is_not_reached_spoils_no_other():
    data = Scenario(effect=-2.5, censoring=1).sample(1)
    medians = idimodel.idi(FORMULA, data).fit(**LINEAR).median_survival()
    assert medians.loc[["trial", "difference"], ["estimate", "std_err"]].isna().all(axis=None)
    assert medians.loc["trial", "ci_upper"] == np.inf
    assert medians.loc["control", "std_err"] > 0


def test_the_summary_and_the_plot_say_what_was_done(linear):
    assert "Inference: Influence functions of every step" in words(linear.summary())
    assert (linear.cov_type, linear.bootstrap.n_boot) == ("influence", 0)
    assert "95% intervals" in linear.plot_survival().get_ylabel()
    assert linear.t_test("cohort = 0").pvalue == pytest.approx(linear.pvalues["cohort"])


def test_every_table_outlives_the_data(linear, tmp_path):
    linear.save(tmp_path / "fit", remove_data=True)
    loaded = IDIResults.load(tmp_path / "fit")
    pd.testing.assert_frame_equal(
        loaded.summary_frame([123, 999]), linear.summary_frame([123, 999])
    )
    linear.save(tmp_path / "fit")
    pd.testing.assert_series_equal(
        IDIResults.load(tmp_path / "fit").influence(), linear.influence()
    )


def test_copies_are_pooled_by_rubins_rules():
    data = Scenario().sample(2)
    copies = [data.assign(x2=data["x2"].where(data.index % 3 > 0, shift)) for shift in (-1, 0, 1)]
    stacked = pd.concat([copy.assign(imp=n) for n, copy in enumerate(copies, 1)])
    options = {**LINEAR, "n_imputations": 10}
    pooled = idimodel.idi(FORMULA, stacked, missing=idimodel.Completed("imp")).fit(**options)
    own = pd.concat(idimodel.idi(FORMULA, copy).fit(**options).rmst(1)[2:3] for copy in copies)
    total = (own["std_err"] ** 2).mean() + 4 / 3 * own["estimate"].var()
    assert pooled.rmst(1).loc["difference", "std_err"] == pytest.approx(total**0.5)


@pytest.mark.parametrize("n_events", [0, 3])
def test_few_events_get_exact_intervals(n_events):
    data = Scenario(n_trial=25, n_controls=120).sample(3)
    trial = data["cohort"] == 1
    data.loc[trial, "event"] = (np.arange(25) < n_events).astype(int)
    model = idimodel.idi(FORMULA, data)
    found, resampled = model.fit(**LINEAR), model.fit(rng=1, n_boot=400)
    assert "exact intervals" in words(found.summary())
    pd.testing.assert_frame_equal(found.hazard_ratio(), resampled.hazard_ratio())
    limits = [x.survival_difference(0.5)[["ci_lower", "ci_upper"]] for x in (found, resampled)]
    np.testing.assert_allclose(*limits, atol=0.02)


def test_a_term_that_rests_on_two_patients_gets_no_interval():
    data = Scenario().sample(1)
    data["rare"] = data.index.isin(data.index[(data["cohort"] == 1) & (data["event"] == 1)][:2])
    model = idimodel.idi("Surv(time, event) ~ cohort + rare + x2 | x1 + index(R)", data)
    results = model.fit(**LINEAR)
    assert results.bse.isna().tolist() == [False, True, False]
    assert "No interval or p-value is given for `rare" in words(results.summary())


@pytest.mark.parametrize(
    ("terms", "options", "reason"),
    [
        ("", {"method": idimodel.Matching()}, "Matches change in jumps"),
        ("", {"method": Weighting(trim=0.9)}, "`trim` is a quantile"),
        (" + censoring(x1)", {"method": idimodel.Matching()}, "Matches change in jumps"),
    ],
)
def test_what_is_not_smooth_is_refused(terms, options, reason):
    model = idimodel.idi(FORMULA + terms, Scenario().sample(1))
    with pytest.raises(IDIError, match=reason):
        model.fit(**options, **LINEAR)
    with pytest.raises(IDIError, match=reason):
        model.fit(**options, n_boot=0).influence()
    with pytest.raises(IDIError, match=reason):
        model.compare([options.get("method", Weighting())], **LINEAR)


def test_percentiles_are_refused(colon_model, linear):
    with pytest.raises(IDIError, match="needs replicates"):
        colon_model.fit(interval="percentile", **LINEAR)
    with pytest.raises(IDIError, match="needs replicates"):
        linear.conf_int(method="basic")


def test_influence_does_not_depend_on_the_kind_of_inference(colon_results, linear):
    pd.testing.assert_series_equal(colon_results.influence(), linear.influence())
    assert linear.influence().index.equals(idimodel.datasets.load_colon_delay().index)


def test_the_check_and_the_plot_name_an_outlier(tmp_path):
    data = Scenario().sample(1).rename(index="P{}".format)
    assert idimodel.idi(FORMULA, data).fit(**LINEAR).diagnose().loc["influence", "passed"]
    data.loc["P900", ["x1", "x2", "time", "event"]] = 0, -2.5, 9, 0
    data["x2"] -= 0.1 * data["cohort"]
    results = idimodel.idi(FORMULA, data).fit(**LINEAR)
    without = idimodel.idi(FORMULA, data.drop("P900")).fit(**LINEAR)
    assert results.influence()["P900"] * (results.params - without.params).iloc[0] > 0
    assert "See rows P900, " in results.diagnose().loc["influence", "advice"]
    assert "See rows P900, " in words(results.summary())

    ax = results.plot_influence(n=1)
    assert [(text.get_text(), text.xy) for text in ax.texts] == [
        ("P900", (9, results.influence()["P900"]))
    ]
    assert [len(line.get_xdata()) for line in ax.lines[:2]] == [200, 800]
    results.report(tmp_path / "report.html")
    assert "P900," not in (tmp_path / "report.html").read_text(encoding="utf-8")
    results.remove_data()
    assert "P900" not in words(results.summary())


def test_the_loops_around_a_fit_take_it(colon_model, colon_results, linear):
    row = pytest.approx([linear.params.iloc[0], linear.bse.iloc[0]])
    columns = ["estimate", "std_err"]
    comparison = colon_model.compare(**LINEAR)
    assert comparison.table.loc["idi_weighting", columns].tolist() == row
    assert comparison.table["std_err"].gt(0).all()
    assert "idi_matching" not in comparison.table.index
    assert "influence functions for the rest" in words(comparison)
    assert linear.eligibility_sensitivity(0).loc[0, columns].tolist() == row
    assert (
        colon_results.eligibility_sensitivity(0, inference="influence").loc[0, columns].tolist()
        == row
    )

    data = idimodel.datasets.load_colon_delay()
    formula = "Surv(time, event) ~ cohort | age + index(R)"
    men = idimodel.idi(formula, data, subset=data["sex"] == 1).fit(**LINEAR)
    levels = idimodel.idi(formula, data).subgroups("sex", **LINEAR)
    assert levels.table.loc["1", "std_err"] == pytest.approx(men.bse.iloc[0])

    gaps = data.assign(age=data["age"].where(data.index % 5 > 0))
    imputed = idimodel.idi(formula, gaps, missing=idimodel.Impute(m=3)).fit(**LINEAR)
    assert imputed.missing_sensitivity("age", 0).loc[0, "std_err"] == pytest.approx(
        imputed.bse.iloc[0]
    )


def test_a_study_takes_it_and_its_checkpoint_knows(tmp_path):
    options = {"n_samples": 2, "checkpoint": tmp_path / "study"}
    first = run_study(Scenario(), ["idi_riskset"], **options, **LINEAR).estimates.iloc[0]
    model = idimodel.idi(FORMULA, Scenario().sample(first["seed"]))
    again = model.fit("riskset", inference="influence", rng=first["seed"])
    assert first["std_err"] == pytest.approx(again.bse.iloc[0])
    with pytest.raises(IDIError, match="differs in `inference`"):
        run_study(Scenario(), ["idi_riskset"], **options, rng=1)


def test_the_command_line_takes_it(linear, tmp_path, capsys):
    idimodel.datasets.load_colon_delay().to_csv(tmp_path / "colon.csv", index=False)
    flags = ["--inference", "influence", "--seed", "1", "--csv"]
    assert main(["fit", COLON_FORMULA, str(tmp_path / "colon.csv"), *flags]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out))
    np.testing.assert_allclose(printed["std_err"], linear.summary_frame()["std_err"], rtol=1e-6)


@pytest.mark.parametrize(
    ("method", "limit", "told"), [(None, 0, True), (None, 60, False), ("matching", 0, False)]
)
def test_the_bar_of_a_long_bootstrap_mentions_it(
    colon_model, monkeypatch, capsys, method, limit, told
):
    monkeypatch.setattr(tasks, "_SETTLING_SECONDS", 0)
    monkeypatch.setattr(tasks, "_LONG_SECONDS", limit)
    colon_model.fit(method, n_boot=4, progress=True)
    assert ('inference="influence"' in capsys.readouterr().err) == told
