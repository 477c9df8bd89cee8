"""What a report is made of, whatever its format."""

import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from idimodel.reporting.document import Table, format_number
from idimodel.reporting.plots.style import SIZED_BY_PLOT
from idimodel.reporting.report.fonts import missing_letters, report_style

TITLE = "Index Date Imputation report"
CLONING_TITLE = "Clone, censor and weight report"
_WHOLE_LINES = 22
_DPI, _SHRINK = 170, 0.88  # a figure is shown smaller than drawn, for letters like the tables'
_ABBREVIATIONS = {"smd": "SMD", "ess": "ESS", "cv": "CV", "evalue": "E-value"}
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Picture(NamedTuple):
    """A figure, as a PNG image."""

    image: bytes
    description: str
    inches: tuple[float, float]
    missing_letters: frozenset[str] = frozenset()  # which the fonts lack


class Numbers(NamedTuple):
    """A table as it is printed, and the numbers behind it, for a spreadsheet."""

    printed: Table
    frame: pd.DataFrame


class Exhibit(NamedTuple):
    """A numbered table or figure. The text refers to it by its `label`."""

    label: str
    caption: str
    body: Table | Numbers | Picture
    note: str = ""  # in small print below it

    @property
    def stays_whole(self) -> bool:
        """Whether it is small enough to be moved to the next page, and not split."""
        body = self.body.printed if isinstance(self.body, Numbers) else self.body
        if isinstance(body, Picture):
            return True
        return sum(1 + max(map(len, row)) // 60 for row in body.rows) <= _WHOLE_LINES


class Bullets(NamedTuple):
    """A list of short paragraphs."""

    items: Sequence[str]


class Code(NamedTuple):
    """Lines for a programmer, which only an appendix should have."""

    text: str


class Data(NamedTuple):
    """Unrounded numbers for the workbook alone. Other formats draw them, or use words."""

    frame: pd.DataFrame


Block = str | Table | Numbers | Picture | Exhibit | Bullets | Code | Data


class Section(NamedTuple):
    """A heading, and its paragraphs, tables and figures."""

    title: str
    blocks: Sequence[Block] = ()
    level: int = 1  # 2 for a part of the section before
    sheet: str = ""  # its name in a workbook, if not the title; sections may share one
    answers: str = ""  # the items of the TARGET guideline


class Numbering:
    """Numbers the tables and the figures of one report, in the order in which they are made."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self.labels: dict[str, str] = {}  # by key, for a summary that is written last

    def add(
        self, caption: str, body: Table | Numbers | Picture, note: str = "", key: str = ""
    ) -> Exhibit:
        """Give a table or a figure the next number of its kind."""
        kind = "Figure" if isinstance(body, Picture) else "Table"
        self._counts[kind] += 1
        self.labels[key] = label = f"{kind} {self._counts[kind]}"
        return Exhibit(label, caption, body, note)


def picture(draw: Callable[..., object], description: str, height: float | None = None) -> Picture:
    """Draw on new axes, which are passed as `ax`. With no `height`, the plot chooses its size."""
    # A bare Figure needs no screen, and leaves the caller's pyplot as it was.
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with report_style():
        figure, image = Figure((6.4, height or 4.4), dpi=_DPI, layout="constrained"), io.BytesIO()
        figure.set_gid(SIZED_BY_PLOT if height is None else "")
        draw(ax=figure.add_subplot())
        # savefig() would draw it twice, the first time to lay it out.
        FigureCanvasAgg(figure).print_png(image, metadata={"Software": None})  # type: ignore[no-untyped-call]
        missing = frozenset(missing_letters(figure))
    width, height = (_SHRINK * float(x) for x in figure.get_size_inches())
    return Picture(image.getvalue(), description, (width, height), missing)


def undrawn_letters(sections: Sequence[Section]) -> set[str]:
    """Gather the letters that any figure could not draw."""
    blocks = (x.body if isinstance(x, Exhibit) else x for own in sections for x in own.blocks)
    pictures = (x for x in blocks if isinstance(x, Picture))
    return {letter for figure in pictures for letter in figure.missing_letters}


def numbers(frame: pd.DataFrame, decimals: int | None = None) -> Numbers:
    """Print a data frame, with its columns' names as words."""

    def cell(value: str | float) -> str:
        if isinstance(value, str):
            return value
        # Exact balance would otherwise show as rounding noise.
        return format_number(0.0 if abs(value) < 1e-9 else value, decimals).removesuffix(".0")

    frame = frame.rename(columns=as_words)
    rows = [[str(name), *map(cell, values)] for name, *values in frame.itertuples()]
    return Numbers(Table(["", *frame.columns], rows), frame.rename_axis("").reset_index())


def as_words(name: str) -> str:
    """Turn the name of a column or a check into a heading."""
    text = " ".join(_ABBREVIATIONS.get(word, word) for word in name.split("_"))
    return text[:1].upper() + text[1:]


def storable(text: str) -> str:
    """Mark the control characters that Word and Excel files cannot hold."""
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
