"""Cross some variables into the levels of ``strata()``."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.covariates import check_finite
from idimodel.inputs.columns.vectors import Vector, as_factor
from idimodel.records.study import Strata


def cross_levels(variables: Sequence[Vector], kept: Bools, labels: pd.Index) -> Strata:
    """Make a level of each combination in the `kept` rows, in the variables' own order."""
    for variable in variables:
        if variable.kind == "matrix":
            raise IDIError(
                f"`{variable.name}` has several columns, and so no levels to stratify by. Group "
                "its variable with cut(), or put it after the bar."
            )
        check_finite(variable.values[kept], variable.name, labels[kept])
    factors = [as_factor(variable.take(kept)) for variable in variables]
    level = np.zeros(len(factors[0]), dtype=np.intp)
    for factor in factors:
        keys = level * len(factor.levels) + factor.values.astype(np.intp)
        _, examples, level = np.unique(keys, return_index=True, return_inverse=True)
    names = (", ".join(x.levels[int(x.values[row])] for x in factors) for row in examples)
    return Strata(level, tuple(names))
