"""Decode how each row's follow-up ended: censored, in the outcome, or in a competing event."""

import re
from typing import NamedTuple

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.cohort import find_option
from idimodel.inputs.columns.roles import Fixes, Roles, Status
from idimodel.inputs.columns.status import decode_status, means_censored, note_censoring_flag
from idimodel.inputs.columns.vectors import as_levels
from idimodel.records.study import CENSORED, COMPETING, OUTCOME
from idimodel.text.wording import counted_rows, quoted

_SOUNDS_CENSORED = re.compile(
    r"censor|alive|lost|ltfu|withdr|drop.?out|dropped|ongoing|unknown|emigrat|moved away|end of"
    r"|\bstill\b|^waiting|at.risk|no.event|event.free",
    re.IGNORECASE,
)
_NAMES_EVENT = re.compile(r"dead|died|death|deceased|graft|with (relapse|progr)", re.IGNORECASE)


class Endings(NamedTuple):
    """Each row's cause, with the words for it."""

    cause: Floats  # NaN if unknown
    event: str
    event_value: str
    competing: str | None
    gaps: dict[str, Bools]


def read_endings(roles: Roles, cause: object, notes: list[str]) -> Endings:
    """Read the status, and the competing event if there is one. `cause` is the outcome's level."""
    if cause is not None:
        if roles.status is None or roles.competing is not None:
            raise IDIError(
                "cause= names the outcome among the levels of the status, whose other events then "
                "compete with it. It needs a status column, and no competing event beside it."
            )
        return _from_levels(roles.status, cause, roles.fixes, notes)
    if roles.status is None:
        notes.append(
            f"No event indicator is given, so every time in `{roles.time.name}` is taken as an "
            "event and none as censored."
        )
        event, name, value = np.ones(len(roles.time)), "event", "1"
    else:
        event, value = decode_status(roles.status.values, roles.fixes, roles.status.whole)
        note_censoring_flag(roles.status.values, value, roles.fixes, notes)
        name = roles.status.values.name
    gaps = {name: np.isnan(event)}
    if roles.competing is None:
        return Endings(event, name, value, None, gaps)

    other_name = roles.competing.values.name
    other, other_value = decode_status(roles.competing.values, roles.fixes, roles.competing.whole)
    if (both := (event == 1) & (other == 1)).any():
        raise IDIError(
            f"Both the outcome (`{name}`) and the competing event (`{other_name}`) are marked in "
            f"{counted_rows(roles.labels, both)}. Follow-up ends at whichever came first: mark "
            "that one alone, with its time."
        )
    if not (other == 1).any():
        notes.append(f"No row has the competing event (`{other_name}`). Check how it is coded.")
    gaps[other_name] = gaps.get(other_name, False) | ((event == 0) & np.isnan(other))
    words = other_name if other_value == "True" else f"{other_name} = {other_value}"
    return Endings(np.where(event == 0, COMPETING * other, event), name, value, words, gaps)


def _from_levels(status: Status, cause: object, fixes: Fixes, notes: list[str]) -> Endings:
    """Read R's multi-state status: a factor whose first level means censored."""
    factor, name = as_levels(status.values), status.values.name
    levels = as_levels(status.whole or status.values).levels
    factor = factor.with_levels(levels)
    outcome = find_option(factor, cause, "cause")
    censored = [level for level in levels if means_censored(level)]
    by_position = status.values.kind in ("factor", "ordered") and not censored
    if by_position:
        censored = [levels[0]]
    # Text has no first level.
    if not censored or levels[outcome] in censored:
        example = fixes.equals(status.values, levels[outcome])
        raise IDIError(
            f"It is not clear which level of `{name}` ({quoted(levels)}) means censored. Make it "
            f"the first level of a factor, or give the outcome as {example} and the competing "
            f"event as {fixes.competing.format(name='its_condition')}."
        )
    codes = [CENSORED if level in censored else COMPETING for level in levels]
    codes[outcome] = OUTCOME
    others = [level for level, code in zip(levels, codes, strict=True) if code == COMPETING]
    doubtful = list(filter(sounds_censored, others))
    if by_position and not sounds_censored(levels[0]):
        events = [level for level in (levels[0], *others) if level not in doubtful]
        outcome_is, first_is = (fixes.equals(status.values, levels[at]) for at in (outcome, 0))
        notes.append(
            f"{quoted(censored)} is read as censored only because it is the first level of "
            f'`{name}`. If that is right, rename it "censored". If it is a competing event, leave '
            f"out cause=, give the outcome as {outcome_is}, and add "
            f"{fixes.competing.format(name=first_is)}"
            + (", with any other competing event joined by |." if len(events) > 1 else ".")
        )
    elif doubtful:
        notes.append(
            f"In `{name}`, {quoted(doubtful)} counts as a competing event, after which the outcome "
            f"cannot happen. If those patients were censored, recode it as {quoted(censored[:1])}."
        )
    competing = f"{name} = {' or '.join(others)}" if others else None
    return Endings(factor.by_level(codes), name, levels[outcome], competing, {name: factor.missing})


def sounds_censored(level: str) -> bool:
    """Whether a label suggests that no event was seen, as "Died, cause unknown" does not."""
    return bool(_SOUNDS_CENSORED.search(level)) and not _NAMES_EVENT.search(level)
