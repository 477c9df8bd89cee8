"""A report as one web page, with its figures inside it."""

import base64
from collections.abc import Sequence
from typing import BinaryIO

from idimodel.reporting.document import Table, html_table, html_text
from idimodel.reporting.report.sections import TITLE, Block, Numbers, Picture, Section

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; max-width: 56em; margin: 2em auto;
       padding: 0 1em; }
h2 { margin: 1.8em 0 .3em; border-bottom: 1px solid #999; }
table { border-collapse: collapse; width: 100%; margin: 1em 0; font-size: 14px;
        font-variant-numeric: tabular-nums; }
th, td { padding: .2em .6em; vertical-align: top; border-bottom: 1px solid #e2e2e2; }
thead th { border-bottom: 1px solid #555; vertical-align: bottom; }
section { overflow-x: auto; }
img { max-width: 100%; display: block; margin: 1em auto; }
@media print { table, img { break-inside: avoid; } }
"""


def write_html(file: BinaryIO, sections: Sequence[Section]) -> None:
    """Write the page. It has no scripts, and loads nothing from elsewhere."""
    body = "\n".join(
        "\n".join(["<section>", f"<h2>{title}</h2>", *map(_block, blocks), "</section>"])
        for title, blocks in sections
    )
    page = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{TITLE}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{TITLE}</h1>\n{body}\n</body>\n</html>\n"
    )
    file.write(page.encode("utf-8", errors="replace"))


def _block(block: Block) -> str:
    match block:
        case Picture(image, description):
            source = "data:image/png;base64," + base64.b64encode(image).decode("ascii")
            return f'<img src="{source}" alt="{html_text(description)}" width="680">'
        case Numbers(table) | (Table() as table):
            return html_table(table)
    return f"<p>{html_text(block)}</p>"
