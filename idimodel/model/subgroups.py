"""The result of `IDI.subgroups`."""

from collections.abc import Sequence

import pandas as pd

from idimodel._r_session import public_seed
from idimodel._typing import Axes
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, as_ratios, with_hazard_ratios
from idimodel.analysis.refits.subgroups import Subgroup, Variable
from idimodel.exceptions import warn
from idimodel.model.annotated_table import LOG_SCALE, AnnotatedTable
from idimodel.records.recipe import Recipe
from idimodel.records.study import Labels
from idimodel.reporting.document import Summarised, Summary
from idimodel.reporting.report.study import SubgroupPart
from idimodel.reporting.subgroup_summary import OVERALL, SubgroupDisplay
from idimodel.text.wording import without_rows

_SIZES = ["trial", "control", "trial_events", "control_events"]


class Subgroups(Summarised):
    """The whole analysis within each level of one or more variables. `IDI.subgroups` makes it.

    Attributes
    ----------
    table : pandas.DataFrame
        By level: an inference table of the log hazard ratio, the ``hazard_ratio`` with
        ``hazard_ratio_lower`` and ``hazard_ratio_upper``, the patients and events of each arm,
        and ``notes``. A level with no estimate has NaN, and the reason. For a list of variables,
        the rows are by ``variable`` and ``level``, and the first is ``("Overall", "")``.
    interaction : pandas.Series or pandas.DataFrame
        The ``statistic``, ``df`` and ``pvalue`` of the test that the levels have one hazard ratio,
        with a row for each variable of a list. It is Wald's, but a level with events in one arm
        alone enters by its exact p-value.
    seed : int
        Pass it as `rng` to repeat the analysis.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        overall: Subgroup | None,
        facts: list[tuple[str, str]],
        labels: Labels,
        seed: int,
        notes: Sequence[str] = (),
        recipe: Recipe = (),
        counts_clones: bool = False,
    ) -> None:
        self._notes, self._recipe = [*map(without_rows, notes)], recipe
        self._display, self.seed = (
            SubgroupDisplay(variables, overall, facts, labels, counts_clones),
            public_seed(seed),
        )
        rows = {(x.name, key): level for x in variables for key, level in x.levels.items()}
        if overall is None:
            self._index = pd.Index(list(variables[0].levels), name=variables[0].name)
            self.interaction = variables[0].interaction()
        else:
            rows = {(OVERALL, ""): overall} | rows
            self._index = pd.MultiIndex.from_tuples(list(rows), names=["variable", "level"])
            tests = {variable.name: variable.interaction() for variable in variables}
            self.interaction = pd.DataFrame(tests).T.rename_axis("variable")
        self._rows = list(rows.values())
        self.table = self.summary_frame()
        for message in self._display.warnings():
            warn(message)

    def summary_frame(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return `table` with intervals of the level 1 - `alpha`."""
        rows = [[*x.effect.inference(alpha), *x.sizes] for x in self._rows]
        table = pd.DataFrame(rows, self._index, [*INFERENCE_COLUMNS, *_SIZES])
        table = AnnotatedTable.explaining(with_hazard_ratios(table), LOG_SCALE)
        return table.assign(
            notes=[" ".join(x.effect.warnings + x.effect.notes) for x in self._rows]
        )

    def hazard_ratio(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return the rows of `table` as hazard ratios, with intervals of the level 1 - `alpha`.

        As in `IDIResults.hazard_ratio`, ``std_err`` is that of the ratio, not of its logarithm.
        """
        rows = [x.effect.inference(alpha) for x in self._rows]
        return as_ratios(pd.DataFrame(rows, self._index, INFERENCE_COLUMNS))

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Return each level's hazard ratio and each test of interaction, ready to print."""
        return self._display.summary(alpha)

    def plot(self, *, ax: Axes | None = None, alpha: float = 0.05) -> Axes:
        """Draw a forest plot, with intervals of the level 1 - `alpha`, on `ax` or a new figure.

        It gives the events and patients of each arm, and each variable's test of interaction.
        """
        return self._display.plot(ax, alpha)

    def _for_report(self, alpha: float) -> SubgroupPart:
        table = self.summary_frame(alpha=alpha)
        return SubgroupPart(self._display, table, self._notes, self._recipe)
