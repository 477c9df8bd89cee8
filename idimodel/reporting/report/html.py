"""A report as one web page, with its figures inside it."""

import base64
from collections.abc import Sequence
from typing import BinaryIO

from idimodel.reporting.document import Table, html_table, html_text
from idimodel.reporting.report.sections import (
    Block,
    Bullets,
    Code,
    Data,
    Exhibit,
    Numbers,
    Picture,
    Section,
)

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 52em;
       margin: 2em auto; padding: 0 1em; }
h2 { margin: 1.8em 0 .3em; border-bottom: 1px solid #999; }
h3 { margin: 1.4em 0 .3em; }
table { border-collapse: collapse; width: 100%; margin: .5em 0; font-size: .9em;
        font-variant-numeric: tabular-nums; border-top: 1px solid #555;
        border-bottom: 1px solid #555; }
th, td { padding: .2em .5em; vertical-align: top; border-bottom: 1px solid #e2e2e2; }
tbody tr:last-child > * { border-bottom: 0; }
thead th { border-bottom: 1px solid #555; vertical-align: bottom; }
td[style*="right"] { white-space: nowrap !important; }
figure { margin: 1.2em 0; overflow-x: auto; }
figcaption, .note { font-size: .9em; }
.note { color: #444; margin: .3em 0; font-size: .82em; }
li { margin: .3em 0; }
pre { font-size: .8em; white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4;
      padding: .6em; }
img { max-width: 100%; display: block; margin: .5em auto; }
@page { size: A4; margin: 22mm;
        @bottom-center { content: "Page " counter(page) " of " counter(pages);
                         font: 8pt system-ui, sans-serif; } }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0; }
  table { font-size: 8.5pt; }
  figure { overflow: visible; }
  figure.whole, tr, pre { break-inside: avoid; }
  h2, h3, figcaption:first-child { break-after: avoid; }
  thead { display: table-header-group; }
  img { zoom: 0.857; max-height: 240mm; object-fit: contain; }
  p:has(+ figure), p:has(+ ul) { break-after: avoid; }
}
"""


def write_html(file: BinaryIO, sections: Sequence[Section], title: str) -> None:
    """Write the page. It has no scripts, and loads nothing from elsewhere."""
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{html_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{html_text(title)}</h1>\n{''.join(map(_section, sections))}</body>\n</html>\n"
    )
    file.write(page.encode("utf-8", errors="replace"))


def _section(section: Section) -> str:
    tag = f"h{section.level + 1}"
    heading = f"<{tag}>{html_text(section.title)}</{tag}>"
    return "\n".join(["<section>", heading, *map(_block, section.blocks), "</section>\n"])


def _block(block: Block) -> str:
    match block:
        case Exhibit():
            return _exhibit(block)
        case Picture(image, description, (width, _)):
            source = "data:image/png;base64," + base64.b64encode(image).decode("ascii")
            return f'<img src="{source}" alt="{html_text(description)}" width="{112 * width:.0f}">'
        case Numbers(table) | (Table() as table):
            return html_table(table)
        case Bullets(items):
            return "\n".join(["<ul>", *(f"<li>{html_text(item)}</li>" for item in items), "</ul>"])
        case Code(text):
            return f"<pre>{html_text(text)}</pre>"
        case Data():
            return ""
    return f"<p>{html_text(block)}</p>"


def _exhibit(exhibit: Exhibit) -> str:
    label, caption, body, note = exhibit
    parts = [f"<figcaption><b>{label}.</b> {html_text(caption)}</figcaption>", _block(body)]
    if isinstance(body, Picture):  # a journal puts a figure's caption below it
        parts.reverse()
    notes = [f'<p class="note">{html_text(note)}</p>'] if note else []
    kind = ' class="whole"' if exhibit.stays_whole else ""
    return "\n".join([f"<figure{kind}>", *parts, *notes, "</figure>"])
