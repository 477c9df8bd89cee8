"""Write CSV whose text no spreadsheet runs as a formula, and undo that guard when reading."""

import re

import pandas as pd
from pandas.api import types

from idimodel.exceptions import warn
from idimodel.files.cells import NO_VALUE
from idimodel.text.wording import quoted

# Where the list separator is a semicolon, a new cell starts after each one.
_CELL_START = r"(?:^|(?<=[;\r\n\t]))"
# Text that has an apostrophe already gets another, so that removing one always restores it.
_FORMULA = r"""(?=['"\s]*[=+\-@])"""
_NEEDS_GUARD = re.compile(_CELL_START + _FORMULA)
_GUARD = re.compile(f"{_CELL_START}'{_FORMULA}")
_ANY_GUARD = re.compile(f"'{_FORMULA}".encode())


def as_csv(table: pd.DataFrame, digits: int | None = None) -> str:
    """Write a table, with an apostrophe before text that a spreadsheet would run as a formula."""
    written = table.set_axis([_guarded(name) for name in table.columns], axis="columns")
    for place, (name, column) in enumerate(table.items()):
        if column.dtype.kind == "m":
            written.isetitem(place, column / pd.Timedelta(days=1))
        elif column.dtype.kind in "OU":
            written.isetitem(place, column.map(_guarded))
            if lost := sorted(word for word in NO_VALUE if word and column.isin([word]).any()):
                warn(f"In `{name}`, {quoted(lost)} will be read back from the CSV as missing.")
    numbers = None if digits is None else f"%.{digits}g"
    return str(written.to_csv(index=False, float_format=numbers, lineterminator="\n"))


def without_guards(frame: pd.DataFrame, content: bytes) -> pd.DataFrame:
    """Remove the apostrophes that `as_csv` adds, from a frame that was read from `content`."""
    if b"'" not in content or not _ANY_GUARD.search(content):
        return frame
    for place, (_, column) in enumerate(frame.items()):
        if types.infer_dtype(column) == "string":
            frame.isetitem(place, column.map(_originals(column.dropna().unique().tolist())))
    return frame.rename(columns=_originals(frame.columns.tolist()))


def _guarded(cell: object) -> object:
    return _NEEDS_GUARD.sub("'", cell) if isinstance(cell, str) else cell


def _originals(texts: list[str]) -> dict[str, str]:
    """Map texts to what they were. If some lack a guard, the apostrophes are the data's own."""
    originals = {text: _GUARD.sub("", text) for text in texts}
    are_guarded = all(_guarded(original) == text for text, original in originals.items())
    return originals if are_guarded else {text: text for text in texts}
