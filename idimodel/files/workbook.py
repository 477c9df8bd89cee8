"""Read one sheet of an xlsx workbook."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import repeat
from typing import Any

import pandas as pd

from idimodel.exceptions import IDIError
from idimodel.files.header import Row
from idimodel.files.request import BYTES_PER_CELL, Request, require
from idimodel.files.table import build_table
from idimodel.text.levels import find_level
from idimodel.text.wording import quoted

_FORMULA = re.compile(rb"<(\w+:)?f[ >]")
_MAX_ROWS = 1_048_576  # Excel's own limit
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_CONTENTS = "[Content_Types].xml"
_WORKBOOK_TYPE = re.compile(r"(spreadsheetml|ms-excel)\.[\w.]+\.main\+xml")
_STYLES_PART = re.compile(r"""<(?=[^<>]*spreadsheetml\.styles)[^<>]*PartName=["']/([^"']+)""")
_STRICT = b"http://purl.oclc.org/ooxml/"
_RESPELLINGS = {
    # Strict Open XML differs in its namespaces, and openpyxl knows only the usual ones.
    _STRICT + b"spreadsheetml/": b"http://schemas.openxmlformats.org/spreadsheetml/2006/",
    _STRICT + b"officeDocument/": b"http://schemas.openxmlformats.org/officeDocument/2006/",
    # openpyxl decodes this escape alone, after which text such as _x0041_ looks like another.
    b"_x005F_": b"_x005f_",
}


def is_workbook(content: bytes) -> bool:
    """Whether content is a zip archive with the parts of an xlsx file."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "xl/workbook.xml" in archive.namelist() or bool(_usual_names(archive))


def _usual_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """Map a workbook's parts to the names under which openpyxl finds them. Other zips have none."""
    names = {name: name.replace("\\", "/") for name in archive.namelist()}
    listed = [name for name, path in names.items() if path.rpartition("/")[2] == _CONTENTS]
    if len(listed) != 1 or archive.getinfo(listed[0]).compress_type > zipfile.ZIP_DEFLATED:
        return {}
    with archive.open(listed[0]) as stream:
        contents = stream.read(1 << 20).decode(errors="replace")
    if not _WORKBOOK_TYPE.search(contents):
        return {}
    folder = names[listed[0]].removesuffix(_CONTENTS)
    # openpyxl looks the other parts up, but not the styles, which alone tell dates from numbers.
    styles = dict.fromkeys(_STYLES_PART.findall(contents), "xl/styles.xml")
    paths = {name: path.removeprefix(folder) for name, path in names.items()}
    return {name: styles.get(path, path) for name, path in paths.items()}


def read_workbook(content: bytes, request: Request) -> pd.DataFrame:
    """Read the values that the spreadsheet last showed. No formula is run."""
    request.allow_only("xlsx", "sheet", "header_row", "decimal")
    openpyxl = require("openpyxl")
    has_formulas, needs_respelling = _inspect(content, request)
    if needs_respelling:
        content = _respell(content)
    with ExitStack() as stack:

        def load(*, values: bool) -> Any:
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=values, keep_links=False
            )
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state too few rows
            return stack.enter_context(closing(book))

        sheet = _choose_sheet(load(values=True), request)
        formulas = load(values=False)[sheet.title] if has_formulas else None
        rows = _rows(sheet, formulas, request)
        return build_table(rows, request, is_sheet=True, usual_mark=".")


def _inspect(content: bytes, request: Request) -> tuple[bool, bool]:
    """Check the unpacked size, and look for formulas and for what openpyxl would misread."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        request.check_size(sum(part.file_size for part in parts))
        has_formulas = False
        needs_respelling = any(old != new for old, new in _usual_names(archive).items())
        for part in parts:
            if part.compress_type > zipfile.ZIP_DEFLATED:
                raise IDIError("It has a compression that Excel does not use. Save it again.")
            # Reading a little at a time fails early on a part that understates its size.
            with archive.open(part) as stream:
                tail = b""
                while block := stream.read(1 << 20):
                    seen, tail = tail + block, block[-64:]
                    has_formulas = has_formulas or bool(_FORMULA.search(seen))
                    needs_respelling |= any(old in seen for old in _RESPELLINGS)
        return has_formulas, needs_respelling


def _respell(content: bytes) -> bytes:
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(copy, "w") as target:
        names = _usual_names(source)
        for entry in source.infolist():
            part = source.read(entry)
            for old, new in _RESPELLINGS.items():
                part = part.replace(old, new)
            target.writestr(names.get(entry.filename, entry.filename), part)
    return copy.getvalue()


def _choose_sheet(book: Any, request: Request) -> Any:
    titles = [sheet.title for sheet in book.worksheets]
    if request.sheet is not None:
        place = find_level(titles, request.sheet)
        if place is None:
            raise IDIError(f'It has no sheet "{request.sheet}". Its sheets are {quoted(titles)}.')
        return book.worksheets[place]
    used = [sheet for sheet in book.worksheets if next(_rows(sheet, None, request), None)]
    used = [sheet for sheet in used if sheet.sheet_state == "visible"] or used
    if len(used) > 1:
        raise IDIError(
            f"It has data on {len(used)} sheets ({quoted([sheet.title for sheet in used])}). "
            "Set `sheet` to the one to read."
        )
    return (used or book.worksheets)[0]


def _rows(sheet: Any, formulas: Any, request: Request) -> Iterator[Row]:
    sources = repeat(None) if formulas is None else formulas.iter_rows()
    size = 0
    for number, (cells, source) in enumerate(zip(sheet.iter_rows(), sources, strict=False), 1):
        if number > _MAX_ROWS:
            raise IDIError(f"It has more than the {_MAX_ROWS:,} rows that a sheet can hold.")
        if source is not None:
            _require_results(cells, source)
        values = [_shown(cell.value) for cell in cells]
        # One long text can be shared by any number of cells.
        size += BYTES_PER_CELL * len(values) + sum(len(v) for v in values if isinstance(v, str))
        request.check_size(size)
        while values and isinstance(values[-1], str) and not values[-1].strip():
            values.pop()
        if values:
            yield Row(number, values)


def _shown(value: Any) -> Any:
    """Return a cell's value, with escapes such as _x000D_ decoded. They are UTF-16 units."""
    if isinstance(value, str) and "_x" in value:
        units = _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value)
        text = units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return text.replace("\0", "")  # padding from a database, which no sheet shows
    if type(value) is datetime.date:  # the strict form stores days without a time
        return datetime.datetime.combine(value, datetime.time())
    return "" if value is None else value


def _require_results(cells: tuple[Any, ...], source: tuple[Any, ...]) -> None:
    for cell, written in zip(cells, source, strict=True):
        if written.data_type == "f" and cell.value is None and cell.data_type == "n":
            raise IDIError(
                f"Cell {written.coordinate} holds a formula that was never calculated. Open the "
                "workbook in a spreadsheet program, and save it."
            )
