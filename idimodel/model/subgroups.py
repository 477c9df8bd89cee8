"""The result of `IDI.subgroups`."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd

from idimodel._r_session import public_seed
from idimodel._typing import Axes
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, with_hazard_ratios
from idimodel.analysis.inference.interaction import interaction_test
from idimodel.analysis.refits.subgroups import Subgroup
from idimodel.exceptions import warn
from idimodel.model.annotated_table import LOG_SCALE, AnnotatedTable
from idimodel.records.study import Labels
from idimodel.reporting.document import Summarised, Summary
from idimodel.reporting.plots.forest import ForestRow, draw_forest
from idimodel.reporting.subgroup_summary import interaction_words, subgroup_summary
from idimodel.text.wording import shared_messages

_SIZES = ["trial", "control", "trial_events", "control_events"]


class Subgroups(Summarised):
    """The whole analysis within each level of a variable. `IDI.subgroups` makes it.

    Attributes
    ----------
    table : pandas.DataFrame
        By level: an inference table of the log hazard ratio, the ``hazard_ratio`` with
        ``hazard_ratio_lower`` and ``hazard_ratio_upper``, the patients and events of each arm,
        and ``notes``. A level with no estimate has NaN, and the reason.
    interaction : pandas.Series
        The ``statistic``, ``df`` and ``pvalue`` of the test that the levels have one hazard ratio.
        It is Wald's, but a level with events in one arm alone enters by its exact p-value.
    seed : int
        Pass it as `rng` to repeat the analysis.
    """

    def __init__(
        self,
        by: str,
        levels: Mapping[str, Subgroup],
        facts: list[tuple[str, str]],
        labels: Labels,
        seed: int,
    ) -> None:
        self._by, self._levels, self._facts, self.seed = by, levels, facts, public_seed(seed)
        self._labels = labels
        self.table = self.summary_frame()
        tested = self.table.dropna(subset="std_err")
        estimates, std_errs = tested[["estimate", "std_err"]].to_numpy().T
        effects = (levels[level].effect for level in tested.index)
        error_df = min((effect.params.pooled.df[0] for effect in effects), default=np.inf)
        unbounded = {key: x.rates for key, x in levels.items() if x.rates is not None}
        self.interaction = interaction_test(estimates, std_errs, [*unbounded.values()], error_df)
        left_out = [self._name(x) for x in levels if x not in tested.index and x not in unbounded]
        self._test_words = interaction_words(self.interaction, not unbounded, left_out)
        for message in shared_messages(
            {self._name(key): x.effect.warnings for key, x in levels.items()}
        ):
            warn(message)

    def summary_frame(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """Return `table` with intervals of the level 1 - `alpha`."""
        rows = [[*x.effect.inference(alpha), *x.sizes] for x in self._levels.values()]
        index = pd.Index(list(self._levels), name=self._by)
        table = pd.DataFrame(rows, index, [*INFERENCE_COLUMNS, *_SIZES])
        table = AnnotatedTable.explaining(with_hazard_ratios(table), LOG_SCALE)
        notes = [" ".join(effect.warnings + effect.notes) for effect, *_ in self._levels.values()]
        return table.assign(notes=notes)

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Return each level's hazard ratio and the test of interaction, ready to print."""
        notes = {
            self._name(key): x.effect.warnings + x.effect.notes for key, x in self._levels.items()
        }
        table = self.summary_frame(alpha=alpha)
        return subgroup_summary(
            table, self._test_words, self._facts, shared_messages(notes), self._labels, alpha
        )

    def plot(self, *, ax: Axes | None = None, alpha: float = 0.05) -> Axes:
        """Draw a forest plot, with intervals of the level 1 - `alpha`, on `ax` or a new figure."""
        table = self.summary_frame(alpha=alpha).rename(index=self._name)
        ax = draw_forest(table, [ForestRow()] * len(table), alpha, None, "", ax)
        ax.set_title(textwrap.fill(self._test_words, 70), loc="left", fontsize="medium")
        return ax

    def _name(self, level: str) -> str:
        return f"{self._by} = {level}"
