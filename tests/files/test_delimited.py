import csv

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from idimodel import IDIError, IDIWarning

PLAIN = "time,R,arm\n12.5,3,trial\n7,,contrôle\n"


def assert_plain(frame):
    assert list(frame) == ["time", "R", "arm"]
    assert_array_equal(frame[["time", "R"]].to_numpy(), [[12.5, 3], [7, np.nan]])
    assert frame["arm"].tolist() == ["trial", "contrôle"]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        PLAIN.encode("utf-32"),
        *(PLAIN.replace("\n", ending) for ending in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n,,\n")),
        *(PLAIN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        PLAIN.rstrip(),
        PLAIN + "\x1a",
        "sep=;\n" + PLAIN.replace(",", ";"),
        "time;R;arm\n12,5;3;trial\n7;;contrôle\n",
        'time,R,arm\n"12,5","3","trial"\n"7","","contrôle"\n',
        "time,R,arm\n12.5,3,trial,\n7,,contrôle,\n",
        '"time" "R" "arm"\n12.5   3 "trial"\n   7  NA "contrôle"\n',
        *(PLAIN.replace(",,", f",{mark},") for mark in ("NA", ".", ".a", ".Z", "#N/A", "NULL")),
    ],
)
def test_other_spellings_give_the_same_table(read, content):
    assert_plain(read(content))


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Registry extract\n\n" + PLAIN, "Skipped 1 line above .* in line 3"),
        ("Registry extract,,\nMay 2020,,\n" + PLAIN, "Skipped 2 lines above"),
        ("Registry extract, final\n" + PLAIN, "Skipped 1 line above"),
        (PLAIN + "\nSource: the registry\n", 'below the table, from line 5: "Source'),
        (PLAIN.encode("cp1252"), 'Windows-1252 .* "contrôle" looks wrong, set `encoding`'),
    ],
)
def test_what_is_skipped_or_assumed_is_reported(read, content, note):
    with pytest.warns(IDIWarning, match=note):
        assert_plain(read(content))


def test_row_names_become_the_index(read):
    frame = read('"","time","R","arm"\n"4",12.5,3,"trial"\n"9",7,NA,"contrôle"\n')
    assert_plain(frame)
    assert frame.index.tolist() == [4, 9]
    with pytest.warns(IDIWarning, match="one name fewer"):
        frame = read("time\tR\tarm\na\t12.5\t3\ttrial\nb\t7\tNA\tcontrôle\n")
    assert_plain(frame)
    assert frame.index.tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;y\n1,234;2,5\n420;1\n", {}, [1.234, 420]),
        ("x;y\n1.234;2,5\n420;1\n", {}, [1234, 420]),
        ('x,y\n"1,234",2.5\n420,1\n', {}, [1234, 420]),
        ("x,y\n1.234,2\n2.500,1\n", {}, [1.234, 2.5]),
        ("x;y\n1.234;2\n0.5;1\n", {}, [1.234, 0.5]),
        ("x;y\n1.234,5;2\n1.000;1\n", {}, [1234.5, 1000]),
        ("x;y\n1 234;2\n1'000;1\n", {}, [1234, 1000]),
        ("x;y\n1,234;2\n420;1\n", {"decimal": ","}, [1.234, 420]),
        ("x;y\n1,234;2\n420;1\n", {"decimal": "."}, [1234, 420]),
        ("x,y\n0.1,1\n1e-3,1\n", {}, [0.1, 0.001]),
    ],
)
def test_decimal_marks(read, content, options, expected):
    assert read(content, **options)["x"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1,234;2\n420;1\n", 'In `x`, the mark in "1,234" .* `decimal`'),
        ("x;y\n1.234;2\n2.345;1\n", "thousands separator"),
        ("x\ty\n1.234\t2\n420\t1\n", "thousands separator"),
        ("a,b,c\n1,2,3\n1,2,5,3\n4,5,6\n", "Line 3 has 4 fields, .* decimal comma"),
        ("a,b,c\n1,2,3\n4,5,6\n7", "Line 4 has 1 field, .* cut short"),
        ("a,b,c\n1,2,3\nSecond part\n4,5,6\n", "Line 3 has 1 field"),
        ("a,b\n1,2,3\n1,5,6\n", "Line 2 has 3 fields"),
        ('a,b\n1,2\n"3,4\n5,6\n', "Line 3 has a quotation mark"),
        ("1,2,x\n3,4,y\n", "no column names: line 1"),
        ("Follow-up,Start\ntime,R\n1,2\n", "line 1 .* or line 2 .* `header_row`"),
        ("a:b\n1:2\n", "Set `delimiter`"),
        ("a,b\n", "no rows of data"),
        ("\n \n", "It is empty"),
        ("<!DOCTYPE html>\n<p>a, b</p>", "HTML"),
        (b"a,b\n1,\x81\n", "Line 2 is not UTF-8 or Windows-1252 .* `encoding`"),
        (bytes(range(256)), "neither text nor"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause(read, content, message):
    with pytest.raises(IDIError, match=message):
        read(content)


def test_options_settle_what_the_file_does_not_show(read):
    assert list(read("Follow-up,Start\ntime,R\n1,2\n", header_row=2)) == ["time", "R"]
    assert list(read("a:b\n1:2\n", delimiter=":")) == ["a", "b"]
    assert read("a,b\n1,Łódź\n".encode("cp1250"), encoding="cp1250")["b"][0] == "Łódź"
    frame = read("a,b\n50,x\nunknown,unknown\n-9.0,y\n", na_values=["unknown", -9])
    assert_array_equal(frame["a"], [50, np.nan, np.nan])
    assert frame["b"].isna().tolist() == [False, True, False]


def test_text_stays_as_it_was_written(read):
    frame = read('n,a,a,sex,ok\n1,None,"x,""y""\nz",F,TRUE\n2,NA,=1+1,F,\n3,1_0,null,F,false\n')
    assert list(frame) == ["n", "a", "a", "sex", "ok"]
    assert frame.iloc[:, 1].fillna("?").tolist() == ["None", "?", "1_0"]
    assert frame.iloc[:, 2].tolist() == ['x,"y"\nz', "=1+1", "null"]
    assert frame["sex"].tolist() == ["F"] * 3
    assert frame["ok"].tolist() == [True, pd.NA, False]


def test_a_long_file_keeps_every_digit_and_a_late_stray_word(read):
    values = np.random.default_rng(1).normal(size=5000)
    lines = [f"{value!r},1" for value in values.tolist()]
    frame = read("\n".join(["x,y", *lines, "0,unknown"]))
    assert_array_equal(frame["x"], [*values, 0])
    assert frame["y"].tolist() == ["1"] * 5000 + ["unknown"]


def test_rows_between_two_ditto_marks_are_not_lost_silently(read):
    with pytest.warns(IDIWarning, match="Lines 3 to 5 are read as one row"):
        read('time,R,note\n1,1,a\n2,1,"\n3,1,b\n4,1,"\n5,1,c\n')
    assert len(read('time,R,note\n1,1,"two\nlines, quoted"\n2,1,b\n')) == 2


@pytest.mark.parametrize("name", ["", "...1"])
def test_the_row_numbers_of_stacked_tables_are_labels(read, name):
    lines = [f"{row},{row + 0.5},{arm}" for arm in (0, 1) for row in range(20)]
    frame = read("\n".join([f"{name},time,arm", *lines]))
    assert list(frame) == ["time", "arm"]
    assert frame.index.tolist() == [*range(20)] * 2


def test_a_code_with_a_point_does_not_settle_the_thousands_mark(read):
    with pytest.raises(IDIError, match="Set `decimal`"):
        read("time;icd\n229;153.9\n1.246;154.1\n")


def test_a_first_column_may_be_named_like_markup(read):
    assert list(read("<script>alert(1)</script>,R\n1,2\n")) == ["<script>alert(1)</script>", "R"]


CBIOPORTAL = (
    "#Patient Identifier\tOverall Survival (Months)\tSex\n"
    "#Identifier\tMonths, from diagnosis\tSex\n"
    "#STRING\tNUMBER\tSTRING\n#1\t1\t1\nPATIENT_ID\tOS_MONTHS\tSEX\nP-1\t12.5\tF\nP-2\t7\tM\n"
)


def test_cbioportals_lines_above_the_header(read):
    expected = {"PATIENT_ID": ["P-1", "P-2"], "OS_MONTHS": [12.5, 7], "SEX": ["F", "M"]}
    assert read(CBIOPORTAL).to_dict("list") == expected
    words = "#Patient\tSex\n#Patient\tSex\n#STRING\tSTRING\n#1\t1\nID\tSEX\nP-1\tF\n"
    assert read(words).to_dict("list") == {"ID": ["P-1"], "SEX": ["F"]}


def test_comments_as_wide_as_the_table_are_skipped(read):
    with pytest.warns(IDIWarning, match="Skipped 2 lines above"):
        assert_plain(read("# made by,the registry,in May\n# months,months,text\n" + PLAIN))


def test_names_and_values_may_begin_with_a_hash(read):
    assert read("#,age\n#1,50\n#2,61\n").to_dict("list") == {"#": ["#1", "#2"], "age": [50, 61]}
    with pytest.warns(IDIWarning, match="Skipped 1 line above"):
        assert list(read("# an extract\n#id,age\n1,50\n2,61\n")) == ["#id", "age"]


@pytest.mark.parametrize("day", ["20NOV2018", "20-Nov-18", "20NOV2018:14:00:00", "Nov 20, 2018"])
@pytest.mark.parametrize("gap", [".", "NA"])
def test_a_table_of_only_words_and_dates_with_month_names(read, day, gap):
    frame = read(f'id,arm,start\nA,trial,"{day}"\nB,trial,"{day}"\nC,registry,{gap}\n')
    assert frame["start"].fillna("?").tolist() == [day, day, "?"]


def test_a_table_of_only_words_with_a_late_gap(read):
    frame = read("arm,status\n" + "trial,dead\n" * 8 + "registry,NA\n")
    assert frame["status"].fillna("?").tolist() == ["dead"] * 8 + ["?"]


@pytest.mark.parametrize("name", ["PAR1", "PAR1_level", "FEA1", "ARROW1"])
def test_a_first_column_may_be_named_like_a_binary_format(read, name):
    assert read(f"{name},R\n1,2\n").to_dict("list") == {name: [1], "R": [2]}


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_very_long_field(read, quote):
    limit, note = csv.field_size_limit(), "x" * 140_000
    assert read(f"id,note\n1,{quote}{note}{quote}\n2,b\n")["note"].tolist() == [note, "b"]
    with pytest.raises(IDIError, match=r"Line 2 has a quotation mark .* \(unexpected end"):
        read(f'id,note\n1,"{note}\n2,b\n')
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize(
    "content",
    [
        'age,sites\n67.551,"2,3"\n68.629,1\n',
        "age\tsites\n67.551\t2,3\n68.629\t1\n",
        "age;sites;dose\n67.551;2,3;0.5\n68.629;1;1\n",
    ],
)
def test_lists_of_codes_are_not_decimal_commas(read, content):
    with pytest.warns(IDIWarning, match='`sites` is kept as text, because "2,3" .* `decimal`'):
        frame = read(content)
    for table in (frame, read(content, decimal=".")):
        assert table[["age", "sites"]].to_numpy().tolist() == [[67.551, "2,3"], [68.629, "1"]]
    assert read(content, decimal=",")["sites"].tolist() == [2.3, 1]


@pytest.mark.parametrize(("age", "sites"), [("67.5", "12,3"), ("67", "1,4")])
def test_lists_of_codes_beside_other_numbers(read, age, sites):
    with pytest.warns(IDIWarning, match="`sites` is kept as text"):
        frame = read(f'age,sites\n{age},"{sites}"\n70,NA\n71,2\n')
    assert frame["sites"].fillna("?").tolist() == [sites, "?", "2"]


@pytest.mark.parametrize(
    "content",
    [
        "age;sites\n67.551;2,3\n68.629;1\n",
        'age,sites\n67.551,"3,2"\n100,1\n',
        'age,sites\n67.551,"101,2"\n68.629,1\n',
    ],
)
def test_a_doubtful_comma_never_turns_decimals_into_thousands(read, content):
    with pytest.raises(IDIError, match=r'In `age`, the mark in "67\.551".* Set `decimal`'):
        read(content)


@pytest.mark.parametrize(
    "content",
    ["x;y\n2,3;7\n1;8\n", "x\ty\n2,3\t0,05\n1\t8\n", "x;y;icd\n2,3;0,05;153.9\n1;8;154\n"],
)
def test_decimal_commas_that_look_like_lists_stay_numbers(read, content):
    assert read(content)["x"].tolist() == [2.3, 1]


def test_a_row_of_totals_is_reported(read):
    with pytest.warns(IDIWarning, match='last line begins with "Total", and is read as data'):
        assert len(read("id,event\n1,1\n2,1\nTotal,2\n")) == 3
    assert len(read("resection,event\ntotal,1\npartial,1\ntotal,0\n")) == 3


@pytest.mark.parametrize(
    ("content", "cell", "mark", "expected"),
    [
        (
            'x,y\n67.551,1\n68.629,1\n70.104,1\n"55,5",1\n',
            "55,5",
            ".",
            [67.551, 68.629, 70.104, 55.5],
        ),
        ("x;y\n99,551;1\n101,234;1\n102.5;1\n", "102.5", ",", [99.551, 101.234, 102.5]),
        ('x,y\n0.8,1\n150.5,1\n"1,234",1\n', "1,234", ",", [0.8, 150.5, 1.234]),
        ('x,y\n67.551,0.5\n"68,629",1\n70,1\n', "68,629", None, None),
        ('x,y\n67.551,0.5\n"68,629",1\n', "68,629", None, None),
        ("x;y\n67.551;0,5\n100;1\n", "67.551", ".", [67.551, 100]),
        ("x;y\n1.551;0,5\n2.629;1\n", "1.551", ".", [1.551, 2.629]),
    ],
)
def test_one_odd_cell_never_turns_decimals_into_thousands(read, content, cell, mark, expected):
    with pytest.raises(IDIError, match=f'In `x`, .*"{cell}".* Set `decimal`'):
        read(content)
    if mark:
        assert read(content, decimal=mark)["x"].tolist() == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["12.5", "987.5", "1,234"], [12.5, 987.5, 1234]),
        (["0.5", "45,000", "1,234.5"], [0.5, 45000, 1234.5]),
        (["45,000", "0", "52,500"], [45000, 0, 52500]),
    ],
)
def test_thousands_are_read_on_clear_evidence(read, cells, expected):
    assert read("x\ty\n" + "".join(f"{cell}\t0.5\n" for cell in cells))["x"].tolist() == expected


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("a,,b,", ["a", "column_2", "b", "column_4"]),
        (",,time,R", ["column_1", "column_2", "time", "R"]),
    ],
)
def test_a_header_half_of_whose_names_are_blank(read, header, names):
    frame = read(f"{header}\n1,2,3,4\n1,6,7,8\n")
    assert (list(frame), frame.to_numpy().tolist()) == (names, [[1, 2, 3, 4], [1, 6, 7, 8]])


def test_a_title_is_not_taken_for_a_sparse_header(read):
    with pytest.raises(IDIError, match="no column names: line 2"):
        read("Extract,,,\n1,2,3,4\n5,6,7,8\n")
