"""What one analysis found, and the inference that follows from it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from idimodel._typing import Floats

INFERENCE_COLUMNS = ("estimate", "std_err", "ci_lower", "ci_upper", "pvalue")


class Row(NamedTuple):
    """An estimate with its model-based standard error, or with its bootstrap replicates."""

    estimate: float
    model_std_err: float = math.nan
    replicates: Floats = np.empty(0)  # those that succeeded
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    misfits_design: bool = False

    def inference(self, alpha: float) -> tuple[float, float, float, float, float]:
        """Return the `INFERENCE_COLUMNS`: a percentile interval if bootstrapped, else Wald's."""
        if len(self.replicates) > 1:
            std_err = float(self.replicates.std(ddof=1))
            lower, upper = np.quantile(self.replicates, [alpha / 2, 1 - alpha / 2])
        else:
            std_err = self.model_std_err
            margin = ndtri(1 - alpha / 2) * std_err
            lower, upper = self.estimate - margin, self.estimate + margin
        pvalue = 2 * ndtr(-abs(self.estimate) / std_err) if std_err > 0 else math.nan
        return self.estimate, std_err, float(lower), float(upper), float(pvalue)
