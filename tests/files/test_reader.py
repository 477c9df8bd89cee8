import bz2
import gzip
import io
import lzma
import sys
import zipfile
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from idimodel import IDIError, IDIWarning, read_data

TEXT = b"x,y\n1,2\n3,4\n"
TOO_LARGE = r"unpacks to more than 1 MB.* `max_megabytes`"


def zipped(*contents):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for place, content in enumerate(contents):
            archive.writestr(f"{place}.csv", content)
    return stream.getvalue()


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files_unpack_up_to_the_limit(read, compress):
    assert read(compress(TEXT), max_megabytes=1)["y"].tolist() == [2, 4]
    with pytest.raises(IDIError, match=TOO_LARGE):
        read(compress(TEXT + b"\n" * 1_000_000), max_megabytes=1)
    with pytest.raises(IDIError, match="damaged or cut short"):
        read(compress(TEXT)[:-10])


@pytest.mark.parametrize(
    "column",
    [np.zeros(200_000), ["x" * 2000] * 1000],
    ids=["numbers", "text"],
)
def test_parquet_is_measured_before_it_is_expanded(read, column):
    pq.write_table(pa.table({"x": column}), stream := io.BytesIO())
    assert len(stream.getvalue()) < 20_000
    assert len(read(stream.getvalue(), max_megabytes=3)) == len(column)
    with pytest.raises(IDIError, match=TOO_LARGE):
        read(stream.getvalue(), max_megabytes=1)


def test_parquet_lists_are_left_out(read):
    pq.write_table(pa.table({"x": [1], "visits": [[0] * 200_000]}), stream := io.BytesIO())
    with pytest.warns(IDIWarning, match="lists or records: `visits`"):
        assert list(read(stream.getvalue(), max_megabytes=1)) == ["x"]


def test_compressed_spss_and_r_sequences_are_limited(tmp_path, from_r):
    path = str(tmp_path / "a.zsav")
    pyreadstat.write_sav(pd.DataFrame({"x": ["a" * 200] * 600}), path, compress=True)
    for large in (path, from_r / "sequence.rds"):
        with pytest.raises(IDIError, match=r"unpacks to more than 0\.1 MB"):
            read_data(large, max_megabytes=0.1)


@pytest.mark.parametrize("name", ["typed.dta", "typed.sav", "colon.sas7bdat", "colon.rds"])
def test_a_file_that_is_cut_short_is_refused(read, from_r, name):
    content = (from_r / name).read_bytes()
    with pytest.raises(IDIError, match="damaged or cut short"):
        read(content[: len(content) * 9 // 10])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \.xls workbook"),
        (gzip.compress(b"RDX3\nX\n"), "R workspace"),
        (b"**COMPRESSED** **COMPRESSED**", "CPORT"),
        (b"ARROW1\0\0", "Feather"),
        (gzip.compress(b"$FL2"), "Unpack it first"),
        (zipped(TEXT, TEXT), r'2 files \("0.csv", "1.csv"\)'),
    ],
    ids=["xls", "RData", "cport", "feather", "packed sav", "two files"],
)
def test_other_types_are_named(read, content, message):
    with pytest.raises(IDIError, match=message):
        read(content)


def test_bad_paths(tmp_path):
    (tmp_path / "trial.csv").write_bytes(TEXT)
    with pytest.raises(IDIError, match=r"no such file. Did you mean `trial.csv`"):
        read_data(tmp_path / "trail.csv")
    with pytest.raises(IDIError, match="Cannot read"):
        read_data(tmp_path)
    with pytest.raises(IDIError, match="Only local files"):
        read_data((tmp_path / "trial.csv").as_uri())
    with pytest.raises(IDIError, match="must be the path of a file"):
        read_data(io.BytesIO(TEXT))


@pytest.mark.parametrize(
    "option",
    [
        {"sheet": "a"},
        {"sheet": 0},
        {"header_row": 0},
        {"header_row": 9},
        {"delimiter": ";;"},
        {"decimal": ";"},
        {"encoding": "base64"},
        {"timezone": "Berlin"},
        {"timezone": "UTC"},
        {"na_values": {"x": 1}},
        {"value_labels": "no"},
        {"max_megabytes": 0},
    ],
    ids=str,
)
def test_bad_options_are_named(read, option):
    with pytest.raises(IDIError, match=f"`{next(iter(option))}`"):
        read(TEXT, **option)


def test_a_missing_reader_gives_the_install_command(monkeypatch, from_r):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(IDIError, match="pip install pyreadstat"):
        read_data(from_r / "typed.sav")


@pytest.mark.parametrize(
    "clutter", [".DS_Store", "export/.DS_Store", "export/._trial.csv", "Thumbs.db", "Desktop.ini"]
)
def test_what_the_system_adds_to_a_zip_is_ignored(read, clutter):
    with zipfile.ZipFile(stream := io.BytesIO(zipped(TEXT)), "a") as archive:
        archive.writestr(clutter, b"\0\0\0\1")
    assert read(stream.getvalue())["y"].tolist() == [2, 4]


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_delta_encoded_parquet_text_is_read_and_measured(read, encoding):
    texts = ["early", None, *["x" * 2000] * 1000]
    table, stream = pa.table({"x": texts, "y": texts[:1] * len(texts)}), io.BytesIO()
    pq.write_table(table, stream, use_dictionary=["y"], column_encoding={"x": encoding})
    assert read(stream.getvalue())["x"].fillna("?").tolist() == [text or "?" for text in texts]
    with pytest.raises(IDIError, match=TOO_LARGE):
        read(stream.getvalue(), max_megabytes=1)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        pa.ArrowMemoryError("malloc of size 64 failed"),
        pd.errors.ParserError("Error tokenizing data. C error: out of memory"),
        pyreadstat.ReadstatError("Unable to allocate memory"),
    ],
    ids=lambda error: type(error).__name__,
)
def test_running_out_of_memory_is_not_blamed_on_the_file(read, monkeypatch, error):
    monkeypatch.setattr("idimodel.files.archives.unpack", Mock(side_effect=error))
    with pytest.raises(IDIError, match="ran out of memory"):
        read(TEXT)


@pytest.mark.parametrize("cells", [[[1], [2]], [{"a": 1}, {"a": 2}]], ids=["lists", "records"])
def test_parquet_with_nothing_but_lists_says_so(read, cells):
    pq.write_table(pa.table({"visits": cells}), stream := io.BytesIO())
    with pytest.raises(IDIError, match=r"no columns of plain values.* lists or records: `visits`"):
        read(stream.getvalue())


@pytest.mark.parametrize("store_schema", [False, True])
@pytest.mark.parametrize("moment", ["9999-12-31", "1582-10-15 08:30:01.5"])
def test_parquets_old_timestamps_reach_any_year(read, moment, store_schema):
    moments = np.array([moment, "NaT", "2020-02-29"], "datetime64[us]")
    options = {"use_deprecated_int96_timestamps": True, "store_schema": store_schema}
    pq.write_table(pa.table({"end": moments}), stream := io.BytesIO(), **options)
    np.testing.assert_array_equal(read(stream.getvalue())["end"], moments)
