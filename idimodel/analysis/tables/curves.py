"""A fit's pair of step curves, and the tables that are read off them at any time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.findings import Findings
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, as_ratios, clipped
from idimodel.analysis.inference.intervals import Intervals
from idimodel.analysis.inference.uncertainty import Curve, Propagated
from idimodel.records.study import ARMS

_CELLS_AT_ONCE = 1_000_000  # times by replicates: bounds the memory of a registry's whole curve


class Curves(NamedTuple):
    """Survival or cumulative incidence, in each copy of a fit."""

    findings: Findings
    copies: list[Curve]
    intervals: Intervals

    def steps(self, arm: int) -> Floats:
        """List the times at which one curve moves, from 0 to the end of its follow-up."""
        end = self.findings.follow_up[arm]
        moves = np.concatenate([copy.times[np.diff(copy.values[arm]) != 0] for copy in self.copies])
        return np.unique([0, *moves[moves <= end], end])

    def of_arm(self, arm: int, times: Floats, alpha: float) -> Floats:
        """Return the `INFERENCE_COLUMNS` of one arm's curve, a row for each time."""
        table = self.intervals.of_arm
        parts = [
            table(self._at(arm, part), arm, part, alpha).to_numpy() for part in self._chunks(times)
        ]
        return np.concatenate(parts)

    def table(self, times: Floats | None, alpha: float) -> pd.DataFrame:
        """Return both curves at `times`, or each at its own steps."""
        by_arm = {arm: self.steps(arm) if times is None else times for arm in ARMS.values()}
        cells = np.concatenate([self.of_arm(arm, own, alpha) for arm, own in by_arm.items()])
        arms = np.repeat(list(ARMS), [*map(len, by_arm.values())])
        keys = {"time": np.concatenate([*by_arm.values()]), "arm": arms}
        return pd.DataFrame(keys | dict(zip(INFERENCE_COLUMNS[:4], cells.T, strict=False)))

    def difference(self, times: Floats, alpha: float) -> pd.DataFrame:
        """Return the trial arm's curve less the controls'."""
        contrast, parts = self.intervals.of_contrast, []
        for part in self._chunks(times):
            by_arm = [self._at(arm, part) for arm in ARMS.values()]
            parts.append(clipped(contrast(by_arm, part, alpha), -1, 1))
        return pd.concat(parts).set_axis(pd.Index(times, name="time"))

    def areas(self, tau: float, alpha: float) -> pd.DataFrame:
        """Return the area under each arm's curve, their difference and their ratio."""
        intervals, at = self.intervals, np.array([tau])
        by_arm = {arm: intervals.uncertainty.area(self.copies, arm, tau) for arm in ARMS.values()}
        rows = [intervals.of_arm(areas, arm, at, alpha, tau) for arm, areas in by_arm.items()]
        rows.append(intervals.of_contrast([*by_arm.values()], at, alpha, tau))
        rows.append(as_ratios(intervals.of_contrast([*by_arm.values()], at, alpha, tau, np.log)))
        cells = np.vstack([row.to_numpy() for row in rows])
        return pd.DataFrame(cells, [*ARMS, "difference", "ratio"], INFERENCE_COLUMNS)

    def _chunks(self, times: Floats) -> list[Floats]:
        n_each = sum(max(len(x.failure), 20) for x in self.findings.uncertainty.spreads)
        size = max(_CELLS_AT_ONCE // n_each, 100)
        return np.split(times, range(size, len(times), size))

    def _at(self, arm: int, times: Floats) -> Propagated:
        return self.findings.uncertainty.at(self.copies, arm, times)


def survival_curves(findings: Findings) -> Curves:
    """Return survival, which is free of a competing event too."""
    copies = findings.uncertainty.curves("survival", findings.tolerance)
    return Curves(findings, copies, findings.intervals)


def incidence_curves(findings: Findings) -> Curves:
    """Return the outcome's cumulative incidence. With no competing event it is 1 less survival."""
    name, complement = ("incidence", False) if findings.has_competing else ("survival", True)
    copies = findings.uncertainty.curves(name, findings.tolerance, complement)
    return Curves(findings, copies, findings.intervals.of_incidence())
