"""Pieces of messages: lists, counts, row labels and spelling suggestions."""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from idimodel._typing import Bools

PATIENT_IDS = "patient id"  # as the name of an index, it makes messages speak of patients
_CONTROL_CODES = re.compile(r"[\x00-\t\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
ZERO_FOLLOW_UP = (
    "They are kept, with zero follow-up. A control is not kept in such a case, so many of them "
    "count against the treatment."
)


def shorten(text: str, width: int = 60) -> str:
    """Cut long text, so that one odd value cannot swamp a message."""
    return text if len(text) <= width else text[: width - 3] + "..."


def without_controls(text: str) -> str:
    """Put a space for each control character, and each code that is no letter. Lines stay."""
    return _CONTROL_CODES.sub(" ", text)


def listing(items: Sequence[str], limit: int = 8) -> str:
    """Join the first few items with commas."""
    return ", ".join([*items[:limit], *(["..."] if len(items) > limit else [])])


def joined_with_and(items: Sequence[str]) -> str:
    """Join items with commas, and the last with "and"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def quoted(values: Sequence[str], limit: int = 8) -> str:
    """List values of a column, in double quotes."""
    return listing([f'"{shorten(value)}"' for value in values[: limit + 1]], limit)


def named(names: Sequence[str], limit: int = 8) -> str:
    """List columns or terms, in backticks."""
    return listing([f"`{shorten(name)}`" for name in names[: limit + 1]], limit)


def as_term(name: str) -> str:
    """Write a column's name as a formula needs it. An expression that ends a call is left alone."""
    is_plain = name.replace(".", "_").isidentifier() or re.fullmatch(r"[\w.]+\(.*\)", name)
    return name if is_plain else f"`{name}`"


def mean_count(number: float) -> str:
    """Write a count that may be a mean over draws or completed copies."""
    return "<0.1" if 0 < number < 0.05 else f"{number:,.1f}".removesuffix(".0")


def count(number: float, noun: str) -> str:
    """Write a number with its noun, in the singular or the plural."""
    return f"{mean_count(number)} {noun}{'' if number == 1 else 's'}"


def episodes_of(n_episodes: float, noun: str, n_patients: float) -> str:
    """Write how many episodes some patients have."""
    return f"{count(n_episodes, noun)} of {count(n_patients, 'patient')}"


def noun_of(labels: pd.Index) -> str:
    """Say what the labels stand for."""
    if _are_episodes(labels):
        return str(labels.names[1])
    return "patient" if labels.name == PATIENT_IDS else "row"


def _are_episodes(labels: pd.Index) -> bool:
    """Whether the labels pair a patient with an episode, on a level named "line" or "episode"."""
    return bool(labels.nlevels == 2 and labels.names[0] == PATIENT_IDS)


def which_rows(labels: pd.Index, marked: Bools) -> str:
    """Name the first few marked rows by the caller's labels."""
    chosen, noun = labels[np.flatnonzero(marked)[:6]], noun_of(labels)
    if _are_episodes(labels):
        chosen, noun = [f"{patient} ({noun} {name})" for patient, name in chosen], "patient"
    first = [shorten(str(label)) for label in chosen]
    return f"{noun}{'' if len(first) == 1 else 's'} {listing(first, 5)}"


def see_rows(labels: pd.Index, marked: Bools) -> str:
    """Name rows in the sentence that ends a note. No other part of a note may name any."""
    rows = which_rows(labels, marked)
    return f" See {rows}{'' if rows.endswith('...') else '.'}"


def without_rows(note: str) -> str:
    """Cut the row labels from a note, for output that must not identify patients."""
    return re.split(" See (?:row|patient)", note)[0]


def counted_rows(labels: pd.Index, marked: Bools) -> str:
    """Count the marked rows and name the first few."""
    return f"{count(int(marked.sum()), noun_of(labels))} ({which_rows(labels, marked)})"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or nothing if none is near."""
    by_spelling = {shorten(other).strip().casefold(): other for other in known}
    nearest = difflib.get_close_matches(shorten(name).casefold(), by_spelling, n=1)
    return f" Did you mean `{by_spelling[nearest[0]]}`?" if nearest else ""


def shared_messages(by_analysis: Mapping[str, Sequence[str]]) -> list[str]:
    """Give each distinct message once, headed by the analyses that it concerns."""
    names = defaultdict(list)
    for name, messages in by_analysis.items():
        for message in messages:
            names[message].append(name)
    return [f"{', '.join(concerned)}: {message}" for message, concerned in names.items()]
