"""Find the column that tells patients apart, where the formula names none."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Ints
from idimodel.inputs.columns.reader import R_INTEGER_NA
from idimodel.inputs.timeline.reader import Timeline

_NUMBER = r"(id|identifier|no|nr|num|number|nummer|code|key|barcode)"
_PERSON = r"(patient(en)?|subject|subj|participant|person|individual|enrollee|member|bene)"
_REGISTER = r"(usrds|lopnr|pnr|cpr|ssn|seqn|desysort)"  # what national registers call a person
# From the surest down, since a unique `id` may only number the rows.
_ID_NAMES = [
    re.compile(pattern)
    for pattern in (
        r"usubjid",
        rf"(.*{_PERSON}|pat|pt|pers){_NUMBER}|{_NUMBER}{_PERSON}|{_PERSON}|mrn|nhs{_NUMBER}|[pe]id"
        rf"|.*(pat|pers|enrol)id|{_REGISTER}{_NUMBER}?",
        rf"id|(.*case|record){_NUMBER}",
    )
]
_SITE_NAME = re.compile(rf"(site|cent(er|re)|hospital|study|registry){_NUMBER}?")
_ANY_ID = re.compile(
    r"(?!.*(pair|match|set|strat|group|cluster|twin|sib|fam|house|mother|donor)).+id"
)
_TRAIT = re.compile(r"sex|gender|age|dob|yob|.*birth.*")
_MOST_ROWS_EACH, _FEWEST_PATIENTS, _BY_CHANCE = 100, 10, 1e-6


def _letters(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name).casefold())


def tells_of_repeats(name: str) -> bool:
    """Whether a column's name is that of a patient's id, or of CDISC's endpoint."""
    letters = _letters(name)
    return letters == "paramcd" or any(form.fullmatch(letters) for form in (*_ID_NAMES, _ANY_ID))


class Identifiers:
    """The caller's columns and named row labels, on the chosen rows."""

    def __init__(self, frame: pd.DataFrame, chosen: Bools, timeline: Timeline) -> None:
        self._frame, self._chosen, self._timeline = frame, chosen, timeline

    def _columns(self, form: re.Pattern[str]) -> Iterator[pd.Series]:
        frame = self._frame
        for place, name in enumerate(frame.columns):
            if form.fullmatch(_letters(name)):
                yield frame.iloc[:, place][self._chosen]
        for place, name in enumerate(frame.index.names):
            if name is not None and form.fullmatch(_letters(name)):
                yield pd.Series(frame.index.get_level_values(place)[self._chosen])

    def has_several_endpoints(self) -> bool:
        """Whether an arm has several values of CDISC's PARAMCD."""
        arms = self._timeline.arms
        return any(
            len(np.unique(codes[arm & (codes >= 0)])) > 1
            for codes in map(_codes, self._columns(re.compile("paramcd")))
            for arm in (arms.trial, arms.control)
        )

    def repeated(self) -> tuple[str, Ints] | None:
        """Return the name and the codes of an id that repeats. A missing id has the code -1."""
        for form in _ID_NAMES:
            found = [(column, _codes(column)) for column in self._columns(form)]
            found = [(x, codes) for x, codes in found if _could_be_ids(codes)]
            if any(not _n_repeats(codes) or self._restarts(x, codes) for x, codes in found):
                return self._by_traits() if form is _ID_NAMES[-1] else None
            if found:
                return str(found[0][0].name), found[0][1]
        return self._by_traits() or self._by_contents()

    def _restarts(self, column: pd.Series, codes: Ints) -> bool:
        """Whether each site, or each arm, numbers its own patients."""
        if _n_repeats(codes) > len(codes) / 4:
            for site in map(_codes, self._columns(_SITE_NAME)):
                pairs = np.where(codes < 0, -1, codes * (site.max() + 2) + site + 1)
                if site.max() > 1 and not _n_repeats(pairs):
                    return True
        arms = self._timeline.arms
        return column.dtype.kind in "iuf" and all(
            (ids := column[arm].dropna()).is_unique and len(ids) and ids.max() <= 1.1 * len(ids)
            for arm in (arms.trial, arms.control)
        )

    def _by_traits(self) -> tuple[str, Ints] | None:
        """Find an id of unknown meaning whose rows agree in sex, age or birth, beyond chance."""
        for column in self._columns(_ANY_ID):
            codes = _codes(column)
            if column.dtype.kind == "b" or not _could_be_ids(codes):
                continue
            order = np.flatnonzero(codes >= 0)[np.argsort(codes[codes >= 0])]
            same = np.diff(codes[order]) == 0
            if not 0 < same.mean() < 0.8:  # a site or a ward has five rows or more
                continue
            for trait in map(_codes, self._columns(_TRAIT)):
                chance = np.sum((np.bincount(trait + 1) / len(trait)) ** 2)
                if not np.diff(trait[order])[same].any() and chance ** same.sum() < _BY_CHANCE:
                    return str(column.name), codes
        return None

    def _by_contents(self) -> tuple[str, Ints] | None:
        """Find a column whose values each have the same few rows, with one arm and index time."""
        waits = np.nan_to_num(self._timeline.index_time, nan=-1)
        sizes = np.unique(waits, return_counts=True)[1]
        if len(sizes) < _FEWEST_PATIENTS or np.gcd.reduce(sizes) == 1:
            return None
        for column in self._columns(re.compile(".*")):
            # A measurement repeats with its patient too, but is no name for them.
            if column.dtype.kind != "f" and (codes := _codes(column)).min() >= 0:
                rows, wait = np.bincount(codes), np.empty(codes.max() + 1)
                wait[codes] = waits
                if rows.min() == rows.max() > 1 and (wait[codes] == waits).all():
                    return str(column.name), codes
        return None


def _codes(column: pd.Series) -> Ints:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # lists, which are no ids
        return np.full(len(column), -1)
    if column.dtype.kind not in "Oif":
        return np.asarray(codes)
    is_text = column.dtype.kind == "O"
    blanks = np.flatnonzero(
        distinct.isin(["", " ", ".", "NA"]) if is_text else distinct == R_INTEGER_NA
    )
    return np.where(np.isin(codes, blanks), -1, codes)


def _could_be_ids(codes: Ints) -> bool:
    return bool(codes.max() + 1 >= max(5, np.sum(codes >= 0) / _MOST_ROWS_EACH))


def _n_repeats(codes: Ints) -> int:
    return int(np.sum(np.diff(np.sort(codes[codes >= 0])) == 0))
