"""Decode an event indicator."""

import re

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.number_text import numbers_from_levels, stray_text
from idimodel.inputs.columns.roles import Fixes
from idimodel.inputs.columns.vectors import Vector, as_levels
from idimodel.text.levels import number_label, spelling
from idimodel.text.wording import listing, quoted

_EVENT_WORDS = frozenset({"yes", "y", "true", "t", "dead", "died", "death", "deceased", "event"})
_CENSORED_WORDS = frozenset({"no", "n", "false", "f", "alive", "living", "censored", "censor"})
_OTHER_EVENTS = frozenset({"relapse", "relapsed", "recurrence", "progression", "progressed"})
_CENSORING_NAME = re.compile(
    r"(?!.*dead)(as\.\w+\()?[\w. ]*"
    r"(cnsr|(?<!un)(?<!not_)(censor|cens(?![a-z])|censur|zensiert|alive|living|survived))"
    r"[\w. ]*\)?",
    re.IGNORECASE,
)
# Cancer registries code the vital status as 0 for dead and 1 for alive.
_VITAL_STATUS = re.compile(r"(as\.\w+\()?[\w. ]*vital[_. ]?stat[\w. ]*\)?", re.IGNORECASE)
_EQUALS_TEXT = re.compile(r"""(?P<name>[\w.]+|`[^`]+`) ?== ?(?P<value>"[^"]+"|'[^']+')""")
_MANY_BLANKS = 0.05  # fewer may be patients whose fate is unknown


def decode_status(status: Vector, fixes: Fixes, whole: Vector | None = None) -> tuple[Floats, str]:
    """Return 1 for an event, 0 for censoring and NaN if unknown, and the value that is an event.

    `whole` is the column before any subset was taken: a subset of 1/2 codes that has only 1s
    has no events, though a column of 1s has nothing else.
    """
    _refuse_blank_flag(status, fixes, whole)
    if status.kind == "logical":
        return status.values, "True"
    if status.has_levels:
        status = status.drop_unused()
        if stray_text(status):
            return _decode_words(status, fixes)
    elif status.kind != "number":
        raise IDIError(
            f"The event `{status.name}` holds {status.kind} values, but must say whether the event "
            "happened: 0/1 or True/False. The time comes first, then the event."
        )
    values = numbers_from_levels(status) if status.has_levels else status.values
    codes = _distinct(values)
    if whole is not None and codes <= {1, 2}:
        elsewhere = as_levels(whole).drop_unused().levels
        codes |= {code for code in (0, 1, 2) if str(code) in elsewhere}
    if codes <= {0, 1}:
        return values, "1"
    if codes <= {1, 2}:
        return values - 1, "2"
    labels = [number_label(code) for code in sorted(codes)[:9]]
    # CDISC's CNSR is 0 for an event, and numbers the reasons for censoring from 1.
    if marks_censoring := bool(_CENSORING_NAME.fullmatch(status.name)):
        likely, rest = "0", ""
    else:
        likely = "1" if codes & {0, 1, 2} == {0, 1} else labels[-1]  # the 9 of 0/1/9 is no event
        rest = _fate_of_others(status, [x for x in labels[1:] if x != likely], fixes)
    raise IDIError(
        f"The event `{status.name}` has the values {listing(labels)}, but must be 0/1, 1/2 (2 is "
        "the event) or True/False. Say which value is the event, as in "
        f"{fixes.equals(status, likely, rename=marks_censoring)}."
        + (" The time comes first, then the event." if len(codes) > 8 else rest)
    )


def _fate_of_others(status: Vector, others: list[str], fixes: Fixes) -> str:
    if not others:
        return ""
    condition = fixes.equals(status, others[0])
    return (
        " Every other value then counts as censored. If one is an event that rules out the "
        f"outcome, name it too, as in {fixes.competing.format(name=condition)}."
    )


def _refuse_blank_flag(status: Vector, fixes: Fixes, whole: Vector | None) -> None:
    """Refuse a flag that is "Y" or blank, as CDISC's are, whose blanks would all be dropped."""
    column = whole or status
    if column.missing.all() or status.missing.sum() <= _MANY_BLANKS * len(status):
        return
    levels = column.drop_unused().levels if column.has_levels else ()
    if len(levels) == 1 and spelling(levels[0]) in _EVENT_WORDS:
        name, value = status.name, quoted(levels)
    elif (match := _EQUALS_TEXT.fullmatch(status.name)) and not (column.values == 0).any():
        name, value = match["name"], match["value"]
    else:
        return
    raise IDIError(
        f"`{name.strip('`')}` is either {value} or blank. A blank is a missing value, so every "
        f"row without this event ({int(status.missing.sum()):,}) would be dropped. If a blank "
        f"means no event, write {fixes.flag.format(name=fixes.term(name), value=value)}. If it "
        "means unknown, leave those rows out."
    )


def _distinct(values: Floats) -> set[float]:
    return set(np.unique(values[~np.isnan(values)]).tolist())


def means_censored(level: str) -> bool:
    """Whether the label of a status says that no event was seen."""
    return spelling(level) in _CENSORED_WORDS | {"0", "none"}


def sounds_like_event(level: str) -> int:
    """Return 1 if a label names an event, -1 if it denies one, and otherwise 0."""
    words = set(re.findall(r"[a-z]+", spelling(level)))
    denies = words & (_CENSORED_WORDS | {"not", "none", "free", "lost", "unknown"})
    return -1 if denies else int(bool(words & (_EVENT_WORDS | _OTHER_EVENTS)))


def _decode_words(status: Vector, fixes: Fixes) -> tuple[Floats, str]:
    words = [spelling(level) for level in status.levels]
    if not set(words) <= _EVENT_WORDS | _CENSORED_WORDS:
        possible = [level for level in status.levels if sounds_like_event(level) >= 0]
        likeliest = max(status.levels, key=sounds_like_event)
        if possible != [likeliest] and sounds_like_event(likeliest) < 1:
            likeliest = "<the value that means an event>"
        example = fixes.equals(status, likeliest)
        others = [level for level in possible if level != likeliest]
        if likeliest not in possible:
            others = ["<its value>"]
        raise IDIError(
            f"The event `{status.name}` has the values {quoted(status.levels)}, and it is not "
            f"clear which mean an event. Say so with a comparison, such as {example}."
            + (_fate_of_others(status, others, fixes) if len(words) > 2 else "")
        )
    events = [level for level in status.levels if spelling(level) in _EVENT_WORDS]
    label = " or ".join(events) or f"not {status.levels[0]}"
    return status.by_level([word in _EVENT_WORDS for word in words]), label


def note_censoring_flag(status: Vector, event_value: str, fixes: Fixes, notes: list[str]) -> None:
    """Warn of a column whose name says that it marks censoring, as CDISC's CNSR does."""
    is_flag = spelling(event_value) in ("1", "true", "t", "yes", "y")
    is_registry_code = event_value == "1" and _VITAL_STATUS.fullmatch(status.name)
    if is_registry_code or (is_flag and _CENSORING_NAME.fullmatch(status.name)):
        source = ", as it does in cancer registries" if is_registry_code else ""
        denials = (x for x in status.levels if spelling(x) in _CENSORED_WORDS)
        opposite = next(denials, "0" if event_value in ("1", "True") else "no")
        notes.append(
            f"`{status.name}` is read with {event_value} as the event, but its name suggests that "
            f"{event_value} means censored{source}. If so, the event is "
            f"{fixes.equals(status, opposite, rename=True)}."
        )
