import re
from html.parser import HTMLParser

import numpy as np
import pytest

import idimodel
from idimodel.reporting.document import Summary, Table

AWKWARD = {
    "<script>alert(1)</script>": r"\textless{}script\textgreater{}alert(1)",
    "50%_a&b": r"50\%\_a\&b",
    "$x$": r"\$x\$",
    r"$\nosuchsymbol$": r"\$\textbackslash{}nosuchsymbol\$",
    "=1+1": "=1+1",
}


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_summary_gives_the_hand_calculated_numbers(fit_ten):
    text = fit_ten("none").summary(times=[4], tau=6).as_text()
    for line in (
        r"Design: +External controls",
        r"Trial \(cohort = 1\) +4 +4 +3 +4",
        r"Control \(cohort = 0\) +6 +4\.3 +3\.3 +4\.8",
        r"Survival at 4\n  Trial +0\.500 +-\n  Control +0\.385 +-\n  Difference +0\.115",
        r"Restricted mean survival to 6\n  Trial +4\.25 +-\n  Control +4\.31",
    ):
        assert re.search(line, text), line


def test_a_note_appears_when_the_interval_and_the_p_value_disagree(paper_data):
    formula = "Surv(time, event) ~ cohort + index(R)"
    results = idimodel.idi(formula, paper_data).fit("none", n_boot=20, rng=1)
    pvalue = results.pvalues.iloc[0]
    assert results.conf_int(pvalue / 2).iloc[0, 1] < 0  # 20 replicates cannot reach so far out
    text = " ".join(results.summary(alpha=pvalue / 2).as_text().split())
    lower, upper = np.exp(results.conf_int(pvalue / 2, method="normal").iloc[0])
    assert f"goes with the p-value, is {lower:.3f} to {upper:.3f}." in text
    assert "disagree" not in results.summary().as_text()


def test_all_three_forms_show_the_hazard_ratio(colon_results):
    summary, ratio = colon_results.summary(alpha=0.1), colon_results.hazard_ratio(alpha=0.1).iloc[0]
    for text in (summary.as_text(), summary._repr_html_(), summary.as_latex().replace("\\%", "%")):
        assert f"{ratio['ci_lower']:.3f} to {ratio['ci_upper']:.3f}" in text
        assert "90% interval" in text


def test_long_text_wraps_within_80_columns_and_is_not_lost():
    name = "x" * 200
    table = Table(["Term", "Estimate"], [[name, "-1234.567"]])
    lines = Summary("Title", [("Formula", name)], [table], [name]).as_text().splitlines()
    assert max(map(len, lines)) == 80
    assert "".join(lines).count("x") == 600
    assert any(line.endswith("-1234.567") for line in lines)


@pytest.mark.parametrize("name", AWKWARD)
def test_users_text_stays_text(paper_data, name, tmp_path):
    data = paper_data.rename(columns={"x2": name})
    data["cohort"] = np.where(data["cohort"] == 1, name, "other")
    formula = f"Surv(time, event) ~ cohort + Q({name!r}) | x1 + Q({name!r}) + index(R)"
    results = idimodel.idi(formula, data).fit(n_boot=0, rng=1)
    for summary in (results.summary(), results.truncation.summary(), results.propensity.summary()):
        assert max(map(len, summary.as_text().splitlines())) <= 80
        assert "script" not in Page(summary.as_html()).tags
    assert name in Page(results.summary().as_html()).text
    assert AWKWARD[name] in results.summary().as_latex()
    if "script" in name or "\\" in name:  # the figures would fail to draw it as mathematics
        results.report(tmp_path / "report.html")
        page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
        assert name in page.text
        assert "script" not in page.tags


def test_the_report_is_whole_and_self_contained(colon_results, tmp_path):
    from matplotlib import pyplot

    open_figures = pyplot.get_fignums()
    colon_results.report(tmp_path / "report.html", times=[365])
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert [source[:22] for source in page.sources] == ["data:image/png;base64,"] * 5
    for text in (
        "Surv(time, event) ~ cohort | age + sex",
        "rng=1",
        np.__version__,
        "Survival at time 365",
        "E-value",
    ):
        assert text in page.text
    assert pyplot.get_fignums() == open_figures
