"""Read a Stata file.

pandas takes no encoding, and tells neither a column's format nor which labels it uses, so four
private attributes of its reader are needed here.
"""

import io
import re
import warnings
from itertools import chain
from typing import Any

import pandas as pd
from pandas.api import types

from idimodel.files.request import Request
from idimodel.files.text import decode
from idimodel.files.typed_columns import apply_labels, blank_empty_text, with_variable_labels

_FIRST_UTF8_VERSION = 118


def read_stata(content: bytes, request: Request) -> pd.DataFrame:
    """Read a .dta file. The missing values ``.a`` to ``.z`` are missing, labelled or not."""
    request.allow_only("Stata", "encoding")
    with (
        warnings.catch_warnings(record=True) as caught,
        pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader,
    ):
        warnings.simplefilter("always", UnicodeWarning)
        words = dict(enumerate(reader.variable_labels().values()))  # this reads the header
        is_old = reader._format_version < _FIRST_UTF8_VERSION
        if is_old or request.encoding:
            reader._encoding = "latin-1"  # keeps every byte, to be decoded below
        reader._fmtlist = [_plain_format(layout) for layout in reader._fmtlist]
        frame, label_sets = reader.read(), reader.value_labels()
        labels = [label_sets.get(name, {}) for name in reader._lbllist]
    if is_old:  # the header was read as Latin-1
        frame, (*labels, words) = _decoded(frame, [*labels, words], request, names_too=True)
    elif request.encoding:
        frame, labels = _decoded(frame, labels, request, names_too=False)
    elif any(warning.category is UnicodeWarning for warning in caught):
        request.notes.append(
            "Some of the file's text is not UTF-8, so it is read as Latin-1 (Western European). "
            'If it looks wrong, set `encoding`, such as "cp1250" for Central European text.'
        )
    frame = apply_labels(blank_empty_text(frame), dict(zip(frame, labels, strict=True)), request)
    return with_variable_labels(frame, dict(zip(frame, words.values(), strict=True)))


def _plain_format(layout: str) -> str:
    """Keep years as numbers, and let left-aligned and leap-second formats be dates."""
    layout = re.sub(r"^%-", "%", layout)
    return {"%ty": "%g", "%tC": "%tc"}.get(layout[:3], layout)


def _decoded(
    frame: pd.DataFrame, labels: list[dict[Any, str]], request: Request, *, names_too: bool
) -> tuple[pd.DataFrame, list[dict[Any, str]]]:
    """Decode all the text together, so that the whole file gets one encoding."""
    columns = [name for name in frame if types.is_string_dtype(frame[name])]
    groups = [frame[name].unique() for name in columns] + [each.values() for each in labels]
    found = dict.fromkeys(chain(*groups, frame.columns if names_too else ()))
    raw = [text for text in found if not text.isascii()]
    joined = "\0".join(raw).encode("latin-1")
    decoded = dict(zip(raw, decode(joined, request.encoding, request).split("\0"), strict=False))

    def mended(text: str) -> str:
        return decoded.get(text, text)

    for name in columns if raw else []:
        frame[name] = frame[name].map(mended)
    labels = [{code: mended(text) for code, text in each.items()} for each in labels]
    return frame.rename(columns=mended), labels
