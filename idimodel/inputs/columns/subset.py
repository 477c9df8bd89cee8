"""Turn ``subset=`` into a mask of rows."""

from collections.abc import Sized
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel._r_session import called_from_r
from idimodel._typing import Bools
from idimodel.exceptions import IDIError, warn
from idimodel.inputs.columns.frames import as_series, from_stream, library_of
from idimodel.inputs.columns.vectors import Vector
from idimodel.text.wording import counted_rows, which_rows

_ADVICE = 'Pass a condition, such as subset="age >= 18", or a boolean mask.'


def subset_mask(subset: Any, labels: pd.Index) -> Bools:
    """Mark the rows chosen by a boolean mask, or by row labels. A missing flag is False."""
    subset = from_stream(subset)
    if not isinstance(subset, slice) and not types.is_list_like(subset):
        raise IDIError(f"`subset` cannot be {type(subset).__name__}. {_ADVICE}")
    try:
        mask = _choose(subset, labels)
    except IDIError:
        raise
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise IDIError(f"`subset` cannot be read ({error}). {_ADVICE}") from error
    return _not_empty(mask)


def subset_of_two_tables(subset: Any, labels: pd.Index, n_trial: int) -> Bools:
    """Mark rows of a trial's table and then its controls', which together have these labels.

    A mask that is as long as the trial's table applies to that table alone.
    """
    subset = from_stream(subset)
    is_column = types.is_list_like(subset) and getattr(subset, "ndim", 1) == 1
    is_as_long = is_column and isinstance(subset, Sized) and len(subset) == n_trial < len(labels)
    if not (is_as_long and _is_mask(_as_column(subset))):
        return subset_mask(subset, labels)
    in_trial = subset_mask(subset, labels[:n_trial])
    if not in_trial.all():
        warn(
            "The mask in `subset` covers only `data`, so every row of `controls` is kept. To "
            'choose from both arms alike, pass a condition, such as subset="age >= 18".'
        )
    return np.concatenate([in_trial, np.ones(len(labels) - n_trial, dtype=bool)])


def condition_mask(holds: Vector, labels: pd.Index) -> Bools:
    """Mark the rows in which a condition is known to hold."""
    _warn_of_unknown(labels, holds.missing, "Use is.na() in the condition")
    return _not_empty(holds.values == 1)


def _not_empty(mask: Bools) -> Bools:
    if not mask.any():
        raise IDIError(f"`subset` chooses none of the {len(mask):,} rows.")
    return mask


def _warn_of_unknown(labels: pd.Index, unknown: Bools, advice: str) -> None:
    if unknown.any():
        warn(
            f"`subset` is unknown for {counted_rows(labels, unknown)}, left out with "
            f"those outside it. {advice} to say where they belong."
        )


def _as_column(subset: Any) -> pd.Series:
    is_array = library_of(subset) in ("numpy", "pandas", "polars", "pyarrow")
    plain = list(subset) if isinstance(subset, pd.MultiIndex) or not is_array else subset
    return pd.Series(as_series(plain))


def _is_mask(chosen: pd.Series) -> bool:
    return bool(types.infer_dtype(chosen.dropna()) == "boolean")


def _choose(subset: Any, labels: pd.Index) -> Bools:
    if isinstance(subset, slice):
        mask = np.zeros(len(labels), dtype=bool)
        mask[labels.slice_indexer(subset.start, subset.stop, subset.step)] = True
        return mask
    chosen = _as_column(subset)
    if not _is_mask(chosen):
        if types.is_numeric_dtype(chosen) and called_from_r():
            raise IDIError(
                "`subset` cannot be row numbers from R, which counts from 1 where Python counts "
                "from 0. Pass a condition, such as subset = ~ age >= 18."
            )
        return _by_label(pd.Index(chosen.tolist()), labels)
    if isinstance(subset, pd.Series) and not subset.index.equals(labels):
        if not (subset.index.is_unique and labels.is_unique and labels.isin(subset.index).all()):
            raise IDIError(
                "The mask in `subset` has other row labels than the data. Build it from the same "
                "data frame, or pass `.to_numpy()` to pair rows by position."
            )
        chosen = chosen.reindex(labels)
    if len(chosen) != len(labels):
        raise IDIError(
            f"The mask in `subset` has {len(chosen):,} values, but the data has "
            f"{len(labels):,} rows."
        )
    _warn_of_unknown(labels, chosen.isna().to_numpy(), "Use .fillna(False) or .fillna(True)")
    return np.asarray(chosen.astype("boolean").to_numpy(dtype=bool, na_value=False))


def _by_label(chosen: pd.Index, labels: pd.Index) -> Bools:
    unknown = ~chosen.isin(labels)
    if unknown.any():
        raise IDIError(
            f"`subset` names rows that the data does not have ({which_rows(chosen, unknown)}). "
            + _ADVICE
        )
    mask: Bools = labels.isin(chosen)
    # Otherwise a 0/1 mask would pass for labels, or one label would bring in another patient.
    if chosen.value_counts().to_dict() != labels[mask].value_counts().to_dict():
        raise IDIError(
            "The labels in `subset` do not pick out rows one by one: some are repeated, in "
            f"`subset` or in the data's index. {_ADVICE}"
        )
    return mask
