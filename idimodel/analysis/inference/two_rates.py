"""The exact comparison of two rates, through the trial arm's share of all the events."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, expit, logit

from idimodel._typing import Floats

_NO_EVENTS = 1e-12  # the beta function needs a positive number


class TwoRates(NamedTuple):
    """Each arm's effective number of events."""

    control: float
    trial: float
    offset: float  # the log hazard ratio, less the log odds that an event is the trial arm's

    def limits(self, alpha: float) -> Floats:
        """Return Clopper and Pearson's limits, as log hazard ratios."""
        control, trial, offset = self
        shares = betaincinv([trial, trial + 1], [control + 1, control], [alpha / 2, 1 - alpha / 2])
        return np.asarray(logit(shares) + offset)

    def pvalue(self, log_ratios: Floats) -> Floats:
        """Test each of these log hazard ratios, by doubling the smaller binomial tail."""
        control, trial = np.maximum([self.control, self.trial], _NO_EVENTS)
        log_odds = log_ratios - self.offset
        as_many = betainc(trial, control + 1, expit(log_odds))
        as_few = betainc(control, trial + 1, expit(-log_odds))
        return np.asarray(np.minimum(2 * np.minimum(as_many, as_few), 1))
