"""Give a report's figures their own style, and say once if the fonts lack some letters."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from idimodel.exceptions import warn
from idimodel.text.wording import shorten

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FONT_SETTINGS = r"^font\.(family|sans-serif|serif)$"


@contextmanager
def report_style() -> Iterator[None]:
    """Draw black on white, whatever the caller's style. Only their choice of fonts is kept."""
    from matplotlib import rcParams, style

    fonts: Any = dict(rcParams.find_all(_FONT_SETTINGS))
    with style.context(["default", fonts]), warnings.catch_warnings():
        # These come for each letter, each time that it is drawn.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def missing_letters(figure: "Figure") -> set[str]:
    """Find the letters of a drawn figure that none of the chosen fonts has."""
    from matplotlib import font_manager, rcParams
    from matplotlib.text import Text

    letters = {letter for text in figure.findobj(Text) for letter in text.get_text()}
    paths = (
        font_manager.findfont(font_manager.FontProperties(family=[family]))
        for family in rcParams["font.family"]
    )
    known = {code for path in paths for code in font_manager.get_font(path).get_charmap()}
    return {letter for letter in letters if letter.isprintable() and ord(letter) not in known}


def note_missing_letters(letters: set[str]) -> None:
    """Say that these letters are boxes in the figures, and how to have them drawn."""
    if letters:
        warn(
            f"The figures show {shorten(''.join(sorted(letters)), 12)} as boxes, because "
            "matplotlib's font lacks them. The report's text and tables are whole. Name an "
            "installed font that has them, and write the report again: "
            'matplotlib.rcParams["font.family"] = ["DejaVu Sans", "<its name>"]'
        )
