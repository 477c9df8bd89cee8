"""Tell a file's type from its content, and hand it to the reader for that type."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from pandas.api import types

from idimodel.exceptions import IDIError, warn
from idimodel.files import archives, delimited, parquet, rds, sas_spss, stata, workbook
from idimodel.files.request import Request
from idimodel.files.typed_columns import blank_markers
from idimodel.text.wording import shorten, suggestion

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_RDS = re.compile(rb"[XB]\n[\x00-\x03]|A\r?\n[23]\r?\n")
_NO_MEMORY = re.compile(r"out of memory|Unable to allocate")  # from pandas and pyreadstat
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password. Save it as .xlsx without one",
    rb"RD[XAB][23]\r?\n": "an R workspace. Save the data frame alone, with saveRDS()",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Save it as .sas7bdat",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first",
    rb"(?s)(ARROW1|FEA1).*?\0": (
        "a Feather file. Read it with pandas.read_feather(), or save it as Parquet"
    ),
    rb"%PDF-": "a PDF document, not a table. Export the data as CSV",
}


def read_data(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    na_values: str | float | Iterable[str | float] = (),
    value_labels: bool = True,
    max_megabytes: float = 1000,
) -> pd.DataFrame:
    r"""Read a CSV, TSV, xlsx, Parquet, Stata, SAS, SPSS or .rds file.

    The type is told from the content. No option is needed unless the file is ambiguous, and then
    the error names the one that settles it.

    Parameters
    ----------
    path : str or path-like
        A local file. It may be compressed with gzip, bzip2, xz or zip, unless it is SAS or SPSS.
    sheet : str, optional
        The sheet of a workbook that has data on several.
    header_row : int, optional
        The line of a text file, or row of a sheet, that holds the column names, counted from 1.
    delimiter : str, optional
        The character between the fields of a text file.
    decimal : {".", ","}, optional
        The decimal mark of numbers such as ``1,234`` that can be read two ways.
    encoding : str, optional
        The encoding of a text, Stata, SAS, SPSS or R file, such as ``"cp1250"``.
    timezone : str, optional
        The time zone in which an .rds file was saved, such as ``"Europe/Berlin"``, for date-times
        that do not state their own.
    na_values : str, number or list of them, optional
        Further values that mean "missing" in every column, such as ``"unknown"``.
    value_labels : bool, default True
        Turn a column whose codes all have labels into categories. False keeps the codes.
    max_megabytes : float, default 1000
        The most that a compressed file, such as a workbook, may unpack to.

    Returns
    -------
    pandas.DataFrame

    Raises
    ------
    IDIError
        If the file is absent, damaged, ambiguous or too large, or its reader is not installed.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from idimodel import read_data
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     _ = path.write_text("time;R\n12,5;3\n7;.\n")
    ...     read_data(path)
       time    R
    0  12.5  3.0
    1   7.0  NaN
    """
    if not isinstance(path, str | os.PathLike):
        raise IDIError(f"`path` must be the path of a file, not {type(path).__name__}.")
    several = isinstance(na_values, Iterable) and not isinstance(na_values, str)
    markers = [*na_values] if several else [na_values]  # type: ignore[misc]
    if types.is_dict_like(na_values) or not all(map(types.is_scalar, markers)):
        raise IDIError('`na_values` must be a list of words or numbers, such as ["unknown"].')
    request = Request(
        sheet=sheet,
        header_row=header_row,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        timezone=timezone,
        na_values=tuple(str(marker).strip() for marker in markers),
        value_labels=value_labels,
        max_megabytes=max_megabytes,
    )
    return read_file(path, request)


def read_file(path: str | os.PathLike[str], request: Request) -> pd.DataFrame:
    """Read a file as `read_data` does, for callers who also know which columns hold ids."""
    frame = _read_or_explain(os.fspath(path), request)
    for note in request.notes:
        warn(note)
    return frame


def _read_or_explain(name: str, request: Request) -> pd.DataFrame:
    path = Path(os.path.expanduser(name))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the readers warn of styles and of their own futures
            frame = blank_markers(_read(path, _content(path, name), request), request)
        if not len(frame.columns):
            raise IDIError(" ".join(["It has no columns of plain values.", *request.notes]))
        if frame.empty:
            raise IDIError("It has no rows of data.")
    except IDIError as error:
        raise IDIError(f"Cannot read {shorten(name, 200)}. {error}") from error.__cause__
    except Exception as error:  # each reader has errors of its own
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            raise IDIError(
                f"Cannot read {name}. The computer ran out of memory. Close other programs, or "
                "export only the rows and columns that the analysis needs."
            ) from error
        raise IDIError(
            f"Cannot read {name}. It seems to be damaged or cut short, so export it again "
            f"({type(error).__name__}: {shorten(str(error), 200)})."
        ) from error
    return frame


def _content(path: Path, name: str) -> bytes:
    if "://" in name:
        raise IDIError("Only local files are read. Download it first.")
    try:
        return path.read_bytes()
    except FileNotFoundError:
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        raise IDIError(f"There is no such file.{suggestion(path.name, beside)}") from None
    except (OSError, ValueError) as error:
        raise IDIError(f"{getattr(error, 'strerror', None) or error}.") from error


def _read(path: Path, stored: bytes, request: Request) -> pd.DataFrame:
    content = archives.unpack(stored, request)
    if workbook.is_workbook(content):
        return workbook.read_workbook(content, request)
    if content.startswith(b"PAR1") and b"\0" in content:  # text may have a column of that name
        return parquet.read_parquet(content, request)
    if _STATA.match(content):
        return stata.read_stata(content, request)
    if _RDS.match(content):
        return rds.read_rds(content, request)
    if kind := sas_spss.kind_of(content):
        if content is not stored or not path.is_file():
            raise IDIError("SAS and SPSS data must be in a file of their own. Unpack it first.")
        return sas_spss.read_sas_spss(path, content, kind, request)
    for signature, what in _UNREAD.items():
        if re.match(signature, content):
            raise IDIError(f"It is {what}.")
    return delimited.read_delimited(content, request)
