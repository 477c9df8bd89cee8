import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.xml.constants import SHEET_MAIN_NS

from idimodel import IDIError, IDIWarning

TABLE = [["x", "y"], [1, 2], [3, 4]]


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return stream.getvalue()


def test_a_title_margins_and_mixed_cells(read):
    day = datetime.date(2020, 2, 29)
    rows = [["Extract"], [], [None, "x", "day", "ok"], [None, 1.234, day, True], []]
    rows += [[None, "61,5", "NA", False], [None, ".", day]]
    with pytest.warns(IDIWarning, match="Skipped 1 row above .* row 3"):
        frame = read(workbook(data=rows))
    assert list(frame) == ["x", "day", "ok"]
    assert_array_equal(frame["x"], [1.234, 61.5, np.nan])
    assert frame["day"].tolist() == [pd.Timestamp(day), pd.NaT, pd.Timestamp(day)]
    assert frame["ok"].tolist() == [True, False, pd.NA]


def test_several_sheets_need_a_choice(read):
    content = workbook(trial=TABLE, registry=[["z", "w"], [5, 6]])
    with pytest.raises(IDIError, match=r'2 sheets \("trial", "registry"\). Set `sheet`'):
        read(content)
    with pytest.raises(IDIError, match='no sheet "both"'):
        read(content, sheet="both")
    assert list(read(content, sheet="registry")) == ["z", "w"]
    assert list(read(workbook(hidden=["lists"], lists=[["a"]], trial=TABLE))) == ["x", "y"]


def test_a_formula_gives_its_stored_result_and_is_never_taken_as_missing(read):
    content = workbook(data=[*TABLE, [5, "=A4+1"]])
    with pytest.raises(IDIError, match="Cell B4 holds a formula that was never calculated"):
        read(content)
    calculated = edited(content, b"A4+1</f>", b"A4+1</f><v>6</v>")
    assert read(calculated)["y"].tolist() == [2, 4, 6]


def test_a_sheet_that_understates_its_rows_is_read_whole(read):
    assert read(edited(workbook(data=TABLE), b'"A1:B3"', b'"A1:B2"'))["x"].tolist() == [1, 3]


def test_limits(read, monkeypatch):
    padded = edited(workbook(data=TABLE), b"<sheetData>", b"<sheetData>" + b" " * 2_000_000)
    assert len(padded) < 20_000
    wide = workbook(data=[*TABLE * 5, [*[None] * 16_000, 1]])
    for content in (padded, wide):
        with pytest.raises(IDIError, match=r"more than 1 MB.* `max_megabytes`"):
            read(content, max_megabytes=1)
    assert read(padded, max_megabytes=5).shape == (2, 2)
    monkeypatch.setattr("idimodel.files.workbook._MAX_ROWS", 1000)  # to save seconds
    with pytest.raises(IDIError, match="more than the 1,000 rows"):
        read(edited(workbook(data=TABLE), b'<row r="3"', b'<row r="2000000000"'))


def column_of(cells):
    return workbook(data=[["id", "x"], *enumerate(cells)])


@pytest.mark.parametrize(
    "texts",
    [["25/03/2020", "13/01/2021"], ["3/25/2020", "NA"], ["25.03.20 14:00", "unknown"]],
    ids=["day first", "month first", "short year and time"],
)
def test_dates_that_a_spreadsheet_half_swapped_are_refused(read, texts):
    cells = [datetime.date(2020, 7, 7), datetime.date(2020, 2, 5), *texts]
    message = "In `x`, .* swapped day and month .* 2020-02-05 should be 2020-05-02"
    with pytest.raises(IDIError, match=message):
        read(column_of(cells))


@pytest.mark.parametrize(
    ("day", "text"),
    [(25, "25/03/2020"), (2, "25/03/2020"), (5, "2020-03-25"), (5, "unknown"), (5, "99/99/9999")],
)
def test_date_cells_beside_text_pass_when_nothing_shows_a_swap(read, day, text):
    frame = read(column_of([datetime.date(2020, 2, day), text]))
    assert frame["x"].tolist() == [f"2020-02-{day:02} 00:00:00", text]


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("early_x000D_", "early"),
        ("two_x000d__x000A_lines", "two\r\nlines"),
        ("early_x0000_", "early"),
        ("_xD835__xDEFC_", "\N{MATHEMATICAL ITALIC SMALL ALPHA}"),
        ("code_x005F_x0041_", "code_x0041_"),
        ("dose_x2_daily", "dose_x2_daily"),
    ],
)
def test_excels_escapes_are_decoded(read, stored, shown):
    frame = read(workbook(data=[["id", "first_x0020_stage"], [1, stored], [2, "early"]]))
    assert frame["first stage"].tolist() == [shown, "early"]


def as_strict(content):
    for part in (b"spreadsheetml", b"officeDocument"):
        usual = b"http://schemas.openxmlformats.org/%s/2006/" % part
        content = edited(content, usual, b"http://purl.oclc.org/ooxml/%s/" % part)
    return edited(content, b"<workbook ", b'<workbook conformance="strict" ')


def test_a_strict_open_xml_workbook(read):
    assert read(as_strict(workbook(data=TABLE))).to_dict("list") == {"x": [1, 3], "y": [2, 4]}
    book = openpyxl.Workbook(iso_dates=True)  # as the strict form stores them
    sheet = book.create_sheet("trial")
    for row in (["arm", "day"], ["a", datetime.date(2020, 2, 29)]):
        sheet.append(row)
    book.save(stream := io.BytesIO())
    frame = read(as_strict(stream.getvalue()), sheet="trial")
    assert frame.iloc[0].tolist() == ["a", pd.Timestamp("2020-02-29")]


def test_an_escaped_underscore_in_shared_text_is_decoded_once(read):
    inline = b't="inlineStr"><is><t>shared</t></is>'
    content = edited(column_of(["shared"]), inline, b't="s"><v>0</v>')
    kind = b"application/vnd.openxmlformats-officedocument.spreadsheetml.sharedStrings+xml"
    entry = b'<Override PartName="/xl/sharedStrings.xml" ContentType="%s"/>' % kind
    stream = io.BytesIO(edited(content, b"</Types>", entry + b"</Types>"))
    with zipfile.ZipFile(stream, "a") as archive:
        texts = f'<sst xmlns="{SHEET_MAIN_NS}"><si><t>a_x005F_x0041__x000D_</t></si></sst>'
        archive.writestr("xl/sharedStrings.xml", texts)
    assert read(stream.getvalue())["x"].tolist() == ["a_x0041_"]


def test_lists_of_codes_in_a_sheet_stay_text(read):
    with pytest.warns(IDIWarning, match="`x` is kept as text"):
        assert read(column_of(["2,3", 1]))["x"].tolist() == ["2,3", "1"]
    assert read(column_of(["2,3", 1.5]))["x"].tolist() == [2.3, 1.5]


PATIENTS = [["id", "age", "arm", "time"], [1, 50, "trial", 2.5], [2, 61, "registry", 7]]


@pytest.mark.parametrize(
    "notes",
    [
        [[None, "Ages are in years"]],
        [[], [None, None, "Source: the registry"], [None, "Confidential"]],
        [["Note:", "ages are in years"]],
        [[None, None, None, None, None, "checked"]],
    ],
)
def test_notes_below_any_column_are_skipped_with_a_warning(read, notes):
    with pytest.warns(IDIWarning, match="of text below the table"):
        frame = read(workbook(data=[*PATIENTS, *notes]))
    assert [list(frame), *frame.to_numpy().tolist()] == PATIENTS


@pytest.mark.parametrize("row", [[None, None, "Total", 9.5], [None, "Mean:", None, 4.75]])
def test_a_summary_below_any_column_gets_a_warning(read, row):
    with pytest.warns(IDIWarning, match='last row begins with "(Total|Mean:)", and is read as'):
        assert len(read(workbook(data=[*PATIENTS, row]))) == 3


@pytest.mark.parametrize(
    "row", [[None, "Exported", datetime.date(2020, 1, 1)], [None, 55.5], [None, None, "draft"]]
)
def test_a_last_row_that_lacks_what_all_others_have_gets_a_warning(read, row):
    rows = [[*patient, "F"] for patient in PATIENTS[1:] * 15]
    with pytest.warns(IDIWarning, match="last row holds only .* is read as data"):
        read(workbook(data=[[*PATIENTS[0], "sex"], *rows, [], row]))


def test_a_last_visit_with_few_measurements_is_no_note(read):
    rows = [[n, 0, *(n if n % 4 == test else None for test in range(4))] for n in range(30)]
    assert len(read(workbook(data=[["id", "day", *"abcd"], *rows, [30, 0]]))) == 31


@pytest.mark.parametrize("row", [[None, None, "trial"], [3, None, "best supportive care"]])
def test_a_last_patient_with_many_gaps_is_no_note(read, row):
    assert read(workbook(data=[*PATIENTS, row]))["arm"][2] == row[2]


def test_text_among_a_sheets_decimals_is_not_read_as_thousands(read):
    with pytest.raises(IDIError, match='In `x`, the mark in "68,629"'):
        read(workbook(data=[["x", "y"], [67.551, "0.5"], ["68,629", "1.5"]]))


@pytest.mark.parametrize(
    ("folder", "rename"),
    [
        (b"", lambda name: name.replace("xl/", "")),
        (b"book/", lambda name: name.replace("xl/", "book/")),
        (b"xl/", lambda name: name.replace("/", "\\")),
        (b"xl/", lambda name: f"export/{name}"),
    ],
    ids=["at the top", "another folder", "backslashes", "inside a folder"],
)
def test_a_workbook_with_its_parts_elsewhere_keeps_its_dates(read, folder, rename):
    content = edited(column_of([datetime.date(2020, 2, 29)]), b"xl/", folder)
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            target.writestr(rename(name), source.read(name))
    assert read(stream.getvalue())["x"].tolist() == [pd.Timestamp("2020-02-29")]
