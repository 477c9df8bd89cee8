import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError

pytestmark = pytest.mark.usefixtures("close_figures")

PLOTS = ["plot_survival", "plot_balance", "plot_overlap", "plot_index", "plot_timeline"]


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.get_lines()}


@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize("plot", PLOTS)
def test_each_plot_draws_on_the_given_axes(colon_model, plot):
    heart = idimodel.datasets.load_stanford_heart()
    single = idimodel.idi("Surv(time, event) ~ cohort + index(R)", heart, design="single_cohort")
    for results in (colon_model.fit("matching", n_boot=2, rng=1), single.fit(n_boot=0)):
        ax = Figure().add_subplot()
        assert getattr(results, plot)(ax=ax) is ax
        assert ax.get_xlabel()
        ax.figure.draw_without_rendering()
    with pytest.raises(IDIError, match="`ax`"):
        getattr(results, plot)(ax=Figure())


def test_survival_curves_and_numbers_at_risk(fit_ten):
    ax = fit_ten("none").plot_survival(times=[0, 4], naive=True)
    drawn = lines(ax)
    assert_allclose(
        drawn["Trial (cohort = 1)"].T, [[0, 1, 4, 6, 7], [1, 3 / 4, 1 / 2, 1 / 4, 1 / 4]]
    )
    assert_allclose(drawn["Control (cohort = 0)"][:, 1], [1, 10 / 13, 5 / 13, 5 / 26, 5 / 26])
    naive = drawn["Control, naive (from pathway entry)"].T
    assert_allclose(naive, [[0, 1, 3, 5, 7, 8], np.array([6, 5, 4, 2, 1, 1]) / 6])
    assert [text.get_text() for text in ax.texts][1:] == ["Trial", "4", "3", "Control", "4", "3"]


def test_bands_and_weights_at_risk_appear_when_there_are_any(colon_results):
    ax = colon_results.plot_survival()
    assert len(ax.collections) == 2
    assert [text.get_text() for text in ax.texts if "risk" in text.get_text()] == ["Number at risk"]
    weighted = colon_results.plot_survival(at_risk="weights")
    assert weighted.texts[0].get_text() == "Sum of weights at risk"
    bare = colon_results.plot_survival(bands=False, at_risk=False)
    assert not bare.collections
    assert not bare.texts


def test_love_plot(colon_results):
    ax, table = colon_results.plot_balance("entry"), colon_results.balance("entry")
    names = [name.replace("[", ": ").removesuffix("]") for name in table.index]
    assert "extent: beyond" in names
    assert [label.get_text() for label in ax.get_yticklabels()] == names
    assert_allclose(lines(ax)["Adjusted, at pathway entry"][:, 0], table["smd_after"])


def test_overlap(fit_ten):
    shares = {p.get_label(): p.get_data().values[[0, -1]] for p in fit_ten().plot_overlap().patches}
    assert_allclose(shares["Control, unweighted"], [-400 / 6, -200 / 6])
    assert_allclose(shares["Control, weighted"], -shares["Trial, weighted"])


def test_index_plots(fit_ten):
    results = fit_ten("none")
    first_step = {name: points[1, 1] for name, points in lines(results.plot_index()).items()}
    assert list(first_step.values()) == pytest.approx([3 / 4, 2 / 3, 10 / 13])
    quantiles = lines(results.plot_index("qq"))["Quantiles"]
    assert list((quantiles == 1).sum(axis=0)) == [37, 38]  # fiftieths up to 3/4 and up to 10/13


def test_timeline(fit_ten):
    ax = fit_ten().plot_timeline()
    ends = {bars.get_label(): [bar[1, 0] for bar in bars.get_segments()] for bars in ax.collections}
    assert ends["Immortal time"] == [1, 1, 1, 3]
    assert ends["Analysed, trial"] == [2, 5, 8, 9]
    assert 1 in ends["Not eligible at its draw"]
    assert set(ends["Before imputed date"]) <= {1, 3}


def test_dollar_signs_are_not_mathematics(fit_ten, ten_patients):
    named = ten_patients.assign(cohort=np.where(ten_patients["cohort"], "$x$", "b"))
    assert r"Trial (cohort = \$x\$)" in lines(fit_ten(data=named).plot_survival())
