"""A column of the caller's data, in a form that can be saved and that is quick to take rows of."""

from typing import NamedTuple

import numpy as np


class DataColumn(NamedTuple):
    """Its value in each of a study's rows. With `levels`, those are positions, or -1 if unknown."""

    name: str
    values: np.ndarray | None = None  # None if the study's `covariates` hold just these values
    levels: tuple[str | float, ...] = ()
    is_ordered: bool = False
