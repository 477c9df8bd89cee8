"""What the report says of the ten patients of docs/worked-example.md, section by section."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import idimodel
from idimodel.diagnostics import checks as all_checks
from idimodel.reporting.report.check_meanings import MEANINGS


class Section:
    def __init__(self, text):
        rows = [re.findall(r"<t[hd]\b[^>]*>(.*?)</t[hd]>", row) for row in text.split("<tr>")[1:]]
        self.rows = {html.unescape(name): list(map(html.unescape, cells)) for name, *cells in rows}
        self.text = html.unescape(text)
        self.images = re.findall(r'<img [^>]*alt="(.*?)"', text)


@pytest.fixture
def read_report(tmp_path, monkeypatch):
    """Write a report, keeping its figures' axes in place of their pixels."""

    def read(results, **options):
        axes = []
        monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: axes.append(figure.axes[0]))
        results.report(tmp_path / "report.html", **options)
        _, *parts = (tmp_path / "report.html").read_text(encoding="utf-8").split("<h2>")
        sections = {part.partition("</h2>")[0]: Section(part) for part in parts}
        names = [name for section in sections.values() for name in section.images]
        return sections, dict(zip(names, axes, strict=True))

    return read


def test_each_check_is_printed_as_it_came_out(read_report, fit_ten):
    sections, _ = read_report(fit_ten("none"))
    checks = {name: cells[1:] for name, cells in sections["Checks"].rows.items()}
    assert sections["Checks"].rows["Largest weight"][0].startswith("No patient should stand for")
    assert checks[""] == ["Value", "Threshold", "Result"]
    assert checks["Events"] == ["3", "10", "FAILED"]
    assert checks["Effective sample size"] == ["4", "20", "FAILED"]
    assert checks["Largest weight"] == ["0.25", "0.1", "FAILED"]
    assert checks["Exhausted risk sets"] == ["0", "0", "passed"]


def test_the_tables_hold_the_hand_calculated_numbers(read_report, fit_ten):
    sections, _ = read_report(fit_ten("none"), times=[4], tau=6)
    assert {"Survival at 4", "Restricted mean survival to 6"} <= set(sections["Summary"].rows)
    attrition = sections["Attrition"].rows
    assert attrition[""] == ["Trial", "Control", "Total"]
    assert attrition["Input"] == ["4", "6", "10"]
    assert attrition["Had the outcome first"] == ["0", "1.3", "1.3"]
    assert attrition["Analysed"] == ["4", "4.3", "8.3"]
    # The controls' x is 2/6 before and 5/13 after, and the trial arm's variance is 1/3.
    balance = sections["Balance"].rows
    assert balance[""][4:6] == ["SMD before", "SMD after"]
    assert balance["x"] == ["0.5", "0.3333", "0.5", "0.3846", "0.2887", "0.1999", "-", "-"]
    # Five controls keep 2, 3, 3, 2 and 3 of their draws: 169/35 patients' worth.
    assert sections["Weights"].rows["Control"] == [*"661110", "6", "4.829", "0.2308"]
    assert sections["Unmeasured confounding"].rows["Confidence limit"] == ["-"] * 3
    assert sections["Versions"].rows["idimodel"] == [idimodel.__version__]


def test_each_figure_is_the_one_that_its_description_names(read_report, fit_ten):
    sections, figures = read_report(fit_ten())
    assert {name: ax.get_xlabel() for name, ax in figures.items()} == {
        "Flow diagram": "",
        "Survival curves": "Time from index date",
        "Love plot": "Standardised mean difference (trial - control)",
        "Propensity score overlap": "Propensity score",
        "Distributions of the index time": "Index time, from pathway entry",
        "Q-Q plot of the index times": "Observed index time, trial arm",
        "Timelines of sample patients": "Time from pathway entry",
        "Tipping lines": "Its prevalence in the controls less that in the trial arm (percentage "
        "points)\nThe lines assume 20% in the trial arm",
    }
    assert sections["Weights"].images == ["Propensity score overlap"]


def test_there_is_no_overlap_figure_without_covariates(read_report, ten_patients):
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", ten_patients)
    sections, _ = read_report(model.fit(n_boot=0, rng=1))
    assert sections["Weights"].images == []


def test_the_e_value_is_that_of_the_95_percent_limit(read_report, colon_results):
    sections, _ = read_report(colon_results)
    lower = np.exp(np.percentile(colon_results.bootstrap.params["cohort"], 2.5))
    limit, _, evalue = sections["Unmeasured confounding"].rows["Confidence limit"]
    assert (limit, evalue) == (f"{lower:.4g}", "1")


def test_every_check_has_a_meaning():
    page = (Path(__file__).parents[2] / "docs" / "choosing.md").read_text(encoding="utf-8")
    rows = page.partition("## The checks")[2].partition("\n## ")[0]
    listed = {
        name for cell in re.findall(r"^\| (`.*?) \|", rows, re.M) for name in cell.split("`")[1::2]
    }
    source = "".join(x.read_text() for x in Path(all_checks.__file__).parent.glob("*.py"))
    assert set(MEANINGS) == listed
    assert set(re.findall(r'Check\(\s*"(\w+)"', source)) <= set(MEANINGS)


def test_the_report_has_what_a_paper_needs(read_report, colon_results):
    sections, _ = read_report(colon_results, variables=["obstruct"])
    # R's coxph gives 0.62 for the naive ratio.
    naive = sections["The naive estimate"].rows
    assert round(float(naive["Naive, from pathway entry"][0]), 2) == 0.62
    assert naive["This analysis"][0] == f"{colon_results.hazard_ratio()['estimate'].iloc[0]:.3f}"
    expected = colon_results.table_one(["obstruct"])
    assert sections["Table 1"].rows["obstruct: 1, n (%)"] == list(expected.iloc[2])
    pvalue = colon_results.proportional_hazards()["pvalue"].iloc[0]
    assert sections["Proportional hazards"].rows["cohort"][2] == f"{pvalue:.3f}"
    assert sections["Attrition"].images == ["Flow diagram"]
    assert colon_results.methods() in sections["Methods"].text
    assert "arXiv:2509.14183" in sections["How to cite"].text
    assert "No patient lacked" in sections["Missing values"].text
