"""Read the names of patients and of clusters, which stay as they were written."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.reader import NO_CATEGORY, R_INTEGER_NA, label_of
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.levels import spelling
from idimodel.text.numerals import is_number, means_no_number
from idimodel.text.wording import PATIENT_IDS, counted_rows, see_rows


def number_patients(ids: pd.Series, labels: pd.Index) -> tuple[Ints, pd.Index]:
    """Give each row its patient's number, and return the ids in the order of those numbers."""
    patient, distinct = _factorize(ids)
    text = None if distinct.dtype.kind in "iuf" else distinct.astype(str).str.strip()
    blank: Bools = distinct == R_INTEGER_NA if text is None else text.isin(["", str(R_INTEGER_NA)])
    if (unknown := np.append(blank, True)[patient]).any():
        raise IDIError(
            f"`{ids.name}` is missing in {counted_rows(labels, unknown)}, so it is not known whose "
            "they are. Fill it in, or remove those rows."
        )
    if text is not None and (again := text.duplicated()).any():
        raise IDIError(
            f"`{ids.name}` is written in two ways, with outer spaces or as both a number and text, "
            f"for {counted_rows(text, again)}. Write each id in one way."
        )
    return patient, distinct


def number_episodes(patient: Ints, ids: pd.Index, names: pd.Series) -> tuple[Ints, pd.MultiIndex]:
    """Give each row its episode's number, and return the patient's id and the name of each."""
    levels = read_identifiers(names, [])
    codes = np.nan_to_num(levels.values, nan=-1).astype(np.int64) + 1
    episode = pd.factorize(patient.astype(np.int64) * (codes.max() + 1) + codes)[0]
    firsts = np.unique(episode, return_index=True)[1]
    is_line = re.search(r"(?<!base|time)line|(?<![a-z])lot(?![a-z])", str(names.name).casefold())
    own = names.to_numpy()[firsts]
    if names.dtype == object:  # two tables may give one line as 2 and as "2"
        own = np.array(["", *levels.levels], dtype=object)[codes[firsts]]
    if own.dtype.kind == "f" and (own == np.round(own)).all() and np.abs(own).max() < 2**53:
        own = own.astype(np.int64)
    return episode, pd.MultiIndex.from_arrays(
        [ids[patient[firsts]], own], names=[PATIENT_IDS, "line" if is_line else "episode"]
    )


def read_identifiers(ids: pd.Series, notes: list[str]) -> Vector:
    """Read a column as levels, of which "007" and "7" are two. Only outer spaces are ignored.

    Numbers and categories keep their order, and other text comes in order of appearance.
    """
    name, is_categorical = str(ids.name), isinstance(ids.dtype, pd.CategoricalDtype)
    codes, distinct = _factorize(ids, sort=is_categorical or ids.dtype.kind in "biufM")
    vector = Vector("text", np.where(codes < 0, np.nan, codes), name)
    if doubt := lost_digits(ids):
        notes.append(doubt)
    if ids.dtype.kind in "iuf" and R_INTEGER_NA not in distinct:
        return replace(vector, kind="factor", levels=tuple(map(_as_written, distinct.tolist())))
    try:
        labels = [_as_written(value) for value in distinct.tolist()]
    except TypeError as error:
        raise IDIError(f"`{name}` must hold one number or text in each row.") from error
    are_numbers = not is_categorical and all(is_number(x) or means_no_number(x) for x in labels)
    gaps = {str(R_INTEGER_NA), *({""} if is_categorical else NO_CATEGORY)}
    vector = vector.relabel(
        [None if x in gaps or (are_numbers and means_no_number(x)) else x for x in labels]
    )
    if is_categorical or are_numbers:
        order = sorted(vector.levels, key=_size) if are_numbers else vector.levels
        return replace(vector.with_levels(order), kind="factor")
    if (alike := pd.Index(list(map(spelling, vector.levels))).duplicated(keep=False)).any():
        notes.append(
            f"`{name}` has values that differ only in case, and they are kept apart. Write them "
            "alike if they mean the same, or else make the column categorical."
            + see_rows(ids.index, vector.by_level(alike.astype(float)) == 1)
        )
    return vector


def lost_digits(ids: pd.Series) -> str:
    """Say if ids are floats too large for every whole number to be exact; else return no text."""
    if ids.dtype.kind != "f":
        return ""
    largest = 2.0**24 if getattr(ids.dtype, "itemsize", 8) == 4 else 2.0**53
    if not (ids.abs().between(largest, np.inf, inclusive="left") & (ids != R_INTEGER_NA)).any():
        return ""
    return (
        f"`{ids.name}` is held as floating-point numbers, which cannot keep all of its digits, so "
        "different ones may have become equal. Read the column as text from its source."
    )


def _factorize(ids: pd.Series, *, sort: bool = False) -> tuple[Ints, pd.Index]:
    try:
        codes, distinct = pd.factorize(ids, sort=sort)
    except (TypeError, NotImplementedError) as error:
        raise IDIError(f"`{ids.name}` must hold one number or text in each row.") from error
    return codes, pd.Index(np.asarray(distinct), name=PATIENT_IDS)


def _as_written(value: object) -> str:
    if isinstance(value, int | tuple):
        return str(value)
    if isinstance(value, float):  # with every digit that tells it from its neighbours
        return str(int(value)) if value.is_integer() else repr(value)
    return label_of(value).strip()


def _size(number: str) -> float:
    """Order numbers held as text. Those with marks or spaces, which are rare, go last."""
    try:
        return float(number)
    except ValueError:
        return np.inf
