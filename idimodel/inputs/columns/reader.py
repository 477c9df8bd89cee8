"""Read a column of any dtype as a vector."""

import datetime
import decimal
import numbers
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel._typing import Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import days_since_epoch
from idimodel.inputs.columns.vectors import Vector
from idimodel.numerics.precision import from_single
from idimodel.text.levels import number_label, spelling
from idimodel.text.numerals import code_pairs, is_number, means_no_number, parse_numbers
from idimodel.text.wording import count, listing, quoted

R_INTEGER_NA = -(2**31)  # how R holds a missing integer, which reticulate hands over as it is
NO_CATEGORY = frozenset({"", ".", "NA", "<NA>", "NaN", "nan", "NaT", "#N/A"})
_NUMBER_TYPES = (numbers.Real, decimal.Decimal)
_SMALL_CODE = 12
_DAY = np.timedelta64(1, "D")


def read_column(column: Any, name: str, notes: list[str]) -> Vector:
    """Read a pandas Series or a one-dimensional array, noting whatever had to be recoded."""
    try:
        with np.errstate(all="ignore"):
            return _with_plain_gaps(_read(column, name, notes), notes)
    except IDIError:
        raise
    except (TypeError, ValueError, ArithmeticError, NotImplementedError) as error:
        raise IDIError(
            f"`{name}` cannot be read ({error}). Each cell must hold one number, logical value, "
            "text or date."
        ) from error


def _with_plain_gaps(vector: Vector, notes: list[str]) -> Vector:
    """Turn R's two kinds of NA into the ordinary NaN.

    R's missing double is a signalling NaN, which `np.fmin` and `np.fmax` do not reliably skip.
    """
    if vector.has_levels:
        if str(R_INTEGER_NA) not in vector.levels:
            return vector
        plain = vector.with_levels([x for x in vector.levels if x != str(R_INTEGER_NA)])
        n_coded = int(plain.missing.sum() - vector.missing.sum())
    elif (vector.values > R_INTEGER_NA).all():
        return vector
    else:
        coded = vector.values == R_INTEGER_NA
        plain, n_coded = vector.only(~(coded | vector.missing)), int(coded.sum())
    if n_coded:
        notes.append(
            f"`{vector.name}` is {R_INTEGER_NA} in {count(n_coded, 'row')}. That is R's code for "
            "a missing integer, and it is read as missing."
        )
    return plain


def _read(column: Any, name: str, notes: list[str]) -> Vector:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return Vector("logical" if dtype.kind == "b" else "number", _as_floats(column), name)
    column = pd.Series(column, copy=False)
    if isinstance(dtype, pd.SparseDtype):
        return _read(column.sparse.to_dense(), name, notes)
    if isinstance(dtype, pd.CategoricalDtype):
        return _read_factor(column.cat.codes.to_numpy(), dtype, name, notes)
    if isinstance(dtype, pd.ArrowDtype) and hasattr(dtype.pyarrow_dtype, "index_type"):
        return _read(column.array.__arrow_array__().to_pandas(), name, notes)  # a dictionary
    if isinstance(dtype, pd.ArrowDtype) and str(dtype.pyarrow_dtype).startswith("date"):
        return _read(column.array.__arrow_array__().to_numpy(), name, notes)
    if dtype.kind in "biuf":
        exact = np.float32 if dtype.kind == "f" and dtype.itemsize == 4 else np.float64
        values = _as_floats(column.to_numpy(dtype=exact, na_value=np.nan))
        return Vector("logical" if dtype.kind == "b" else "number", values, name)
    if isinstance(dtype, pd.DatetimeTZDtype):
        # Wall-clock time keeps whole days whole across a change to summer time.
        return _read(column.dt.tz_localize(None), name, notes)
    if isinstance(dtype, np.dtype) and dtype.kind == "M":
        return Vector("date", (column.to_numpy() - np.datetime64("1970-01-01")) / _DAY, name)
    if isinstance(dtype, np.dtype) and dtype.kind == "m":
        return Vector("duration", column.to_numpy() / _DAY, name)
    codes, distinct = pd.factorize(column)
    return _read_objects(codes, distinct.tolist(), name, notes)


def _as_floats(column: Any) -> Floats:
    values = np.asarray(column, dtype=np.float64)
    return from_single(values) if column.dtype == np.float32 else values


def label_of(value: object) -> str:
    """Write the value of one cell as the label of a level."""
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="backslashreplace")
    if isinstance(value, float | np.floating):
        return number_label(float(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat().removesuffix("T00:00:00")
    if types.is_list_like(value) or isinstance(value, complex):
        raise TypeError(f"it holds a {type(value).__name__}")
    return str(value)


def _coded(codes: Ints, name: str) -> Vector:
    return Vector("text", np.where(codes < 0, np.nan, codes.astype(float)), name)


def _read_factor(codes: Ints, dtype: pd.CategoricalDtype, name: str, notes: list[str]) -> Vector:
    labels = [
        str(level) if isinstance(level, tuple) else label_of(level) for level in dtype.categories
    ]
    factor = _coded(codes, name).relabel([label if label.strip() else None for label in labels])
    factor = _merge_spellings(factor, notes, fold_case=False)
    if groups := _groups(factor.drop_unused().levels, fold_case=True):
        notes.append(
            f"`{name}` has categories that differ only in case: {_list_groups(groups)}. They are "
            "kept apart because the column is categorical; if they mean the same, merge them."
        )
    return replace(factor, kind="ordered" if dtype.ordered else "factor")


def _read_objects(codes: Ints, distinct: list[Any], name: str, notes: list[str]) -> Vector:
    coded = _coded(codes, name)

    def all_are(*kinds: type) -> bool:
        return all(isinstance(value, kinds) for value in distinct)

    if distinct and all_are(bool, np.bool_):
        return Vector("logical", coded.by_level(distinct), name)
    if distinct and all_are(datetime.timedelta, np.timedelta64):
        days = [pd.Timedelta(value) / pd.Timedelta(days=1) for value in distinct]
        return Vector("duration", coded.by_level(days), name)
    if all_are(*_NUMBER_TYPES, np.bool_):
        return Vector("number", coded.by_level([float(value) for value in distinct]), name)
    if all_are(datetime.date):
        return Vector("date", coded.by_level([days_since_epoch(day) for day in distinct]), name)
    texts = [value if isinstance(value, str) else "" for value in distinct]
    if not all_are(str) and all_are(str, *_NUMBER_TYPES) and all(map(_may_be_number, texts)):
        # Only the text is parsed, or 1.234 beside "61,5" would be read as a thousand.
        parsed = zip(distinct, parse_numbers(texts, name), strict=True)
        values = [number if isinstance(value, str) else float(value) for value, number in parsed]
        return _numbers_from(texts, coded.by_level(values), name)
    if all_are(str, datetime.date) and not all_are(str) and all(map(means_no_number, texts)):
        days = [np.nan if isinstance(day, str) else days_since_epoch(day) for day in distinct]
        return Vector("date", coded.by_level(days), name)
    return _read_text(coded.relabel([label_of(value) for value in distinct]), notes)


def _numbers_from(texts: Sequence[str], values: Floats, name: str) -> Vector:
    # A list is in order, or of small codes; 61,5 is a measurement.
    pairs = code_pairs(texts)
    are_lists = pairs and all(first < second or first <= _SMALL_CODE for first, second in pairs)
    example = f"{pairs[0][0]},{pairs[0][1]}" if are_lists else ""
    return Vector("number", values, name, from_text=any(map(is_number, texts)), code_list=example)


def _may_be_number(text: str) -> bool:
    return means_no_number(text) or is_number(text)


def _read_text(text: Vector, notes: list[str]) -> Vector:
    name, levels = text.name, text.levels
    if all(map(_may_be_number, levels)) and any(map(is_number, levels)):
        return _numbers_from(levels, text.by_level(parse_numbers(levels, name)), name)
    if blanks := [level for level in levels if level.strip() in NO_CATEGORY]:
        text = text.with_levels([level for level in levels if level.strip() not in NO_CATEGORY])
        if written := [level for level in blanks if level.strip()]:
            notes.append(
                f"In `{name}`, {quoted(written)} is read as missing. If it is a real value, "
                "make the column categorical."
            )
    if not text.levels:
        return Vector("number", text.values, name)
    if all(spelling(level) in ("true", "false") for level in text.levels):
        truth = [spelling(level) == "true" for level in text.levels]
        return Vector("logical", text.by_level(truth), name, from_text=True)
    return _merge_spellings(text, notes, fold_case=True)


def _groups(levels: tuple[str, ...], *, fold_case: bool) -> list[list[str]]:
    keys = list(map(spelling if fold_case else str.strip, levels))
    if len(set(keys)) == len(keys):
        return []
    groups = defaultdict(list)
    for key, level in zip(keys, levels, strict=True):
        groups[key].append(level)
    return [group for group in groups.values() if len(group) > 1]


def _list_groups(groups: list[list[str]]) -> str:
    return listing([f"({quoted(group, 4)})" for group in groups[:5]], 4)


def _merge_spellings(vector: Vector, notes: list[str], *, fold_case: bool) -> Vector:
    """Give levels that are spelt alike the commonest of their spellings, without outer spaces."""
    chosen = {}
    if groups := _groups(vector.levels, fold_case=fold_case):
        counts = dict(zip(vector.levels, vector.level_counts(), strict=True))
        for group in groups:
            chosen.update(dict.fromkeys(group, max(sorted(group), key=counts.__getitem__)))
        difference = "case or outer spaces" if fold_case else "outer spaces"
        notes.append(
            f"`{vector.name}` has values that differ only in {difference}, and each group is "
            f"read as one level: {_list_groups(groups)}."
            + (" If case matters, make the column categorical." if fold_case else "")
        )
    labels = tuple(chosen.get(level, level).strip() for level in vector.levels)
    return vector if labels == vector.levels else vector.relabel(labels)
