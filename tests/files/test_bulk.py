"""Large files, which pandas reads, give what the reader of single lines gives."""

import csv
import warnings
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from idimodel import IDIError

N_ROWS = 1500


@pytest.fixture(autouse=True)
def small_files_count_as_large(monkeypatch):
    monkeypatch.setattr("idimodel.files.bulk._MIN_BYTES", 0)
    monkeypatch.setattr("idimodel.files.scans._BLOCK_BYTES", 1001)
    monkeypatch.setattr("idimodel.files.bulk._SAMPLE_LINES", 20)


@pytest.mark.parametrize("marks", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}], ids=str)
@pytest.mark.parametrize(
    "layout",
    [{}, {"na_rep": "."}, {"quoting": csv.QUOTE_ALL, "lineterminator": "\r\n"}],
    ids=["plain", "dots", "quoted"],
)
def test_a_regular_file_is_read_exactly_and_not_line_by_line(read, monkeypatch, marks, layout):
    monkeypatch.setattr("idimodel.files.table._transpose", Mock(side_effect=AssertionError))
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "id": [f"P{row}" for row in range(N_ROWS)],
            "time": rng.exponential(size=N_ROWS),
            "R": np.where(np.arange(N_ROWS) > 1400, rng.uniform(size=N_ROWS), np.nan),
            "nodes": rng.integers(9, size=N_ROWS),
            "dead": pd.array(rng.choice([True, False, None], N_ROWS), dtype="boolean"),
            "site": rng.choice(["a, b", 'the "c"', "two\nlines", "None", "côlon"], N_ROWS).tolist(),
        }
    )
    content = table.to_csv(index=False, **marks, **layout) + marks.get("sep", ",") * 5 + "\n"
    pd.testing.assert_frame_equal(read(content), table, check_exact=True)


def outcome(read, content, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = read(content, **options)
        except IDIError as error:
            return str(error)
    return frame.to_csv(), frame.dtypes.tolist(), [str(note.message) for note in caught]


@pytest.mark.parametrize("options", [{}, {"na_values": [1, "b"]}], ids=["", "markers"])
@pytest.mark.parametrize(
    "ending",
    [
        "1;2",
        "1;2;a;4",
        "1;2\n1;2;a;4",
        '1;2;"a"b',
        '1;2;"a',
        '1;2;"\n1;2;a\n1;2;"',
        ";;\n1;2;a",
        "\r;2;a",
        "NA;NA;NA",
        "Source: the registry;;",
        "unknown;NULL; b ",
        "12,;2;a",
        "1;1.000;a",
        "1;1,000;TRUE",
        ";;Source: the registry",
        ";checked;",
        "1;007;a",
        '1;"007";a',
        "1;07;01/02/2020",
        "1;12345678901234567;a",
        "1;123456789012345678901;a",
        "1.234;1;a",
    ],
)
def test_a_late_oddity_gives_the_same_table_or_message(read, monkeypatch, ending, options):
    lines = [f"{row},25;{row if row % 9 else ''};a" for row in range(250)]
    content = "\n".join(["x;n;word", *lines, ending])
    in_bulk = outcome(read, content, options)
    monkeypatch.setattr("idimodel.files.bulk._MIN_BYTES", len(content))
    assert in_bulk == outcome(read, content, options)


@pytest.mark.parametrize("content", ["x,y\n" + "1.234,1\n420,2\n" * 99, "x;y\n" + "1,234;1\n" * 99])
def test_a_mark_in_doubt_is_still_refused(read, content):
    with pytest.raises(IDIError, match="decimal mark or a thousands separator"):
        read(content)


@pytest.mark.parametrize("place", [0, 143, 249])
@pytest.mark.parametrize(
    ("usual", "odd"),
    [("{}", "007"), ("{}", "12345678901234567"), ("{}.1", "7.10"), ("{}.12", "7.120")],
)
def test_one_odd_id_anywhere_keeps_the_column_as_written(read, usual, odd, place):
    ids = [usual.format(row + 1) for row in range(250)]
    ids[place] = odd
    assert read("x,id\n" + "\n".join(f"0.5,{id_}" for id_ in ids))["id"].tolist() == ids


@pytest.mark.parametrize("last", ["0250", "", "NA", ".a", "A10", "2.5"])
def test_padded_ids_are_read_as_they_are_line_by_line(read, monkeypatch, last):
    content = "x,id\n" + "".join(f"0.5,{row:04}\n" for row in range(250)) + f"0.5,{last}"
    in_bulk = outcome(read, content, {})
    monkeypatch.setattr("idimodel.files.bulk._MIN_BYTES", len(content))
    assert in_bulk == outcome(read, content, {})
