"""A summary of facts, tables and notes, written as 80-column text, HTML or LaTeX."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from idimodel.text.wording import without_controls

WIDTH = 80
_GAP = "  "
_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "&%$#_{}"},
        **{mark: "{" + mark + "}" for mark in "[]*"},  # these would be options of a line break
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\texttt{\char18}",
    }
)


@dataclass(frozen=True)
class Table:
    """Cells of text. The first `text_columns` are set to the left, and numbers to the right.

    With no header, as for a list of facts, the first column names the rows.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1


@dataclass(frozen=True, repr=False)
class Summary:
    """A printable summary. It shows as text in a terminal and as HTML in a notebook."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()

    def as_text(self) -> str:
        """Return plain text of at most 80 columns."""
        lines = [line.center(WIDTH) for line in _wrap(self.title, WIDTH)] + ["=" * WIDTH]
        indent = max((len(label) for label, _ in self.facts), default=0) + 3
        for label, text in self.facts:
            lines += _hanging(f"{label}:".ljust(indent), text)
        for table in self.tables:
            lines += ["", *_text_table(table)]
        lines.append("=" * WIDTH)
        for number, note in enumerate(self.notes, start=1):
            lines += _hanging(f"[{number}] ", note)
        return "\n".join(line.rstrip() for line in lines)

    def as_html(self) -> str:
        """Return an HTML fragment."""
        # The classes stop Jupyter from typesetting a pair of dollar signs as mathematics.
        parts = ['<div class="idimodel tex2jax_ignore mathjax_ignore" style="max-width:52em">']
        tables = Table((), self.facts, 2), *self.tables
        parts += [f"<h3>{html_text(self.title)}</h3>", *map(html_table, tables), "<ol>"]
        parts += [f"<li>{html_text(note)}</li>" for note in self.notes]
        return "\n".join([*parts, "</ol>", "</div>"])

    def as_latex(self) -> str:
        """Return a LaTeX fragment that needs no package."""
        parts = [r"\begin{center}", rf"\textbf{{{_latex(self.title)}}}", r"\small"]
        if self.facts:
            parts.append(_tabular(r"lp{0.75\linewidth}", [self.facts]))
        for table in self.tables:
            layout = "".join(side[0] for side in _sides(table))
            parts.append(_tabular(layout, [[table.header], table.rows]))
        parts.append(r"\end{center}")
        if self.notes:
            items = [rf"\item {_latex(note)}" for note in self.notes]
            parts += [r"\begin{enumerate}\small", *items, r"\end{enumerate}"]
        return "\n".join(parts)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


class Summarised(ABC):
    """A result that shows its summary when it is printed or displayed."""

    @abstractmethod
    def summary(self) -> Summary:
        """Describe the result."""

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def estimate_cells(name: object, row: Any, decimals: int = 3) -> list[str]:
    """Write a row of an inference table as its name, estimate, interval and p-value."""
    value, pvalue = format_number(row["estimate"], decimals), format_pvalue(row["pvalue"])
    return [str(name), value, format_interval(row["ci_lower"], row["ci_upper"], decimals), pvalue]


def format_number(value: float, decimals: int | None = None) -> str:
    """Write a number to fixed decimals, or to four figures; a missing one as a dash."""
    if math.isnan(value):
        return "-"
    if decimals is None:
        return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.4g}"
    return f"{value:z.{decimals}f}" if abs(value) < 1e7 else f"{value:.3g}"


def format_interval(lower: float, upper: float, decimals: int | None = None) -> str:
    """Write an interval as "lower to upper"."""
    if math.isnan(lower) and math.isnan(upper):
        return "-"
    return f"{format_number(lower, decimals)} to {format_number(upper, decimals)}"


def interval_heading(alpha: float) -> str:
    """Head a column of confidence intervals."""
    return f"{100 * (1 - alpha):g}% interval"


def format_pvalue(pvalue: float) -> str:
    """Write a p-value to three decimals."""
    return "<0.001" if pvalue < 0.001 else format_number(pvalue, 3)


def html_text(text: str) -> str:
    """Make a user's text safe to put in a web page."""
    return html.escape(without_controls(text))


def html_table(table: Table) -> str:
    """Return one table as HTML."""

    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(cells, _sides(table), strict=True)
        return f"<tr>{''.join(_cell(tag, text, side) for text, side in pairs)}</tr>"

    if not table.header:
        facts = (
            _cell("th", label, "left") + _cell("td", text, "left") for label, text in table.rows
        )
        return "\n".join(["<table>", *(f"<tr>{cells}</tr>" for cells in facts), "</table>"])
    body = "\n".join(row("td", cells) for cells in table.rows)
    return f"<table>\n<thead>{row('th', table.header)}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def _sides(table: Table) -> list[str]:
    return ["left" if at < table.text_columns else "right" for at in range(len(table.header))]


def _cell(tag: str, text: str, side: str) -> str:
    return f'<{tag} style="text-align:{side};white-space:pre-wrap">{html_text(text)}</{tag}>'


def _wrap(text: str, width: int) -> list[str]:
    if len(text) <= width and text.isprintable():
        return [text.rstrip(" ")]
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.wrap(printable, width, break_on_hyphens=False) or [""]


def _hanging(prefix: str, text: str) -> list[str]:
    first, *rest = _wrap(text, WIDTH - len(prefix))
    return [prefix + first, *(" " * len(prefix) + line for line in rest)]


def _text_table(table: Table) -> Iterator[str]:
    widths = [max(1, *map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    room = WIDTH - len(_GAP) * (len(widths) - 1)
    unbroken = [
        max(1, *map(len, [*heading.split(), *cells]))
        for heading, *cells in zip(table.header, *table.rows, strict=True)
    ]
    while sum(widths) > room:
        # Text wraps first, then headings, and numbers last.
        wide = (
            [at for at in range(table.text_columns) if widths[at] > 12]
            or [at for at, width in enumerate(widths) if width > unbroken[at]]
            or range(len(widths))
        )
        widths[max(wide, key=widths.__getitem__)] -= 1
    spare = (room - sum(widths)) // len(widths)
    widths = [width + spare for width in widths]
    widths[0] += room - sum(widths)

    def lines(cells: Sequence[str]) -> Iterator[str]:
        for parts in zip_longest(*map(_wrap, cells, widths), fillvalue=""):
            yield _GAP.join(
                part.ljust(width) if side == "left" else part.rjust(width)
                for part, width, side in zip(parts, widths, _sides(table), strict=True)
            )

    yield from lines(table.header)
    yield "-" * WIDTH
    for row in table.rows:
        yield from lines(row)


def _latex(text: str) -> str:
    escaped = " ".join(without_controls(text).split()).translate(_LATEX)
    return rf"\quad {escaped}" if text.startswith(" ") else escaped


def _tabular(layout: str, groups: Sequence[Sequence[Sequence[str]]]) -> str:
    lines = [rf"\par\medskip\begin{{tabular}}{{{layout}}}", r"\hline"]
    for rows in groups:
        lines += [" & ".join(map(_latex, cells)) + r" \\" for cells in rows] + [r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])
