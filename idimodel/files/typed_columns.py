"""What the readers of typed files share: value labels, day counts and markers of missing values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel.files.request import Request
from idimodel.text.levels import number_label
from idimodel.text.numerals import is_number
from idimodel.text.wording import listing, named, shorten

SECONDS_IN_DAY = 86_400
_VARIABLE_LABELS = "variable_labels"  # a key of a data frame's `attrs`


def with_variable_labels(frame: pd.DataFrame, labels: Mapping[str, str | None]) -> pd.DataFrame:
    """Keep the words that describe the columns with their frame."""
    if found := {name: x.strip() for name, x in labels.items() if x and x.strip()}:
        frame.attrs[_VARIABLE_LABELS] = found
    return frame


def variable_labels_of(*frames: pd.DataFrame | None) -> dict[str, str]:
    """Return the words that some frames keep for their columns. The first frame's come first."""
    kept = (frame.attrs.get(_VARIABLE_LABELS) for frame in frames[::-1] if frame is not None)
    pairs = (pair for each in kept if isinstance(each, Mapping) for pair in each.items())
    return {name: words for name, words in pairs if isinstance(words, str)}


def named_frame(columns: Iterable[tuple[str, Any]]) -> pd.DataFrame:
    """Make a frame of named columns, keeping all those that share a name."""
    pairs = list(columns)
    frame = pd.DataFrame(dict(enumerate(column for _, column in pairs)), copy=False)
    return frame.set_axis([name for name, _ in pairs], axis="columns")


def as_durations(seconds: pd.Series) -> pd.Series:
    """Convert to microseconds, which unlike nanoseconds reach any year."""
    ticks = np.round(seconds.to_numpy(dtype=float) * 1e6)
    ticks = np.where(np.abs(ticks) < 1e18, ticks, np.nan)
    return pd.Series(ticks.astype("timedelta64[us]"), index=seconds.index)


def as_dates(seconds: pd.Series, epoch: str) -> pd.Series:
    """Convert seconds since a day to dates."""
    moments = np.datetime64(epoch, "us") + as_durations(seconds).to_numpy()
    return pd.Series(moments, index=seconds.index)


def blank_empty_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Make empty text missing, as it is in SAS, SPSS and Stata."""
    for place, (_, column) in enumerate(frame.items()):
        if types.is_string_dtype(column):
            frame.isetitem(place, column.mask(column.str.strip() == ""))
    return frame


def blank_markers(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """Make the caller's `na_values` missing in every column."""
    if not request.na_values:
        return frame
    numbers = pd.to_numeric(pd.Series(request.na_values), errors="coerce").dropna().tolist()
    for place, (_, column) in enumerate(frame.items()):
        if types.is_bool_dtype(column) or column.dtype.kind in "Mm":
            continue
        markers = numbers if types.is_numeric_dtype(column) else [*request.na_values, *numbers]
        frame.isetitem(place, column.mask(column.isin(markers)))
    return frame


def apply_labels(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], request: Request
) -> pd.DataFrame:
    """Turn columns whose codes all have labels into categories, in the order of the codes."""
    frame = blank_markers(frame, request)
    if not request.value_labels:
        return frame
    graded = []
    for place, (name, column) in enumerate(frame.items()):
        if not labels.get(name) or column.dtype.kind in "Mm":
            continue
        codes = sorted(column.dropna().unique().tolist())
        texts = {code: labels[name].get(code, "").strip() for code in codes}
        texts = {code: text for code, text in texts.items() if text}
        if all(is_number(text) and text == _written(code) for code, text in texts.items()):
            continue
        if len(texts) < len(codes):
            request.notes.append(_partly_labelled(name, texts))
            continue
        categories = pd.Categorical(column, codes).rename_categories(_distinct_labels(texts))
        frame.isetitem(place, categories)
        if len(codes) > 2 and types.is_numeric_dtype(column):
            graded.append(name)
    if graded:
        request.notes.append(
            f"Read as categories, from their value labels: {named(graded)}. As a covariate, each "
            "gets a column for every level, not one slope. To keep the codes, use "
            "value_labels=False."
        )
    return frame


def _written(code: Any) -> str:
    return code if isinstance(code, str) else number_label(code)


def _distinct_labels(texts: dict[Any, str]) -> list[str]:
    """Keep codes that share a label apart."""
    repeated = pd.Index(texts.values()).duplicated(keep=False)
    return [
        f"{text} ({_written(code)})" if is_repeated else text
        for (code, text), is_repeated in zip(texts.items(), repeated, strict=True)
    ]


def _partly_labelled(name: str, texts: dict[Any, str]) -> str:
    pairs = [f'{_written(code)} = "{shorten(text)}"' for code, text in texts.items()]
    return (
        f"`{name}` keeps its codes, because only some have labels: {listing(pairs, 5)}. If one "
        "stands for a missing value, make it missing, for example with `na_values`."
    )
