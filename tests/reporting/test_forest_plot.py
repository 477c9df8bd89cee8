"""What the forest plot draws, against the limits of R's coxph."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import idimodel
from idimodel import IDIError
from idimodel.reporting.plots.forest import ForestRow, draw_forest
from idimodel.simulation import Scenario, run_study

R = json.loads((Path(__file__).parents[1] / "reference/comparison/comparators.json").read_text())
CASE = next(case for case in R["cases"] if case["data"] == "myeloma" and not case["terms"])
ANALYSES = ["naive", "delayed_entry"]
COXPH = pd.DataFrame(CASE["rows"]).T.loc[ANALYSES]
RATIOS = np.exp(COXPH[["estimate", "ci_lower", "ci_upper"]].to_numpy())


@pytest.fixture(scope="module")
def comparison():
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", idimodel.datasets.load_myeloma())
    return model.compare(ANALYSES, ties=CASE["ties"])


def draw(comparison, **options):
    return comparison.plot(ax=Figure().add_subplot(), **options)


def segments(ax, along):
    """Return the two-point lines that run along one axis, as (x, y) pairs."""
    pairs = [line.get_xydata() for line in ax.lines if len(line.get_xydata()) == 2]
    return np.array([pair for pair in pairs if np.ptp(pair[:, int(along == "x")]) == 0])


def texts(labels):
    return [label.get_text() for label in labels]


@pytest.mark.parametrize(("options", "level"), [({}, 0.95), ({"alpha": 0.2}, 0.8)])
def test_bars_run_from_the_lower_limit_to_the_upper(comparison, options, level):
    ax = draw(comparison, **options)
    bars = segments(ax, along="x")
    limits = stats.norm.interval(level, COXPH["estimate"], COXPH["std_err"])
    assert_allclose(bars[:, :, 0], np.exp(limits).T, atol=1e-7)
    assert_allclose(bars[:, 0, 1], ax.get_yticks())
    assert ax.get_xlabel() == f"Hazard ratio ({level:.0%} CI)"


def test_each_row_has_its_name_marker_and_figures_from_the_top_down(comparison):
    ax = draw(comparison)
    markers = np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == "s"])
    assert_allclose(markers, np.c_[RATIOS[:, 0], ax.get_yticks()], atol=1e-7)
    assert texts(ax.get_yticklabels()) == ["Naive, unadjusted", "Delayed entry, unadjusted"]
    figures = ax.child_axes[0]
    assert texts(figures.get_yticklabels()) == [
        f"{ratio:.2f} ({lower:.2f} to {upper:.2f})" for ratio, lower, upper in RATIOS
    ]
    assert list(figures.get_yticks()) == list(ax.get_yticks())
    bottom, top = ax.get_ylim()
    assert top < markers[0, 1] < markers[1, 1] < bottom


def test_the_log_axis_holds_every_bar_and_the_lines_at_one_and_the_truth(comparison):
    ax = draw(comparison, truth=2.5)
    assert list(segments(ax, along="y")[:, 0, 0]) == [1, 2.5]
    assert texts(ax.get_legend().get_texts()) == ["Biased by design", "Truth (2.50)"]
    assert ax.get_xscale() == "log"
    lowest, highest = ax.get_xlim()
    assert RATIOS.min() / 1.5 < lowest < RATIOS.min()
    assert 2.5 < highest < 2.5 * 1.5
    assert 1 in ax.get_xticks()
    assert_allclose([float(text) for text in texts(ax.get_xticklabels())], ax.get_xticks())


def test_a_row_without_replicates_shows_its_estimate_alone(fit_ten):
    comparison = fit_ten().model.compare(["idi_weighting"], n_imputations=3, n_boot=0)
    ax = draw(comparison)
    assert texts(ax.child_axes[0].get_yticklabels()) in (["0.85"], ["0.86"])  # 0.855 by hand
    assert ax.get_legend() is None


def test_no_effect_given_on_the_log_scale_is_refused(comparison):
    with pytest.raises(IDIError, match="not its log"):
        draw(comparison, truth=0)


def test_a_comparison_gives_the_ratios_of_coxph(comparison):
    assert_allclose(comparison.hazard_ratio()[["estimate", "ci_lower", "ci_upper"]], RATIOS, 1e-6)


@pytest.mark.parametrize(
    ("terms", "marks"),
    [("", [", unadjusted", ""]), ("+ sex", [", outcome terms only", ""])],
)
def test_only_rows_that_ignore_the_covariates_are_marked(colon_model, terms, marks):
    model = colon_model.update(f". ~ . {terms} | .")
    ax = draw(model.compare(["naive", "idi_weighting"], n_boot=0, rng=1))
    assert texts(ax.get_yticklabels()) == ["Naive" + marks[0], "IDI, weighting" + marks[1]]


def test_naive_and_idi_keep_their_colours_in_every_plot(colon_model, colon_results):
    names = ["naive", "idi_weighting"]
    forest = draw(colon_model.compare(names, n_boot=0, rng=1))
    naive, idi = (line.get_color() for line in forest.lines if line.get_marker() == "s")
    assert naive != idi
    for order in (names, names[::-1]):
        study = run_study(Scenario(), order, n_samples=2, n_boot=0, rng=1)
        bars = study.plot("bias", ax=Figure().add_subplot()).containers
        assert {x.get_label(): x[0].get_color() for x in bars} == {"naive": naive, names[1]: idi}
    curves = colon_results.plot_survival(ax=Figure().add_subplot(), naive=True).lines
    assert {line.get_color() for line in curves if "naive" in line.get_label()} == {naive}


def test_an_unbounded_limit_is_cut_off_with_an_arrow():
    logs = {"estimate": [0.0, 0.5], "ci_lower": [-np.inf, 0.2], "ci_upper": [0.7, 9.0]}
    ax = draw_forest(pd.DataFrame(logs), [ForestRow()] * 2, 0.05, None, "", None)
    arrows = {x.get_marker(): (*x.get_xdata(), *x.get_ydata()) for x in ax.lines}
    assert ax.get_xlim() == pytest.approx((1 / 5, 5 * np.exp(0.5)))
    assert (arrows["<"], arrows[">"]) == ((ax.get_xlim()[0], 0), (ax.get_xlim()[1], 1))
