"""Reports as Word and Excel files, read back with the libraries that wrote them."""

import sys

import docx
import openpyxl
import pytest

import idimodel
from idimodel import IDIError
from idimodel.analysis.inference.kinds import KINDS
from idimodel.reporting.report.formats import report_writer

LEVELS = ["=1+1", "#N/A?", "<b>&\x07", "@SUM(A1)"]
ARMS = ("=2+2", "_$x$ registry")


@pytest.fixture(scope="module")
def results():
    data = idimodel.datasets.load_colon_delay()
    data["=site"] = [LEVELS[row % 4] for row in data.index]
    formula = "Surv(time, event) ~ cohort | age + `=site` + index(R) + eligible(progression)"
    return idimodel.idi(formula, data, labels=ARMS, unit="days").fit(inference="influence", rng=1)


def test_word_has_real_tables_the_figures_and_the_methods(results, tmp_path):
    results.report(tmp_path / "report.DOCX", times=[365])
    document = docx.Document(tmp_path / "report.DOCX")
    tables = [
        [[cell.text.strip() for cell in row.cells] for row in x.rows] for x in document.tables
    ]
    (table_one,) = (table for table in tables if table[0][0] == "Characteristic")
    expected = results.table_one().reset_index().replace("\x07", "\ufffd", regex=True)
    assert table_one == [list(expected), *expected.to_numpy().tolist()]
    assert "=site: =1+1, n (%)" in [row[0] for row in table_one]
    ratio = results.hazard_ratio()["estimate"].iloc[0]
    assert tables[2][0][1:3] == list(ARMS)
    assert tables[2][-1][3].startswith(f"{ratio:.2f} (")
    assert results.methods() in " ".join(paragraph.text for paragraph in document.paragraphs)
    assert len(document.inline_shapes) == 5
    page = document.sections[0]
    assert (round(page.page_width.mm), round(page.page_height.mm)) == (210, 297)
    assert page.footer._element.xpath(".//w:fldSimple/@w:instr") == ["PAGE", "NUMPAGES"]
    assert all(table.rows[0]._tr.xpath("w:trPr/w:tblHeader") for table in document.tables)
    styles = {paragraph.style.name for paragraph in document.paragraphs}
    assert {"Title", "Heading 1", "Heading 2", "Caption", "Note", "Code"} <= styles


def test_excel_has_numbers_as_numbers_and_text_as_text(results, tmp_path):
    results.report(tmp_path / "report.xlsx", times=[365])
    workbook = openpyxl.load_workbook(tmp_path / "report.xlsx")
    cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {"=2+2", "=site: =1+1", "=site: =1+1, n (%)"} <= {cell.value for cell in cells}
    (row,) = (row for row in workbook["Summary"].values if row[0] == "hazard_ratio")
    assert row[3:8] == pytest.approx(list(results.hazard_ratio().iloc[0]), rel=1e-12)
    assert ("Input", 239, 315, 554) in [row[:4] for row in workbook["Attrition"].values]
    assert report_writer(tmp_path / "report.xlsx")  # an earlier report may be replaced


@pytest.mark.slow
@pytest.mark.usefixtures("allow_idi_warnings")
@pytest.mark.parametrize(
    ("term", "options", "is_tested"),
    [
        ("", {"n_boot": 20}, True),
        ("", {"n_boot": 20, "method": "matching"}, False),
        ("+ censoring(age)", {"n_boot": 20}, False),
        ("+ censoring(age)", {"inference": "influence"}, True),
    ],
)
def test_a_workbook_starts_no_second_bootstrap(term, options, is_tested, tmp_path, monkeypatch):
    formula = f"Surv(time, event) ~ cohort | age + index(R) {term}"
    results = idimodel.idi(formula, idimodel.datasets.load_colon_delay()).fit(rng=1, **options)
    monkeypatch.setattr(KINDS["bootstrap"], "measure", lambda *_: pytest.fail("It resampled."))
    results.report(tmp_path / "report.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert any("Trend" in row for sheet in workbook for row in sheet.values) == is_tested


def test_a_workbook_of_data_is_never_replaced(results, tmp_path):
    idimodel.datasets.load_colon_delay()[:5].to_excel(path := tmp_path / "trial.xlsx")
    before = path.read_bytes()
    with pytest.raises(IDIError, match="not an earlier report"):
        results.report(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("suffix", "owner"), [("docx", docx.document.Document), ("xlsx", openpyxl.Workbook)]
)
def test_a_failed_report_leaves_the_old_file(results, tmp_path, monkeypatch, suffix, owner):
    def full_disk(_, file):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    path = tmp_path / f"report.{suffix}"
    path.write_bytes(b"old")
    monkeypatch.setattr(owner, "save", full_disk)
    with pytest.raises(IDIError, match="No space left"):
        results.report(path)
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["report.pdf", "report.DOC", "report.xls", "report.tex"])
def test_a_suffix_that_promises_another_format_is_refused(results, tmp_path, name):
    with pytest.raises(IDIError, match=r"\.html, \.docx or \.xlsx"):
        results.report(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_without_the_extra_the_error_names_it(results, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "idimodel.reporting.report.word", raising=False)
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(IDIError, match=r"needs python-docx.*\[office\]"):
        results.report(tmp_path / "report.docx")
