"""What the survival plot draws, read back from its axes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import idimodel

SIZE, N_BOOT = 200, 400
SURVIVORS = {1: [160, 120, 100], 0: [120, 80, 40]}  # after times 1, 2 and 3; censored at 4


@pytest.fixture(scope="module")
def uncensored():
    """With no wait and no early censoring, a replicate's survivors are binomial."""
    arms = [
        pd.DataFrame({"cohort": arm, "time": np.repeat([1, 2, 3, 4], -np.diff([SIZE, *left, 0]))})
        for arm, left in SURVIVORS.items()
    ]
    data = pd.concat(arms, ignore_index=True).assign(R=0.0, event=lambda rows: rows["time"] < 4)
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)
    return model.fit("none", n_imputations=1, n_boot=N_BOOT, rng=1)


def draw(results, **options):
    return results.plot_survival(ax=Figure().add_subplot(), **options)


def edges_at(band, time):
    """Return the heights at which a vertical line at `time` crosses the band's outline."""
    x, y = band.get_paths()[0].vertices.T
    crosses = (x[:-1] < time) != (x[1:] < time)
    return np.sort(y[:-1][crosses])


@pytest.mark.parametrize(("options", "level"), [({}, 0.95), ({"alpha": 0.5}, 0.5)])
def test_bands_reach_the_binomial_quantiles_on_both_sides(uncensored, options, level):
    ax = draw(uncensored, **options)
    tail = (1 - level) / 2
    error = np.sqrt(tail * (1 - tail) / N_BOOT) / stats.norm.pdf(stats.norm.ppf(tail))
    for band, survivors in zip(ax.collections, SURVIVORS.values(), strict=True):
        assert_allclose(edges_at(band, 0.5), [tail ** (1 / SIZE), 1])  # exact, with no deaths
        for time, left in enumerate(survivors, start=1):
            law = stats.binom(SIZE, left / SIZE)
            allowed = 3.5 * error * law.std() + 1  # Monte Carlo errors, and one whole patient
            assert_allclose(SIZE * edges_at(band, time + 0.5), law.interval(level), atol=allowed)
    assert f"{level:.0%} intervals" in ax.get_ylabel()


def test_bands_are_the_limits_of_the_table_in_their_curves_colours(uncensored):
    ax, table = draw(uncensored, alpha=0.1), uncensored.survival_function(2.5, alpha=0.1)
    limits = table[["ci_lower", "ci_upper"]].to_numpy()
    assert_allclose([edges_at(band, 2.5) for band in ax.collections], limits)
    fills = [to_hex(band.get_facecolor()[0]) for band in ax.collections]
    assert fills == [to_hex(line.get_color()) for line in ax.lines]
    assert fills[0] != fills[1]


def test_no_bands_are_drawn_or_claimed_without_replicates(fit_ten):
    ax = draw(fit_ten())
    assert not ax.collections
    assert "interval" not in ax.get_ylabel()


def test_curves_step_at_the_deaths_and_fit_the_axes(fit_ten):
    ax = draw(fit_ten(), naive=True)
    assert [line.get_drawstyle() for line in ax.lines] == ["steps-post"] * 4
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "Trial (cohort = 1)",
        "Control (cohort = 0)",
        "Trial, naive (from pathway entry)",
        "Control, naive (from pathway entry)",
    ]
    assert_allclose(ax.lines[2].get_xydata().T, [[0, 2, 5, 9], [1, 3 / 4, 1 / 2, 0]])
    assert ax.get_xlim() == (0, 7)
    assert list(ax.get_xticks()[[0, -1]]) == [0, 7]
    assert ax.get_ylim()[0] == 0
    assert 1 <= ax.get_ylim()[1] < 1.1
    assert "from entry if naive" in ax.get_xlabel()


def test_chosen_times_are_the_ticks_and_end_the_axis(fit_ten):
    ax = draw(fit_ten(), times=[0, 2, 5])
    assert list(ax.get_xticks()) == [0, 2, 5]
    assert ax.get_xlim() == (0, 5)
    assert ax.get_xlabel() == "Time from index date"


def test_numbers_at_risk_stand_in_rows_under_their_times(fit_ten):
    # The control weights at risk are 8a + 5b = 2.99 at time 0 and 2a + 2b = 1.13 at time 5.
    rows = {}
    for text in draw(fit_ten(), times=[5], at_risk="both").texts:
        rows.setdefault(text.xyann[1], []).append((text.xy[0], text.get_text()))
    heights = sorted(rows, reverse=True)
    assert heights[0] < 0
    assert [rows[height] for height in heights] == [
        [(0, "Number at risk")],
        [(0, "Trial"), (0, "4"), (5, "2")],
        [(0, "Control"), (0, "4"), (5, "2")],
        [(0, "Sum of weights at risk")],
        [(0, "Trial"), (0, "4"), (5, "2")],
        [(0, "Control"), (0, "3"), (5, "1")],
    ]


def test_each_censored_patient_has_one_mark_on_the_curve(fit_ten):
    # C is censored at 7. H is censored at 7 in two draws and at 5 in one.
    marks = [
        line for line in draw(fit_ten("none"), censor_marks=True).lines if line.get_marker() == "|"
    ]
    assert_allclose([line.get_xydata() for line in marks], [[[7, 1 / 4]], [[7, 5 / 26]]])
