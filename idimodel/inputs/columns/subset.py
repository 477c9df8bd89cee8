"""Turn ``subset=`` into a mask of rows."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from idimodel._typing import Bools
from idimodel.exceptions import IDIError, warn
from idimodel.inputs.columns.frames import as_series, library_of
from idimodel.text.wording import counted_rows, which_rows

_USE_A_MASK = 'Pass a boolean mask, such as subset=data["age"] >= 18.'


def subset_mask(subset: Any, labels: pd.Index) -> Bools:
    """Mark the rows chosen by a boolean mask, or by row labels. A missing flag is False."""
    if not isinstance(subset, slice) and not types.is_list_like(subset):
        raise IDIError(f"`subset` must be a boolean mask or row labels. {_USE_A_MASK}")
    try:
        mask = _choose(subset, labels)
    except IDIError:
        raise
    except (TypeError, ValueError, LookupError, AttributeError) as error:
        raise IDIError(f"`subset` cannot be read ({error}). {_USE_A_MASK}") from error
    if not mask.any():
        raise IDIError(f"`subset` chooses none of the {len(labels):,} rows.")
    return mask


def _choose(subset: Any, labels: pd.Index) -> Bools:
    if isinstance(subset, slice):
        mask = np.zeros(len(labels), dtype=bool)
        mask[labels.slice_indexer(subset.start, subset.stop, subset.step)] = True
        return mask
    is_array = library_of(subset) in ("numpy", "pandas", "polars", "pyarrow")
    plain = list(subset) if isinstance(subset, pd.MultiIndex) or not is_array else subset
    chosen = pd.Series(as_series(plain))
    if types.infer_dtype(chosen.dropna()) != "boolean":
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
    if (unknown := chosen.isna().to_numpy()).any():
        warn(
            f"`subset` is unknown for {counted_rows(labels, unknown)}, left out with "
            "those outside it. Use .fillna(False) or .fillna(True) to say where they belong."
        )
    return np.asarray(chosen.astype("boolean").to_numpy(dtype=bool, na_value=False))


def _by_label(chosen: pd.Index, labels: pd.Index) -> Bools:
    unknown = ~chosen.isin(labels)
    if unknown.any():
        raise IDIError(
            f"`subset` names rows that the data does not have ({which_rows(chosen, unknown)}). "
            + _USE_A_MASK
        )
    mask: Bools = labels.isin(chosen)
    # Otherwise a 0/1 mask would pass for labels, or one label would bring in another patient.
    if chosen.value_counts().to_dict() != labels[mask].value_counts().to_dict():
        raise IDIError(
            "The labels in `subset` do not pick out rows one by one: some are repeated, in "
            f"`subset` or in the data's index. {_USE_A_MASK}"
        )
    return mask
