"""A report as an Excel workbook: a sheet for each section, with numbers as numbers."""

import io
import math
import re
import tempfile
from collections.abc import Sequence
from typing import Any, BinaryIO

from openpyxl import Workbook
from openpyxl.drawing.image import Image
from openpyxl.styles import Alignment, Font

from idimodel.reporting.document import Table
from idimodel.reporting.report.sections import (
    TITLE,
    Block,
    Bullets,
    Code,
    Data,
    Exhibit,
    Numbers,
    Picture,
    Section,
    storable,
)

_WIDTHS = (38, *[17] * 11)  # of the columns, in letters
_TEXT_COLUMNS = 6  # across which a paragraph runs
_LINE_POINTS, _PIXELS_AN_INCH = 15, 96
_SHEET_BYTES = 2**20  # ample: a sheet takes about 50 bytes for each cell
_EXCEL_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")


def write_excel(file: BinaryIO, sections: Sequence[Section], title: str) -> None:
    """Write the workbook."""
    workbook = Workbook()
    workbook.remove(workbook.active)
    # The subject marks the file as a report, which a later report may replace.
    properties = workbook.properties
    properties.title, properties.subject, properties.creator = storable(title), TITLE, None
    free_rows: dict[str, int] = {}
    for section in (section for section in sections if section.blocks):
        name = section.sheet or section.title
        sheet = workbook[name] if name in free_rows else _new_sheet(workbook, name)
        row = free_rows.get(name, 1)
        heading = section.title if free_rows or title == TITLE else f"{title}: {section.title}"
        _put(sheet, row, 1, heading).font = Font(bold=True, size=14)
        sheet.cell(row, 1).alignment = Alignment(wrap_text=False)
        row += 2
        for block in section.blocks:
            row = _put_block(sheet, row, block) + 1
        free_rows[name] = row
    _check_temporary_room()
    workbook.save(file)


def _new_sheet(workbook: Workbook, name: str) -> Any:
    sheet = workbook.create_sheet(name)
    for letter, letters in zip("ABCDEFGHIJKL", _WIDTHS, strict=True):
        sheet.column_dimensions[letter].width = letters
    sheet.page_setup.paperSize, sheet.page_setup.fitToHeight = sheet.PAPERSIZE_A4, 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.oddFooter.center.text = "&A, page &P of &N"
    return sheet


def _put_block(sheet: Any, row: int, block: Block) -> int:
    """Write a block from this row on, and return the first row after it."""
    match block:
        case Exhibit(label, caption, body, note):
            below = _put_paragraph(sheet, row, 1, f"{label}. {caption}")
            sheet.cell(row, 1).font = Font(bold=True)
            row = _put_block(sheet, below, body)
            row = _put_paragraph(sheet, row, 1, note) if note else row
        case Picture(image, _, (width, height)):
            picture = Image(io.BytesIO(image))
            picture.width, picture.height = _PIXELS_AN_INCH * width, _PIXELS_AN_INCH * height
            sheet.add_image(picture, f"A{row}")
            row += math.ceil(72 * height / _LINE_POINTS)
        case Numbers(_, frame) | Data(frame):
            row = _put_table(sheet, row, list(frame), frame.to_numpy(object).tolist())
        case Table(header=()):
            for label, text in block.rows:
                _put(sheet, row, 1, label).font = Font(bold=True)
                row = _put_paragraph(sheet, row, 2, text)
        case Table():
            row = _put_table(sheet, row, block.header, block.rows)
        case Bullets(items):
            for item in items:
                row = _put_paragraph(sheet, row, 1, item)
        case Code(text):
            for line in text.splitlines():
                row = _put_paragraph(sheet, row, 1, line)
        case str():
            row = _put_paragraph(sheet, row, 1, block)
    return row


def _check_temporary_room() -> None:
    """Fail here on a full disk: openpyxl puts each sheet in a temporary file, and fails badly."""
    try:
        with tempfile.TemporaryFile() as file:
            file.write(bytes(_SHEET_BYTES))
    except OSError as error:
        reason = f"{error.strerror or error} in the temporary folder, which a workbook needs"
        raise OSError(error.errno, reason) from error


def _put_table(sheet: Any, row: int, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> int:
    for values in (header, *rows):
        for column, value in enumerate(values, start=1):
            _put(sheet, row, column, value).font = Font(bold=values is header)
            if isinstance(value, str) and len(value) > 60 and column > 1:
                sheet.column_dimensions[sheet.cell(row, column).column_letter].width = 60
        row += 1
    return row


def _put_paragraph(sheet: Any, row: int, column: int, text: str) -> int:
    _put(sheet, row, column, text)
    sheet.merge_cells(None, row, column, row, _TEXT_COLUMNS)
    # A spreadsheet fits the height of a row to its text, but not where cells are merged.
    n_lines = math.ceil(len(text) / sum(_WIDTHS[column - 1 : _TEXT_COLUMNS])) or 1
    sheet.row_dimensions[row].height = min(_LINE_POINTS * n_lines, 409)
    return row + 1


def _put(sheet: Any, row: int, column: int, value: Any) -> Any:
    cell = sheet.cell(row, column)
    cell.alignment = Alignment(vertical="top", wrap_text=True)
    if value == "":
        return cell
    if isinstance(value, str) or math.isinf(value):
        cell.value = _EXCEL_ESCAPE.sub("_x005F_", storable(str(value)))
        # Text such as =1+1 or #N/A stays text, even when someone edits the cell.
        cell.data_type, cell.quotePrefix = "s", True
    elif not math.isnan(value):
        cell.value = value
    return cell
