"""The flow diagram says what `attrition` says."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure

import idimodel
from idimodel import datasets
from idimodel.reporting.attrition_words import REASONS

pytestmark = pytest.mark.usefixtures("allow_idi_warnings", "close_figures")


def columns(ax):
    """Return the lines of each arm's boxes, from the top down."""
    boxes = sorted(
        (text for text in ax.texts if text.get_bbox_patch()), key=lambda x: x.get_position()[1]
    )
    return [
        [
            line
            for box in boxes
            if int(box.get_position()[0]) == at
            for line in box.get_text().split("\n")
        ]
        for at in (0, 1)
    ]


def test_ten_patients_by_hand(fit_ten):
    assert columns(fit_ten().plot_flow(ax=Figure().add_subplot())) == [
        ["Trial", "4 in the data", "4 entered the fit", "4 analysed"],
        [
            "Control",
            "6 in the data",
            "6 entered the fit",
            "Left out at the index date:",
            "1.3 had the outcome first",
            "0.3 lost eligibility first",
            "4.3 analysed",
        ],
    ]


def awkward_colon():
    data = datasets.load_colon_delay()
    data = data.assign(age=data["age"].mask(data.index % 9 == 0))
    data = data.assign(cohort=data["cohort"].mask(data.index % 100 == 1))
    formula = "Surv(time, event) ~ cohort | age + index(R, max=600) + eligible(progression)"
    return idimodel.idi(formula, data, data["obstruct"] == 0).fit(
        idimodel.Matching(caliper=0.01), n_boot=0, rng=1
    )


def heart():
    formula = "Surv(time, event) ~ cohort | age + index(R, max=200)"
    model = idimodel.idi(formula, datasets.load_stanford_heart(), design="single_cohort")
    return model.fit(n_boot=0, rng=1)


def pregnancies():
    formula = "Surv(start, stop, status == 1) ~ cohort + index(R) + competing(status == 2)"
    return idimodel.idi(formula, datasets.load_coumarin()).fit(n_boot=0, rng=1)


@pytest.mark.parametrize("fit", [awkward_colon, heart, pregnancies])
def test_the_counts_are_those_of_attrition(fit):
    results = fit()
    ax, attrition = results.plot_flow(), results.attrition()
    words = {"in the data": "input", "analysed": "analysed"} | {v: k for k, v in REASONS.items()}
    for arm, lines in zip(("trial", "control"), columns(ax), strict=True):
        found = (re.fullmatch(r"([\d,.]+) (.*)", line) for line in lines)
        drawn = {words.get(x[2]): float(x[1].replace(",", "")) for x in found if x}
        counts = attrition[arm]
        entered = drawn.pop(None)
        assert drawn == counts[counts > 0.05].round(1).to_dict()
        assert entered == counts["input"] - counts.filter(["subset", "missing", "late_index"]).sum()
    unknown = attrition.loc["input"] @ np.array([-1, -1, 1])
    assert any(f"A further {unknown:.0f} " in text.get_text() for text in ax.texts) == (unknown > 0)

    ax.figure.canvas.draw()
    boxes = [
        text.get_bbox_patch().get_window_extent() for text in ax.texts if text.get_bbox_patch()
    ]
    assert all(box.count_overlaps(boxes) == 1 and box.x1 < ax.figure.bbox.x1 for box in boxes)
