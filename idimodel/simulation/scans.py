"""When scans show a progression."""

from typing import NamedTuple

import numpy as np

from idimodel._typing import Floats

_ROUNDING = 1e-9  # in intervals: a scan on the last day of follow-up takes place


class Schedule(NamedTuple):
    """Scans at a fixed interval from a first one. An interval of 0 sees everything at once."""

    first: Floats
    interval: float

    def next_scan(self, time: Floats) -> Floats:
        """Return the first scan at or after each time."""
        if not self.interval:
            return time
        with np.errstate(invalid="ignore"):  # a schedule that never begins gives NaN
            return self.first + self.interval * np.ceil((time - self.first) / self.interval)

    def last_scan(self, time: Floats) -> Floats:
        """Return the last scan at or before each time."""
        if not self.interval:
            return time
        with np.errstate(invalid="ignore"):
            number = np.floor((time - self.first) / self.interval + _ROUNDING)
            return np.minimum(self.first + self.interval * number, time)
