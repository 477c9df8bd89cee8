"""Find the patient of each visit, however the two tables store their ids."""

from collections import defaultdict
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from numbers import Number

import numpy as np
import pandas as pd

from idimodel._typing import Floats, Ints
from idimodel.exceptions import IDIError, warn
from idimodel.inputs.columns.identifiers import lost_digits, number_patients
from idimodel.text.wording import count, counted_rows


def link_visits(
    visitors: pd.Series, when: Floats, ids: pd.Index, end: Floats, time: str, until: str
) -> Ints:
    """Find each visit's place in `ids`, or -1 for a visit that cannot be used, and count those."""
    numbers, distinct = number_patients(visitors, visitors.index)
    for column in (visitors, pd.Series(ids, name=visitors.name)):
        if advice := lost_digits(column):
            raise IDIError(advice)
    whose = _places(distinct, ids)[numbers]
    if (whose < 0).all():
        raise IDIError(
            f"No `{visitors.name}` of `visits` (such as {distinct[:1].tolist()[0]!r}) is in "
            f"`patients` (such as {ids[:1].tolist()[0]!r}). Write the ids alike in both."
        )
    faults = {
        "whose patient is not in `patients`": whose < 0,
        f"whose `{time}` is missing": (whose >= 0) & np.isnan(when),
        f"after death or the end of follow-up (`{time}` > `{until}`)": (whose >= 0)
        & (when > end[whose]),
    }
    for fault, marked in faults.items():
        if marked.any():
            who = np.bincount(numbers[marked], minlength=len(distinct)) > 0
            warn(
                f"Left out {count(int(marked.sum()), 'visit')} {fault}, of "
                f"{counted_rows(distinct, who)}."
            )
            whose = np.where(marked, -1, whose)
    return np.asarray(whose)


def _places(visitors: pd.Index, ids: pd.Index) -> Ints:
    if visitors.dtype == ids.dtype and ids.dtype.kind in "iuf":
        return np.asarray(ids.get_indexer(visitors))
    ours, theirs = ids.tolist(), visitors.tolist()
    place_of = {_written(id_): place for place, id_ in enumerate(ours)}
    places = np.array([place_of.get(_written(id_), -1) for id_ in theirs])

    # A table that stores ids as numbers has lost their zeros, so its 7 may be the other's "007".
    patients = _by_value(ours, np.setdiff1d(np.arange(len(ours)), places))
    pairs = [
        (own[0], patients[value][0])
        for value, own in _by_value(theirs, np.flatnonzero(places < 0)).items()
        if len(own) == len(patients.get(value, ())) == 1
        and isinstance(theirs[own[0]], str) != isinstance(ours[patients[value][0]], str)
    ]
    for visitor, patient in pairs:
        places[visitor] = patient
    if pairs:
        warn(
            f"Matched {count(len(pairs), 'id')} by value, such as {theirs[pairs[0][0]]!r} in "
            f"`visits` with {ours[pairs[0][1]]!r} in `patients`. If those are different patients, "
            "remove the visits. Otherwise write the ids alike in both tables."
        )
    return places


def _written(id_: object) -> str:
    if isinstance(id_, float) and id_.is_integer():
        return str(int(id_))
    return str(id_).strip()


def _by_value(ids: list[object], places: Ints) -> dict[Decimal, list[int]]:
    """Group some of the ids by the exact number that each spells, if any."""
    groups = defaultdict(list)
    for place in places.tolist():
        if isinstance(ids[place], str | Number):
            with suppress(InvalidOperation, TypeError):
                groups[Decimal(_written(ids[place]))].append(place)
    return groups
