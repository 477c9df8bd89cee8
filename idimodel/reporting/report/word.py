"""A report as a Word document, with real tables that an author can copy and restyle."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import zip_longest
from typing import Any, BinaryIO

import numpy as np
from docx import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from idimodel._typing import Floats
from idimodel.reporting.document import Table
from idimodel.reporting.report.sections import (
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

_WIDTH, _HEIGHT = 6.5, 8.0  # inches, within the margins of an A4 page
_PADDING, _LETTER = 0.17, 0.58  # of a cell, in inches; and a letter's width, in font sizes
# By style: the font, its size, and the points before and after a paragraph.
_STYLES = {
    "Normal": ("Arial", 10, 0, 6),
    "Title": ("Arial", 20, 0, 10),
    "Heading 1": ("Arial", 14, 16, 4),
    "Heading 2": ("Arial", 11, 12, 3),
    "Caption": ("Arial", 9, 6, 3),
    "Footer": ("Arial", 8, 0, 0),
    "Note": ("Arial", 8, 3, 10),
    "Table Text": ("Arial", 9, 1.5, 1.5),
    "Code": ("Courier New", 8, 0, 8),
}


def write_word(file: BinaryIO, sections: Sequence[Section], title: str) -> None:
    """Write the document."""
    document = Document()
    properties = document.core_properties
    properties.title, properties.author, properties.comments = storable(title)[:255], "", ""
    properties.created = properties.modified = datetime.now(UTC)
    _set_styles(document)
    _set_page(document.sections[0])
    _paragraph(document, title, "Title")
    for section in sections:
        _paragraph(document, section.title, f"Heading {section.level}")
        blocks = [block for block in section.blocks if not isinstance(block, Data)]
        for block, following in zip_longest(blocks, blocks[1:]):
            _add(document, block, leads_in=isinstance(following, Exhibit | Bullets | Code))
    document.save(file)


def _set_styles(document: Any) -> None:
    for name, (font, points, before, after) in _STYLES.items():
        if name not in document.styles:
            added = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            added.base_style = document.styles["Normal"]
        style = document.styles[name]
        for theme in style.element.xpath("w:rPr/w:rFonts"):  # which would override the name
            theme.getparent().remove(theme)
        style.font.name, style.font.size, style.font.color.rgb = font, Pt(points), RGBColor(0, 0, 0)
        layout = style.paragraph_format
        layout.space_before, layout.space_after = Pt(before), Pt(after)
        layout.line_spacing = 1.1 if points == 10 else 1.0
    document.styles["Caption"].font.bold = False
    document.styles["Code"].paragraph_format.keep_together = True


def _set_page(page: Any) -> None:
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (Mm(210) - Inches(_WIDTH)) // 2
    page.top_margin = page.bottom_margin = Mm(22)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    for words, field in (("Page ", "PAGE"), (" of ", "NUMPAGES")):
        footer.add_run(words)
        number = OxmlElement("w:fldSimple", {qn("w:instr"): field})
        number.append(footer.add_run("1")._r)
        footer._p.append(number)


def _paragraph(document: Any, text: str, style: str = "Normal") -> Any:
    paragraph = document.add_paragraph(storable(text))
    _set_style(paragraph, style)
    return paragraph


def _set_style(paragraph: Any, style: str) -> None:
    """Name the style by its id, as python-docx's own setter searches every style each time."""
    paragraph._p.style = style.replace(" ", "")


def _add(document: Any, block: Block, leads_in: bool) -> None:
    match block:
        case Exhibit():
            _add_exhibit(document, block)
        case Picture():
            _add_picture(document, block)
        case Numbers(table) | (Table() as table):
            _add_table(document, table, stays_whole=False)
            _paragraph(document, "", "Table Text")
        case Bullets(items):
            for item in items:
                _paragraph(document, item, "List Bullet")
        case Code(text):
            _paragraph(document, text, "Code")
        case str():
            _paragraph(document, block).paragraph_format.keep_with_next = leads_in or None


def _add_exhibit(document: Any, exhibit: Exhibit) -> None:
    label, words, body, note = exhibit
    if isinstance(body, Picture):  # a journal puts a figure's caption below it
        _add_picture(document, body).paragraph_format.keep_with_next = True
    caption = _paragraph(document, "", "Caption")
    caption.add_run(f"{label}.").bold = True
    caption.add_run(f" {storable(words)}")
    caption.paragraph_format.keep_with_next = bool(note) or not isinstance(body, Picture)
    if not isinstance(body, Picture):
        table = body.printed if isinstance(body, Numbers) else body
        _add_table(document, table, exhibit.stays_whole, has_note=bool(note))
    if note or not isinstance(body, Picture):
        _paragraph(document, note, "Note" if note else "Table Text")


def _add_picture(document: Any, picture: Picture) -> Any:
    (width, height), paragraph = picture.inches, document.add_paragraph()
    scale = min(_WIDTH / width, _HEIGHT / height, 1)
    shape = paragraph.add_run().add_picture(io.BytesIO(picture.image), Inches(scale * width))
    shape._inline.docPr.set("descr", storable(picture.description))
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    return paragraph


def _add_table(document: Any, table: Table, stays_whole: bool, has_note: bool = False) -> None:
    rows = [table.header, *table.rows] if table.header else table.rows
    points, widths = _fit(table)
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)
    for number, texts in enumerate(rows, start=1):
        row, is_header, is_last = grid.add_row(), texts is table.header, number == len(rows)
        properties = row._tr.get_or_add_trPr()
        properties.extend(map(OxmlElement, ["w:cantSplit", *["w:tblHeader"] * is_header]))
        heads_rows = not is_last and rows[number][0].startswith(" ") > texts[0].startswith(" ")
        for at, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            _set_style(paragraph, "Table Text")
            run = paragraph.add_run(storable(text.lstrip(" ")))
            run.font.size = Pt(points)
            if is_header or not (table.header or at):
                run.bold = True
            layout = paragraph.paragraph_format
            if text.startswith(" "):
                layout.left_indent = Pt(8)
            if has_note if is_last else is_header or heads_rows or stays_whole:
                layout.keep_with_next = True
            if at >= table.text_columns:
                layout.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            _rule(cell, top=number == 1, bottom=is_header or is_last)


def _fit(table: Table) -> tuple[float, Floats]:
    """Choose a font size and the columns' inches, so that only text wraps, between its words."""
    least, whole = [], []
    for at, cells in enumerate(zip(*table.rows, strict=True)):
        unbroken = [*(" ".join(cells).split() if at < table.text_columns else cells), " "]
        longest = max(map(len, cells))
        heading = (
            max(map(len, " ".join(table.header[at : at + 1]).split()), default=0) + 1
        )  # is bold
        least.append(max(heading, min(max(map(len, unbroken)), 26)))
        if at == 0 and table.text_columns == 1:  # the rows' names should not be a narrow strip
            least[0] = max(least[0], min(longest, 22))
        whole.append(max(least[-1], longest) + 4)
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
