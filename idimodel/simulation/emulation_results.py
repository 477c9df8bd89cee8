"""The result of `emulate`."""

import numpy as np
import pandas as pd

from idimodel._r_session import public_seed
from idimodel._typing import Axes
from idimodel.analysis.inference.frames import as_ratios
from idimodel.model import IDIResults
from idimodel.reporting.document import (
    Summarised,
    Summary,
    Table,
    estimate_cells,
)
from idimodel.reporting.plots.forest import ForestRow, draw_forest

_LABELS = {
    "randomized": "Randomized",
    "delayed": "Randomized, after the wait",
    "naive": "Naive",
    "idi": "IDI",
}
_DELAYED_NOTE = (
    'The wait is simulated. "After the wait" follows both randomized arms from such a wait, among '
    "those still eligible. That is what IDI should recover."
)
_UNEQUAL_WAITS_NOTE = (
    "As in the paper, only those who reached randomization can be eligible controls. Where waits "
    "differ much, that gives controls some immortal time, and can raise IDI's hazard ratio."
)
_INTERVAL_NOTE = (
    "The rows share patients, and a control who was drawn twice counts as two, as in the paper. "
    "So the naive and IDI intervals are those of a study of this size, and are no test of "
    "agreement with the benchmark."
)


class Emulation(Summarised):
    """The naive and IDI estimates beside the randomized benchmark. `emulate` makes it.

    Attributes
    ----------
    table : pandas.DataFrame
        The inference columns, by contrast (``log_hazard_ratio``, ``survival_difference(12)``) and
        analysis (``randomized``, ``naive``, ``idi`` and, with a simulated wait, ``delayed``).
    data : pandas.DataFrame
        The externally controlled version, on the original row labels: ``time``, ``event``,
        ``cohort``, ``R``, any ``progression``, and the covariates.
    results : IDIResults
        The IDI fit, with its balance tables and plots.
    seed : int
        Pass it as `rng` to repeat the emulation.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        data: pd.DataFrame,
        results: IDIResults,
        *,
        facts: list[tuple[str, str]],
        alpha: float,
        seed: int,
    ) -> None:
        self.table, self.data, self.results, self.seed = table, data, results, public_seed(seed)
        self._facts, self._alpha = facts, alpha

    def summary(self) -> Summary:
        """Return the hazard ratios and survival differences, ready to print."""
        tables = []
        for contrast, part in self.table.groupby(level="contrast", sort=False):
            is_ratio, time = contrast == "log_hazard_ratio", contrast.partition("(")[2][:-1]
            title = "Hazard ratio" if is_ratio else f"Survival difference at {time}"
            values = as_ratios(part) if is_ratio else part
            rows = [estimate_cells(_LABELS[name], row) for (_, name), row in values.iterrows()]
            header = (title.ljust(30), "Estimate", f"{100 * (1 - self._alpha):g}% CI", "p")
            tables.append(Table(header, rows))
        checks = self.results.diagnose()
        if "delayed" in self.table.index.unique("analysis"):
            notes = [_DELAYED_NOTE]
        else:
            notes = [_UNEQUAL_WAITS_NOTE] if self.data["R"].nunique() > 1 else []
        notes += [_INTERVAL_NOTE, *(f"IDI: {text}" for text in checks["advice"][~checks["passed"]])]
        facts = [*self._facts, ("Seed", str(self.seed))]
        return Summary("Emulated externally controlled trial", facts, tables, notes)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of the hazard ratios, with a line at the benchmark."""
        ratios = self.table.xs("log_hazard_ratio", level="contrast")
        benchmark = ratios["estimate"].get("delayed", ratios.loc["randomized", "estimate"])
        rows = [ForestRow(name, name == "naive") for name in ratios.index]
        labelled = ratios.rename(index=_LABELS)
        return draw_forest(labelled, rows, self._alpha, np.exp(benchmark), "Benchmark", ax)
