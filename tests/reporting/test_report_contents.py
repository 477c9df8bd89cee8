"""What the report says of the ten patients of docs/worked-example.md, section by section."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import idimodel
from idimodel.diagnostics import checks as all_checks
from idimodel.reporting.report.check_meanings import MEANINGS
from idimodel.reporting.report.formats import report_writer


def test_each_check_is_printed_as_it_came_out(read_report, fit_ten):
    report = read_report(fit_ten("none"))
    checks = {name: cells[1:] for name, cells in report["Checks"].rows.items()}
    assert report["Checks"].rows["Largest weight"][0].startswith("No patient should stand for")
    assert checks["Check"] == ["Value", "Threshold", "Result"]
    assert checks["Events"] == ["3", "10", "FAILED"]
    assert checks["Effective sample size"] == ["4", "20", "FAILED"]
    assert checks["Largest weight"] == ["0.25", "0.1", "FAILED"]
    assert checks["Exhausted risk sets"] == ["0", "0", "passed"]
    for words in ("only 3 events", "carries 25% of an arm's weight", "No confidence intervals"):
        assert words in report["Summary"].text
    assert "weight_summary()" not in report.prose
    assert "weight_summary()" in report["Technical notes"].text


def test_the_tables_hold_the_hand_calculated_numbers(read_report, fit_ten, tmp_path):
    report = read_report(results := fit_ten("none"), times=[4], tau=6)
    assert report["Survival"].rows["Survival at time 4, %"] == ["50.0", "38.5", "11.5", ""]
    assert report["Survival"].rows["Restricted mean survival to time 6"][:2] == ["4.25", "4.31"]
    assert report["Follow-up"].rows["Events"] == ["3", "3.3"]
    assert list(report.figures["Survival curves"].get_xticks()) == [0, 4, 6]
    assert report["Versions"].rows["idimodel"] == [idimodel.__version__]
    results.report(tmp_path / "report.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "report.xlsx")
    attrition, balance, weights = (
        {row[0]: row[1:] for row in workbook[name].values}
        for name in ("Attrition", "Balance", "Weights")
    )
    assert attrition["Input"][:3] == (4, 6, 10)
    assert attrition["Had the outcome first"][:3] == pytest.approx([0, 4 / 3, 4 / 3])
    # The controls' x is 2/6 before and 5/13 after, and the trial arm's variance is 1/3.
    assert balance["x"][:5] == pytest.approx([0.5, 2 / 6, 0.5, 5 / 13, 3**0.5 / 6])
    # Five controls keep 2, 3, 3, 2 and 3 of their draws: 169/35 patients' worth.
    assert weights["Control"] == pytest.approx([6, 6, 1, 1, 1, 0, 6, 169 / 35, 3 / 13])


def test_each_figure_is_the_one_that_its_description_names(read_report, fit_ten):
    assert {name: ax.get_xlabel() for name, ax in read_report(fit_ten()).figures.items()} == {
        "Flow diagram": "",
        "Survival curves": "Time from index date",
        "Love plot": "Standardised mean difference (trial - control)",
        "Propensity score overlap": "Propensity score",
        "Distributions of the index time": "Index time, from pathway entry",
    }


def test_there_is_no_overlap_figure_without_covariates(read_report, ten_patients):
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", ten_patients)
    assert read_report(model.fit(n_boot=0, rng=1))["Weights"].images == []


def test_every_check_has_a_meaning():
    page = (Path(__file__).parents[2] / "docs" / "checks.md").read_text(encoding="utf-8")
    rows = page.partition("## The checks")[2].partition("\n## ")[0]
    listed = {
        name for cell in re.findall(r"^\| (`.*?) \|", rows, re.M) for name in cell.split("`")[1::2]
    }
    source = "".join(x.read_text() for x in Path(all_checks.__file__).parent.glob("*.py"))
    assert set(MEANINGS) == listed
    assert set(re.findall(r'Check\(\s*"(\w+)"', source)) <= set(MEANINGS)


def test_the_report_has_what_a_paper_needs(read_report, colon_results):
    report = read_report(colon_results, variables=["obstruct"], proportional_hazards=True)
    expected = colon_results.table_one(["obstruct"])
    assert report["Characteristics"].rows["obstruct, n (%)"] == list(expected.iloc[2])
    pvalue = colon_results.proportional_hazards()["pvalue"].iloc[0]
    assert f"p-value {pvalue:.3f}" in report["Proportional hazards"].text
    evalue = colon_results.evalue()["evalue"].iloc[0]
    assert f"hazard ratio is {evalue:.2f}. " in report["Unmeasured confounding"].text
    assert report["Who was analysed"].images == ["Flow diagram"]
    assert colon_results.methods() in report["The primary analysis"].text.replace("\n", " ")
    assert "arXiv:2509.14183" in report["How to cite"].text
    assert "No patient lacked" in report["Missing values"].text


def test_a_workbook_keeps_its_released_sheets_and_their_numbers(colon_results, tmp_path):
    colon_results.report(tmp_path / "report.xlsx", title="Colon")
    workbook = openpyxl.load_workbook(tmp_path / "report.xlsx")
    released = (
        "Summary; Attrition; Table 1; Missing values; Survival; The naive estimate; Proportional "
        "hazards; Checks; Balance; Weights; Index dates; Unmeasured confounding; Tipping point; "
        "Methods; How to cite; Versions"
    )
    sheets = {name: {x[0]: x[1:] for x in workbook[name].values} for name in released.split("; ")}
    # R's coxph gives 0.62 for the naive ratio.
    assert round(sheets["The naive estimate"]["Naive, from pathway entry"][0], 2) == 0.62
    trend = colon_results.proportional_hazards().iloc[0]
    assert sheets["Proportional hazards"]["cohort"][:5] == pytest.approx(list(trend))
    lower = np.exp(np.percentile(colon_results.bootstrap.params["cohort"], 2.5))
    limit, _, evalue = sheets["Unmeasured confounding"]["Confidence limit"][:3]
    assert (limit, evalue) == pytest.approx((lower, 1))
    assert report_writer(tmp_path / "report.xlsx")  # with its own title, it is still a report
