"""Lists of subgroup variables, their forest plot, and variables that change."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning

FAST = {"inference": "influence", "rng": 3}


@pytest.fixture(scope="module")
def colon():
    data = idimodel.datasets.load_colon_delay()
    return data, idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", data)


@pytest.fixture(scope="module")
def several(colon):
    data, model = colon
    return model.subgroups(["sex", (data["age"] > 60).rename("older")], **FAST)


def test_each_row_is_the_fit_of_its_own_patients(colon, several):
    _, model = colon
    ratios = several.hazard_ratio(alpha=0.2)
    for key, subset in {
        ("Overall", ""): None,
        ("sex", "1"): "sex == 1",
        ("older", "False"): "age <= 60",
    }.items():
        expected = model.update(subset=subset).fit(**FAST).hazard_ratio(alpha=0.2).iloc[0]
        np.testing.assert_allclose(ratios.loc[key], expected[ratios.columns], rtol=1e-9)


def test_each_variable_has_its_own_test(several):
    for name, rows in several.table.drop("Overall", level=0).groupby("variable"):
        z = rows["estimate"].diff().iloc[1] / np.hypot(*rows["std_err"])
        assert several.interaction.loc[name, "statistic"] == pytest.approx(z**2)


def test_the_plot_and_the_summary_give_counts_ratios_and_tests(colon, several):
    data, ax = colon[0], several.plot()
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert names == ["Overall", "sex", "  0", "  1", "older", "  False", "  True"]
    cells = {}
    for text in ax.texts:
        if text.xycoords != "axes fraction":
            cells.setdefault(text.xy[1], []).append(text.get_text())
    men = data[data["sex"] == 1].groupby("cohort")["event"].agg(["sum", "size"])
    assert cells[3] == ["{}/{}".format(*men.loc[arm]) for arm in (1, 0)]
    assert cells[4] == [f"{several.interaction.loc['older', 'pvalue']:.3f}"]
    ratio, _, lower, upper, _ = several.hazard_ratio().loc["sex", "1"]
    figures = [tick.get_text() for tick in ax.child_axes[0].get_yticklabels()]
    assert (figures[1], figures[3]) == ("", f"{ratio:.2f} ({lower:.2f} to {upper:.2f})")
    (diamond,) = (line for line in ax.lines if line.get_marker() == "D")
    assert diamond.get_xdata()[0] == pytest.approx(several.table["hazard_ratio"].iloc[0])
    line = " ".join(["1", *cells[3], f"{ratio:.2f} {lower:.2f} to {upper:.2f}"])
    assert line in [" ".join(x.split()) for x in several.summary().as_text().splitlines()]


def test_no_text_of_the_plot_overlaps_or_leaves_the_page(several):
    ax = several.plot()
    ax.figure.canvas.draw()
    texts = [*ax.texts, *ax.get_yticklabels(), *ax.child_axes[0].get_yticklabels()]
    boxes = [text.get_window_extent() for text in texts if text.get_text()]
    assert all(ax.figure.bbox.x0 <= box.x0 and box.x1 <= ax.figure.bbox.x1 for box in boxes)
    assert not any(a.overlaps(b) for at, a in enumerate(boxes) for b in [*boxes[:at], ax.bbox])


@pytest.mark.parametrize(
    ("by", "says"),
    [([], "is empty"), (["sex", "sex"], "2 variables called `sex`"), (["F", "M"] * 9, "18 values")],
)
def test_bad_lists_are_refused(colon, by, says):
    with pytest.raises(IDIError, match=says):
        colon[1].subgroups(by, n_boot=0)


def worsening(n, design, rng):
    """Turning frail triples the hazard. Treatment halves it, but only if started when fit."""
    turns = rng.exponential(3, n).round(1) + 0.05
    offered = rng.random(n) < 0.5
    start = np.where(offered, rng.uniform(0, 4, n).round(1) + 0.02, np.inf)

    def death(since, factor):
        left, first = rng.exponential(10, n) / factor, np.maximum(turns - since, 0)
        return since + np.where(left < first, left, first + (left - first) / 3)

    untreated = death(0, 1)
    treated = start < untreated
    time = np.where(
        treated, death(np.where(treated, start, 0), np.where(start < turns, 0.5, 1)), untreated
    )
    data = pd.DataFrame({"id": range(n), "arm": treated, "R": np.where(treated, start, np.nan)})
    early = data.assign(start=0.0, stop=np.minimum(turns, time), died=time <= turns, frail=0)
    late = data.assign(start=turns, stop=time, died=True, frail=1)[time > turns]
    rows = pd.concat([early, late], ignore_index=True).sample(frac=1, random_state=1)
    return rows if design == "single_cohort" else rows[(treated | ~offered)[rows["id"]]]


@pytest.mark.filterwarnings("ignore::idimodel.IDIWarning")
@pytest.mark.parametrize("design", ["external", "single_cohort"])
@pytest.mark.parametrize("terms", ["", " | frail"])
def test_a_variable_that_changes_is_read_at_the_index_date(design, terms):
    rows = worsening(12_000, design, np.random.default_rng(5))
    formula = f"Surv(start, stop, died) ~ arm{terms} + index(R) + id(id)"
    found = idimodel.idi(formula, rows, design=design).subgroups("frail", **FAST)
    table, at_start = found.table, rows.query("start <= R < stop")
    assert list(table["trial"]) == list(at_start["frail"].value_counts().sort_index())
    assert table.loc["1", "control"] == len(rows.query("frail == 1 and not arm"))
    assert table.loc["1", "estimate"] == pytest.approx(0, abs=3 * table.loc["1", "std_err"])
    # Halving a hazard that depends on turning frail gives a marginal ratio a little above a half.
    assert 0.47 < table.loc["0", "hazard_ratio"] < 0.57
    assert "A control can count in several levels" in " ".join(str(found).split())


def test_a_variable_that_changes_needs_risk_sets_and_counts_its_gaps():
    rows = worsening(600, "external", np.random.default_rng(6))
    ids = rows.query("start <= R < stop")["id"].head(3)
    rows["frail"] = rows["frail"].mask(rows["id"].isin(ids))
    model = idimodel.idi("Surv(start, stop, died) ~ arm + index(R) + id(id)", rows)
    with pytest.raises(IDIError, match='needs method="riskset"'):
        model.subgroups("frail", "weighting")
    with pytest.warns(IDIWarning, match="`frail` is missing for 3 patients"):
        model.subgroups("frail", n_boot=0, rng=1)


def test_labels_are_shown_and_the_table_keeps_its_keys(colon):
    found = colon[1].update(variable_labels={"sex": "Male"}).subgroups(["sex"], **FAST)
    assert found.plot().get_yticklabels()[1].get_text() == "Male"
    assert "\nMale " in str(found)
    assert list(found.interaction.index) == ["sex"]
