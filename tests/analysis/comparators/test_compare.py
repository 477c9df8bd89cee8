import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning, RiskSet, datasets
from idimodel.simulation import Scenario

ALL = [
    "naive",
    "ps_only",
    "landmark",
    "delayed_entry",
    "time_dependent",
    "ptdm",
    "idi_none",
    "idi_matching",
    "idi_weighting",
    "idi_riskset",
]


def model_of(scenario, rng=1):
    return idimodel.idi(scenario.formula, scenario.sample(rng), design=scenario.design)


@pytest.fixture(scope="module")
def model():
    return model_of(Scenario(n_trial=100, n_controls=300))


@pytest.fixture(scope="module")
def comparison(model):
    return model.compare([*ALL, RiskSet(periods=2)], n_boot=20, rng=3)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ptdm", {"imputation": "ptdm"}),
        ("idi_none", {"method": "none"}),
        ("idi_matching", {"method": "matching"}),
        ("idi_weighting", {}),
        ("idi_riskset", {"method": "riskset"}),
        ("RiskSet(periods=2)", {"method": RiskSet(periods=2)}),
    ],
)
def test_idi_rows_equal_fit(model, comparison, name, options):
    fit = model.fit(n_boot=20, rng=3, **options)
    interval = fit.conf_int(alpha=0.1).iloc[0]
    expected = [fit.params.iloc[0], fit.bse.iloc[0], *interval, fit.pvalues.iloc[0]]
    assert comparison.summary_frame(alpha=0.1).loc[name].tolist() == pytest.approx(expected)


def test_each_design_has_its_own_valid_classical_analysis():
    useless = {"effect": 0, "outcome_coefficients": (0, 0)}
    names = ["naive", "landmark", "delayed_entry", "time_dependent"]
    external = model_of(Scenario(n_trial=10_000, n_controls=10_000, **useless)).compare(names)
    single = model_of(Scenario(cohort_size=20_000, **useless)).compare(names)
    for result, valid, misfit in ((external, *names[2:]), (single, *names[:1:-1])):
        z = (result.table["estimate"] / result.table["std_err"]).abs()
        assert (z[["landmark", valid]] < 3).all()
        assert (z[["naive", misfit]] > 10).all()
        assert result.details.loc[misfit, "notes"].startswith("Biased")
        assert result.details.loc[valid, "notes"] == ""


def test_default_set_suits_the_design(model):
    external = model.compare(n_boot=0).table.index
    assert list(external) == [name for name in ALL if name != "time_dependent"]
    single = model_of(Scenario(cohort_size=300)).compare(n_boot=0).table.index
    assert list(single) == ["naive", "landmark", "time_dependent", "idi_riskset"]


def test_paper_method_in_a_single_cohort_uses_the_never_treated():
    scenario = Scenario(cohort_size=400)
    row = model_of(scenario).compare("idi_weighting", n_boot=0, rng=1).table.iloc[0]
    as_external = idimodel.idi(scenario.formula, scenario.sample(1)).fit(n_boot=0, rng=1)
    assert row["estimate"] == as_external.params.iloc[0]


def test_late_starters_of_a_single_cohort_count_only_while_they_wait():
    data = Scenario(cohort_size=400).sample(1)
    formula = "Surv(time, event) ~ cohort + index(R{})"
    with pytest.warns(IDIWarning, match="Excluded"):
        limited = idimodel.idi(formula.format(", max=0.5"), data, design="single_cohort")
    late = data["R"] > 0.5
    censored = data.copy()
    censored.loc[late, ["time", "event", "cohort"]] = np.c_[data["R"], 0 * late, 0 * late][late]
    for by_hand, name in ((censored, "time_dependent"), (data[~late], "naive")):
        expected = idimodel.idi(formula.format(""), by_hand, treated=1).compare(name).table
        pd.testing.assert_frame_equal(limited.compare(name).table, expected)


def test_default_landmark_is_the_median_index_time(comparison):
    median = Scenario(n_trial=100, n_controls=300).sample(1)["R"].median()
    assert comparison.landmark == median
    assert f"{median:g}, the median index time" in str(comparison)


@pytest.mark.usefixtures("close_figures")
def test_an_analysis_that_fails_keeps_its_row(model):
    with pytest.warns(IDIWarning, match="landmark: The effect is not estimable.*than 99"):
        result = model.compare(["landmark", "naive"], landmark=99)
    assert result.table.loc["landmark"].isna().all()
    assert result.table.loc["naive"].notna().all()
    assert "not estimable" in result.details.loc["landmark", "notes"]
    assert "[1] landmark: The effect is not estimable" in str(result)
    assert result.plot().child_axes[0].get_yticklabels()[0].get_text() == "not estimable"


def test_no_events_in_an_arm_gives_no_p_value():
    data = Scenario().sample(1)
    data.loc[data["cohort"] == 1, "event"] = 0
    with pytest.warns(IDIWarning, match="not estimable"):
        table = idimodel.idi(Scenario().formula, data).compare(ALL, n_boot=5).table
    assert table.isna().all(axis=None)


def test_warnings_of_fit_are_given_once_with_the_analyses_named():
    data = Scenario(progression=0.3).sample(1)
    data.loc[data["cohort"] == 1, "progression"] = np.nan
    model = idimodel.idi(Scenario(progression=0.3).formula, data)
    with pytest.warns(IDIWarning, match="^idi_none, idi_weighting: .*controls only") as caught:
        model.compare(["naive", "idi_none", "idi_weighting"], n_boot=0)
    assert len(caught) == 1


def test_the_seed_repeats_a_comparison(model):
    first = model.compare(["ps_only", "idi_none"], n_boot=5)
    again = model.compare(["idi_none", "ps_only"], n_boot=5, rng=first.seed)
    pd.testing.assert_frame_equal(first.table, again.table[::-1])


def test_summary_gives_every_row_its_meaning(comparison):
    text = str(comparison.summary())
    assert max(map(len, text.splitlines())) <= 80
    assert f"{np.exp(comparison.table.loc['naive', 'estimate']):.3f}" in text
    html = comparison.summary().as_html()
    assert all(words in html for words in comparison.details.loc["delayed_entry"])
    assert comparison.details["valid_when"].str.len().min() > 20


@pytest.mark.usefixtures("close_figures")
def test_forest_plot_draws_the_table(comparison):
    ax = comparison.plot(truth=0.62)
    markers = [line for line in ax.lines if line.get_marker() == "s"]
    drawn = [marker.get_xdata()[0] for marker in markers]
    assert drawn == pytest.approx(np.exp(comparison.table["estimate"]).tolist())
    hollow = comparison.table.index[[marker.get_mfc() == "white" for marker in markers]]
    assert list(hollow) == ["naive", "ps_only", "time_dependent"]
    with pytest.raises(IDIError, match="not its log"):
        comparison.plot(truth=-0.47)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"analyses": ["niave"]}, "Did you mean 'naive'"),
        ({"analyses": []}, "is empty"),
        ({"analyses": 3}, "must be one of"),
        ({"analyses": ["naive", "naive"]}, "2 times"),
        ({"analyses": [RiskSet]}, "brackets"),
        ({"analyses": ["naive"], "landmark": 1}, "not among"),
        ({"landmark": -1}, "0 or more"),
        ({"ties": "exact"}, "`ties`"),
        ({"n_boot": 1}, "One replicate"),
        ({"n_imputations": 0}, "`n_imputations`"),
    ],
)
def test_bad_options(model, options, message):
    with pytest.raises(IDIError, match=message):
        model.compare(**options)


def test_delayed_entry_is_marked_as_biased_when_controls_lose_eligibility(colon_model):
    assert "Biased by eligibility" in colon_model.compare(["delayed_entry"]).details["notes"].item()
    plain = idimodel.idi("Surv(time, event) ~ cohort + index(R)", datasets.load_colon_delay())
    assert plain.compare(["delayed_entry"]).details["notes"].item() == ""
