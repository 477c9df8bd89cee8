"""Read SAS and SPSS files with pyreadstat.

pandas is not used for SAS transport files, because it reads their zero as 5.4e-79.
"""

import codecs
import re
from pathlib import Path

import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.files.request import BYTES_PER_CELL, Request, require, version_of
from idimodel.files.typed_columns import (
    SECONDS_IN_DAY,
    apply_labels,
    as_dates,
    as_durations,
    blank_empty_text,
    with_variable_labels,
)

_SIGNATURES = {
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
}
_XPORT_RECORD = 80

# Dates are plain numbers, and only their display format tells them from others.
_SAS_DAYS = re.compile(
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|WEEKDAY|YEAR|YYMON|MINGUO|NENGO"
    r"|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(WEEK|WORD)DAT[EX]|(B|E|IS)8601DA"
    r"|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)"
)
_SAS_SECONDS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR)|(B|E|IS)8601D[NTXZ]|NLDATM[A-Z]*|EURDFDT"
)
_SAS_DURATION = re.compile(r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601TM")
_SPSS_SECONDS = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR")
_SPSS_DURATION = re.compile(r"[DM]?TIME")


def kind_of(content: bytes) -> str | None:
    """Return pyreadstat's name for the type of a file, if it is SAS or SPSS."""
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, content)), None)


def read_sas_spss(path: Path, content: bytes, kind: str, request: Request) -> pd.DataFrame:
    """Read a file. SAS's ``.A`` to ``.Z`` and SPSS's user-missing values are missing."""
    request.allow_only("SAS or SPSS", "encoding")
    if kind == "xport":
        _check_transport(content)
    pyreadstat = require("pyreadstat")
    # pip enforces the bound only for those who install the `files` extra.
    if kind == "sas7bdat" and version_of(pyreadstat) < (1, 3, 6):
        raise IDIError(
            "Before version 1.3.6, pyreadstat brings back the rows that were deleted in SAS. "
            "Update it with: pip install --upgrade pyreadstat"
        )
    read = getattr(pyreadstat, f"read_{kind}")
    options = {"encoding": _iconv_name(request.encoding), "disable_datetime_conversion": True}
    try:
        _, about = read(str(path), metadataonly=True, **options)
        width = sum(max(BYTES_PER_CELL, size) for size in about.variable_storage_width.values())
        # A compressed file need not state its rows, so stop just past the limit as well.
        most_rows = request.max_bytes // max(width, 1) + 1
        request.check_size(width * (about.number_rows or 0))
        limit = 0 if about.number_rows or kind == "xport" else most_rows
        frame, about = read(str(path), row_limit=limit, **options)
        request.check_size(width * len(frame))
        if kind == "xport":
            _check_last_row(content, sum(about.variable_storage_width.values()))
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if not re.search("decode|encoding|character set", str(error)):
            raise
        raise IDIError(
            "Its text is not in the encoding that was expected. Set `encoding` to the one it was "
            'saved in, such as "cp1252".'
        ) from error
    for name, layout in about.original_variable_types.items():
        if layout and frame[name].dtype.kind == "f":
            frame[name] = _by_format(frame[name], layout, is_spss=kind == "sav")
    frame = apply_labels(blank_empty_text(frame), about.variable_value_labels, request)
    return with_variable_labels(frame, about.column_names_to_labels)


def _iconv_name(encoding: str | None) -> str | None:
    """Spell an encoding as pyreadstat's converter does, whichever of Python's names was given."""
    if encoding is None:
        return None
    name = codecs.lookup(encoding).name.replace("_", "-").replace("iso8859", "iso-8859")
    return {"utf-8-sig": "utf-8", "mac-roman": "macintosh"}.get(name, name)


def _check_transport(content: bytes) -> None:
    """Refuse what pyreadstat would read as fewer rows, or as rows of nonsense."""
    if len(content) % _XPORT_RECORD:
        raise IDIError("It is cut short or damaged: a transport file has records of 80 bytes.")
    if (n_members := content.count(b"HEADER RECORD*******MEMB")) > 1:
        raise IDIError(f"It holds {n_members} data sets. Export the one to analyse by itself.")


def _check_last_row(content: bytes, row_width: int) -> None:
    """Refuse a transport file that ends inside a row. It does not state how many it has."""
    n_bytes = len(content) - content.index(b"HEADER RECORD*******OBS") - _XPORT_RECORD
    if row_width and content[len(content) - n_bytes % row_width :].strip(b" \0"):
        raise IDIError("It is cut short: its last row is incomplete.")


def _by_format(column: pd.Series, layout: str, *, is_spss: bool) -> pd.Series:
    layout = layout.upper().rstrip("0123456789.")
    if (_SPSS_DURATION if is_spss else _SAS_DURATION).fullmatch(layout):
        return as_durations(column)
    if is_spss:
        return as_dates(column, "1582-10-14") if _SPSS_SECONDS.fullmatch(layout) else column
    if _SAS_DAYS.fullmatch(layout):
        return as_dates(column * SECONDS_IN_DAY, "1960-01-01")
    return as_dates(column, "1960-01-01") if _SAS_SECONDS.fullmatch(layout) else column
