"""The report of the design stage, and the reports of the designs that have words of their own."""

import re

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIResults
from idimodel.simulation import Scenario
from tests import cloned
from tests import test_episodes as lines
from tests.reports import Report

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
FORMULA = "Surv(time, event) ~ cohort | x1 + x2 + index(R) + eligible(progression)"
CODE = r"`|\w\(|\w=|a function of"


@pytest.fixture
def data():
    return Scenario(n_trial=80, n_controls=240, progression=0.4, index_scale=0.8).sample(rng=1)


@pytest.fixture
def read(tmp_path, monkeypatch):
    return lambda results, **options: Report(results, tmp_path, monkeypatch, **options)


def align(data, formula=FORMULA, **options):
    return idimodel.idi(formula, data, **options).align("riskset", rng=1, n_imputations=2)


def test_it_gives_the_tables_of_the_design_and_code_that_repeats_them(read, data):
    design = align(data, criteria={"Low x2": "x2 < 1.5"}, variable_labels={"x2": "Size"})
    report = read(design, medians=["x2"], event_rates=0.5)
    row = "Size, median (quartiles)"
    assert report["Characteristics"].rows[row] == list(design.table_one(medians=["x2"]).loc[row])
    ratios = design.detectable_hazard_ratio(0.5).iloc[0]
    assert report["What the study could detect"].rows["50%"] == [f"{x:.2f}" for x in ratios]
    assert [*report.figures] == ["Flow diagram", "Love plot", "Distributions of the index time"]
    assert not re.findall(CODE, report.prose)
    found = {"data": data}
    exec(report.code, found)
    pd.testing.assert_frame_equal(found["design"].attrition(), design.attrition())
    pd.testing.assert_series_equal(found["design"].weights, design.weights)


def test_nothing_after_the_index_dates_changes_a_word_or_a_pixel(data, tmp_path):
    after = np.where(data["cohort"] == 1, data["R"], data["R"].max())
    is_later = data["time"] > after
    changed = data.assign(
        time=data["time"].mask(is_later, data["time"] + 7),
        event=data["event"].mask(is_later, 1 - data["event"]),
        progression=data["progression"].where(data["progression"] <= after),
    )
    for name, table in (("first", data), ("second", changed)):
        align(table).report(tmp_path / f"{name}.html")
    assert (tmp_path / "first.html").read_bytes() == (tmp_path / "second.html").read_bytes()


def test_it_refuses_outcomes_and_says_which_it_read(read, data, tmp_path):
    with pytest.raises(IDIError, match="shows nothing that happened after"):
        align(data).report(tmp_path / "design.html", variables=["time"])
    papers = read(idimodel.idi(FORMULA + " + censoring(x1)", data).align(rng=1))
    assert "is not free of outcomes" in papers["Summary"].text
    assert "do not allow for censoring weights" in papers.text
    blinded = data.assign(event=data["event"].mask(data["cohort"] == 1))
    assert "outcomes are not in the data" in read(align(blinded))["Summary"].text


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["docx", "xlsx"])
def test_it_comes_in_the_office_formats(data, tmp_path, suffix):
    for _ in range(2):  # a workbook must be known again as a report
        align(data).report(tmp_path / f"design.{suffix}", title="Before unblinding")
    assert (tmp_path / f"design.{suffix}").read_bytes().startswith(b"PK")


def test_lines_and_strata_are_told_in_words(read):
    report = read(align(lines.EXTERNAL, lines.FORMULA, variable_labels={"line": "Line"}))
    names = [label.get_text() for label in report.figures["Love plot"].get_yticklabels()]
    assert "Line: 2" in names
    assert "the start of each line" in report["Who was analysed"].text


def test_a_criterion_that_changes_is_in_the_protocol_once():
    def eligibility(formula):
        options = {"design": "single_cohort", "criteria": {"Low x": "x < 2"}}
        model = idimodel.idi(formula, cloned.cohort("exact"), **options)
        return model.fit(n_boot=0, n_imputations=1).protocol().loc["Eligibility", "target_trial"]

    assert "well is 1" in eligibility(cloned.FORMULA)
    alone = eligibility(cloned.FORMULA.replace(", when=well == 1", ""))
    assert "Low x" in alone
    assert "x < 2" not in alone


@pytest.mark.parametrize("keeps_data", [True, False])
def test_a_report_of_clones_counts_from_entry_and_leads_with_the_curves(read, tmp_path, keeps_data):
    data = idimodel.datasets.load_maintenance_trial()[::3]
    formula = "Surv(time, event) ~ cohort | age + index(R)"
    model = idimodel.idi(formula, data, design="single_cohort", unit="months")
    results = model.fit(idimodel.Cloning(6), inference="influence")
    if not keeps_data:
        results.save(tmp_path / "fit.idi", remove_data=True)
        results = IDIResults.load(tmp_path / "fit.idi")
    report = read(results, times=[24])
    assert not re.findall(f"{CODE}|[Ii]ndex date|index time|E-value of", report.prose)
    summary, gain = report["Summary"].text, results.rmst(24).loc["difference", "estimate"]
    assert summary.index(f"a difference of {gain:.1f}") < summary.index("hazard ratio")
    assert "copied into both" in report["The target trial"].rows["Assignment"][1]

    started, control = data["R"] <= 6, results.follow_up().loc["control"]
    assert control["censored_by_strategy"] == started.sum()
    assert control["events"] == data.loc[~started, "event"].sum()
    assert control["censored"] == (data.loc[~started, "event"] == 0).sum()
    assert control["person_time"] == pytest.approx(data["R"].where(started, data["time"]).sum())

    found = {"data": data}
    exec(report.code.partition("# This report")[0], found)
    pd.testing.assert_frame_equal(found["primary"].summary_frame(), results.summary_frame())
