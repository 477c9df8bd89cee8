"""A report as a Word document, with real tables that an author can copy and restyle."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, BinaryIO

import numpy as np
from docx import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt

from idimodel._typing import Floats
from idimodel.reporting.document import Table
from idimodel.reporting.report.sections import TITLE, Numbers, Picture, Section, storable

_WIDTH, _HEIGHT = 6.5, 8.0  # inches, which fit both A4 and US Letter
_PADDING, _LETTER = 0.17, 0.6  # of a cell, in inches; and a letter's width, in font sizes


def write_word(file: BinaryIO, sections: Sequence[Section]) -> None:
    """Write the document."""
    document = Document()
    properties = document.core_properties
    properties.title, properties.author, properties.comments = TITLE, "", ""
    properties.created = properties.modified = datetime.now(UTC)
    document.styles["Normal"].font.name, document.styles["Normal"].font.size = "Arial", Pt(10)
    for page in document.sections:
        page.left_margin = page.right_margin = Inches(1)
    document.add_heading(TITLE, 0)
    for title, blocks in sections:
        document.add_heading(title, 1)
        for block in blocks:
            match block:
                case Picture(image, description, (width, height)):
                    scale = min(_WIDTH / width, _HEIGHT / height)
                    shape = document.add_picture(io.BytesIO(image), Inches(scale * width))
                    shape._inline.docPr.set("descr", storable(description))
                case Numbers(table) | (Table() as table):
                    _add_table(document, table)
                case str():
                    paragraph = document.add_paragraph(storable(block))
                    paragraph.paragraph_format.keep_with_next = (
                        block is blocks[0] and len(blocks) > 1
                    )
    document.save(file)


def _add_table(document: Any, table: Table) -> None:
    rows = [table.header, *table.rows] if table.header else table.rows
    points, widths = _fit(table)
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)
    for texts in rows:
        row, is_header = grid.add_row(), texts is table.header
        properties = row._tr.get_or_add_trPr()
        properties.extend(map(OxmlElement, ["w:cantSplit", *["w:tblHeader"] * is_header]))
        for at, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            # An empty cell would be as tall as the body's text.
            run = paragraph.add_run(storable(text.lstrip(" ")) or " ")
            run.font.size = Pt(points)
            run.bold = is_header or not (table.header or at)
            layout = paragraph.paragraph_format
            layout.space_before = layout.space_after = Pt(1.5)
            layout.left_indent = Pt(8 * text.startswith(" "))
            layout.keep_with_next = texts is not rows[-1] and (is_header or len(rows) < 30)
            if at >= table.text_columns:
                layout.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            _rule(cell, top=texts is rows[0], bottom=is_header or texts is rows[-1])
    document.add_paragraph().paragraph_format.space_after = Pt(2)


def _fit(table: Table) -> tuple[float, Floats]:
    """Choose a font size and the columns' inches, so that only text wraps, between its words."""
    least, whole = [], []
    for at, cells in enumerate(zip(*table.rows, strict=True)):
        wrapping = [*table.header[at : at + 1], *(cells if at < table.text_columns else ())]
        unbroken = [*" ".join(wrapping).split(), *(cells if at >= table.text_columns else ()), " "]
        least.append(min(max(map(len, unbroken)) + 1, 20))  # headings are bold
        whole.append(max(least[-1] + 1, *map(len, cells)))
    room = _WIDTH - _PADDING * len(least)
    points = float(np.clip(np.floor(2 * 72 * room / (_LETTER * sum(least))) / 2, 6, 9))
    needed, wanted = np.array(least) * _LETTER * points / 72, np.subtract(whole, least)
    return points, _PADDING + needed + (room - needed.sum()) * wanted / wanted.sum()


def _rule(cell: Any, **sides: bool) -> None:
    """Draw the horizontal lines of a journal's table, for which python-docx has no method."""
    if any(sides.values()):
        borders = OxmlElement("w:tcBorders")
        line = {qn("w:val"): "single", qn("w:sz"): "6"}
        borders.extend(OxmlElement(f"w:{side}", line) for side, drawn in sides.items() if drawn)
        cell._tc.get_or_add_tcPr().append(borders)
