import math

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning, RiskSet, Weighting
from idimodel.simulation import Scenario, run_study
from idimodel.simulation.performance import measure_performance

SMALL = Scenario(n_trial=60, n_controls=150, progression=0.2)
ANALYSES = ["naive", "ps_only", "idi_weighting", RiskSet(periods=2)]


@pytest.fixture(scope="module")
def study():
    scenarios = {0: Scenario(effect=0, n_trial=60, n_controls=150), -0.5: SMALL}
    return run_study(scenarios, ANALYSES, n_samples=6, n_boot=8, rng=1)


def test_measures_by_hand():
    estimates = pd.DataFrame(
        {
            "estimate": [0, 1, 2, 5, np.nan],
            "std_err": [1, 1, 1, 3, np.nan],
            "ci_lower": [-2, -1, 1.5, 1, np.nan],
            "ci_upper": [2, 3, 4, 9, np.nan],
            "pvalue": [1, 0.3, 0.04, 0.01, np.nan],
        }
    )
    sd, rmse = math.sqrt(14 / 3), math.sqrt(4.5)
    expected = {
        **{"truth": 1, "mean": 2, "bias": 1, "sd": sd, "rmse": rmse, "mean_se": 1.5},
        **{"coverage": 0.75, "power": 0.5, "n_samples": 5, "n_failed": 1},
        **{"mean_mcse": sd / 2, "bias_mcse": sd / 2, "sd_mcse": sd / math.sqrt(6)},
        **{"rmse_mcse": math.sqrt(177 / 12) / (2 * rmse), "mean_se_mcse": 0.5},
        **{"coverage_mcse": math.sqrt(3) / 8, "power_mcse": 0.25},
        **{"coverage_normal": 1, "coverage_normal_mcse": 0},
    }
    assert measure_performance(estimates, 1, 0.05) == pytest.approx(expected)
    assert measure_performance(estimates, 3, 0.05)["coverage_normal"] == 0.5  # 2 is over 1.96


def test_a_sample_can_be_repeated_through_the_formula_interface(study):
    rows = study.estimates.query("scenario == -0.5 and sample == 4").set_index("analysis")
    seed = rows["seed"].iloc[0]
    model = idimodel.idi(SMALL.formula, SMALL.sample(seed))
    table = model.compare(ANALYSES, n_boot=8, rng=seed).table
    pd.testing.assert_frame_equal(rows[table.columns], table)


def test_neither_workers_nor_other_scenarios_change_the_numbers(study):
    alone = run_study(SMALL, ANALYSES, n_samples=6, n_boot=8, rng=1, n_jobs=2)
    pd.testing.assert_frame_equal(alone.table, study.table.loc[-0.5])


def test_samples_that_fail_are_counted():
    tiny = Scenario(cohort_size=4)
    with pytest.warns(IDIWarning, match="of 60 analyses were not estimable"):
        result = run_study(tiny, n_samples=20, n_boot=0, rng=1)
    assert list(result.table.index) == ["naive", "time_dependent", "idi_riskset"]
    failed = result.estimates["estimate"].isna()
    assert (failed == (result.estimates["failure"] != "")).all()
    assert result.table["n_failed"].sum() == failed.sum() > 0
    assert "was not estimable in" in str(result)


def test_another_estimand_than_the_truths_is_pointed_out():
    with pytest.warns(IDIWarning, match="another target population"):
        result = run_study([SMALL], [Weighting(estimand="ATC")], n_samples=2, n_boot=0, rng=1)
    assert result.table.index[0][0] == repr(SMALL)
    with pytest.raises(IDIError, match="`n_boot` above 0"):
        result.plot("coverage")


def test_summary_fits_a_terminal(study):
    text = str(study.summary())
    assert max(map(len, text.splitlines())) <= 80
    assert f"({study.table['bias_mcse'].iloc[-1]:.3f})" in text


@pytest.mark.usefixtures("close_figures")
def test_plots_draw_the_table(study):
    curve = study.plot("sd").containers[2].lines[0]
    assert list(curve.get_xdata()) == [-0.5, 0]
    assert list(curve.get_ydata()) == list(study.table["sd"].xs("idi_weighting", level=1))[::-1]
    truths = study.plot_estimates().collections[-1].get_segments()
    assert [segment[0, 0] for segment in truths] == list(study.table["truth"].unique())

    named = run_study({"$a": SMALL}, "naive", n_samples=2, rng=1)
    ax = named.plot()
    ax.figure.canvas.draw()
    assert list(ax.containers[0].lines[0].get_xdata()) == list(named.table["bias"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": Scenario}, "must be a Scenario"),
        ({"scenarios": {}}, "must be a Scenario"),
        ({"scenarios": [SMALL, SMALL]}, "twice"),
        ({"analyses": ["riskset"]}, "Did you mean 'idi_riskset'"),
        ({"n_samples": 1}, "`n_samples`"),
        ({"alpha": 95}, "`alpha`"),
        ({"checkpoint": True}, "`checkpoint`"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(IDIError, match=message):
        run_study(**{"scenarios": SMALL, **options})
