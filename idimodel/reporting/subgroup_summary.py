"""The words, table and forest plot of an analysis by subgroups."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from idimodel._typing import Axes
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, as_ratios
from idimodel.analysis.inference.kinds import KINDS
from idimodel.analysis.refits.subgroups import Subgroup, Variable
from idimodel.estimation.settings import Run, Settings
from idimodel.records.study import ARMS, CheckedStudy, Labels
from idimodel.reporting import clone_words
from idimodel.reporting.document import (
    Summary,
    Table,
    estimate_cells,
    format_pvalue,
    interval_heading,
)
from idimodel.reporting.fit_summary import crude_adjustment
from idimodel.reporting.plots.forest import ForestRow, draw_forest
from idimodel.text.wording import count, listing, shared_messages, without_rows

OVERALL = "Overall"
_CAUTION = (
    "Judge a difference between levels by the test of interaction, not by which of their own "
    "p-values are small. The test has little power, and takes the levels as independent."
)


class _Line(NamedTuple):
    """A line of the table and of the plot. A variable's heading has no subgroup."""

    name: str
    subgroup: Subgroup | None
    mark: ForestRow
    interaction: str = ""

    @property
    def counts(self) -> list[str]:
        if self.subgroup is None:
            return ["", ""]
        patients, events = self.subgroup.sizes[:2], self.subgroup.sizes[2:]
        pairs = zip(events, patients, strict=True)
        return [
            "-" if math.isnan(n) else f"{n_events:,.0f}/{n:,.0f}".replace("nan", "-")
            for n_events, n in pairs
        ]


@dataclass(frozen=True)
class SubgroupDisplay:
    """Shows one variable by itself, or several under an `overall` row."""

    variables: Sequence[Variable]
    overall: Subgroup | None
    facts: list[tuple[str, str]]
    labels: Labels
    counts_clones: bool = False

    def warnings(self) -> list[str]:
        """Say each warning once, with the levels that it is about."""
        return shared_messages({name: x.effect.warnings for name, x in self.named_rows()})

    def table(self, alpha: float) -> Table:
        """Give each level's sizes and hazard ratio."""
        lines, rows = self._lines(), []
        for line, (_, row) in zip(
            lines, as_ratios(_inference(lines, alpha)).iterrows(), strict=True
        ):
            _, ratio, *rest = estimate_cells(line.name, row, 3 if self.overall is None else 2)
            cells = ["not estimable" if np.isnan(row["estimate"]) else ratio, *rest]
            rows.append([line.name, *line.counts, *(cells if line.subgroup else [""] * 3)])
        first = self.labels.words(self.variables[0].name) if self.overall is None else "Subgroup"
        header = [first, *map(self.labels.name_of, ARMS), "Hazard ratio", interval_heading(alpha)]
        if self.overall is None:
            return Table([*header, "p-value"], rows)
        # A level's own p-value invites the wrong question, so the test takes its place.
        rows = [[*row[:-1], line.interaction] for row, line in zip(rows, lines, strict=True)]
        return Table([*header, "Interaction p"], rows)

    def summary(self, alpha: float) -> Summary:
        """Put the table between what was done and what must be said of it."""
        notes = {name: x.effect.warnings + x.effect.notes for name, x in self.named_rows()}
        counts = "Events/clones" if self.counts_clones else "Events/patients, before alignment"
        facts = [*self.facts, ("Counts", counts)]
        if self.overall is None:
            facts.append(("Test", self._test_words(self.variables[0])))
        said = [_CAUTION, *self._untested(), *shared_messages(notes)]
        return Summary("Subgroups", facts, [self.table(alpha)], said)

    def plot(self, ax: Axes | None, alpha: float) -> Axes:
        """Draw the table's lines as a forest plot."""
        lines, only = self._lines(), self.variables[0] if self.overall is None else None
        names = [self._name(only, line.name) if only else line.name for line in lines]
        left = {
            f"{textwrap.fill(self.labels.name_of(arm), 16)}\nevents/n": [
                x.counts[at] for x in lines
            ]
            for at, arm in enumerate(ARMS)
        }
        right = {} if only else {"Interaction\np-value": [line.interaction for line in lines]}
        table, marks = _inference(lines, alpha).set_axis(names), [line.mark for line in lines]
        ax = draw_forest(table, marks, alpha, None, "", ax, left, right)
        if words := self._test_words(only) if only else " ".join(self._untested()):
            ax.set_title(textwrap.fill(words, 36), loc="left", fontsize="small")
        return ax

    def _lines(self) -> list[_Line]:
        if self.overall is None:
            return [_Line(key, x, ForestRow()) for key, x in self.variables[0].levels.items()]
        lines = [_Line(OVERALL, self.overall, ForestRow(kind="overall"))]
        for variable in self.variables:
            pvalue = format_pvalue(variable.interaction()["pvalue"])
            lines.append(
                _Line(self.labels.words(variable.name), None, ForestRow(kind="heading"), pvalue)
            )
            lines += [_Line(f"  {key}", x, ForestRow()) for key, x in variable.levels.items()]
        return lines

    def _name(self, variable: Variable, level: str) -> str:
        return f"{self.labels.words(variable.name)} = {level}"

    def _test_words(self, variable: Variable) -> str:
        return _interaction_words(variable, [self._name(variable, x) for x in variable.untested])

    def named_rows(self) -> Iterator[tuple[str, Subgroup]]:
        """Give each subgroup the name that messages use."""
        if self.overall is not None:
            yield OVERALL, self.overall
        for variable in self.variables:
            yield from ((self._name(variable, key), x) for key, x in variable.levels.items())

    def _untested(self) -> list[str]:
        """Name the levels that a list's tests leave out. One variable's test names its own."""
        tested = [x for x in self.variables if not np.isnan(x.interaction()["pvalue"])]
        levels = [self._name(x, key) for x in tested for key in x.untested]
        words = f"The tests of interaction leave out {', '.join(levels)}."
        return [words] if levels and self.overall is not None else []


def _inference(lines: Sequence[_Line], alpha: float) -> pd.DataFrame:
    nothing = [math.nan] * len(INFERENCE_COLUMNS)
    rows = [line.subgroup.effect.inference(alpha) if line.subgroup else nothing for line in lines]
    return pd.DataFrame(rows, columns=INFERENCE_COLUMNS)


def subgroup_facts(
    study: CheckedStudy,
    variables: Sequence[Variable],
    settings: Settings,
    run: Run,
    notes: list[str],
) -> list[tuple[str, str]]:
    """Say what was done within each level."""
    copies = {f"{x.name} = {key}": words for x in variables for key, words in x.copies.items()}
    changing = [study.labels.words(variable.name) for variable in variables if variable.changes]
    source, features = KINDS[settings.inference].planned(run).capitalize(), study.features
    intervals = f"{settings.interval} intervals, or exact ones for few events"
    if settings.inference == "bootstrap" and not run.n_boot:
        intervals = "no intervals"
    facts = {
        "Formula": study.labels.formula,
        "Endpoint": study.labels.endpoint,
        "Design": clone_words.DESIGN if settings.method.clones else study.design.title,
        "Adjustment": f"Within each level, {_adjustment(study, settings)}",
        "Copies": _completion(copies) if copies else study.labels.copies,
        "Changing": f"Read at each index date: {listing(changing)}. A control can count in "
        "several levels, which makes the test of interaction cautious" * bool(changing),
        f"{study.labels.noun.title()}s": (
            f"A patient counts in every level that holds any of their {study.labels.noun}s, so the "
            "levels may not be independent"
        )
        * features.episodes,
        "Clusters": f"The levels of {study.labels.cluster} are the units" * features.clusters,
        "Data": " ".join(map(without_rows, (*study.notes, *notes))),
        "Inference": f"{source} for each level; {intervals}; seed {run.seed}",
    }
    return [(name, text) for name, text in facts.items() if text]


def _adjustment(study: CheckedStudy, settings: Settings) -> str:
    words = settings.describe()
    if study.features.strata:
        return f"{words}, within strata({study.labels.strata})"
    return words if study.terms.covariates else crude_adjustment(settings, words)


def _completion(copies: Mapping[str, str | None]) -> str:
    first, *others = dict.fromkeys(copies.values()) or [None]
    if first and not others:
        return f"Within each level, {first}"
    return ". ".join(shared_messages({level: [x] for level, x in copies.items() if x}))


def _interaction_words(variable: Variable, left_out: list[str]) -> str:
    """Word the test of interaction, and name the levels that it says nothing of."""
    test = variable.interaction()
    is_wald = all(level.rates is None for level in variable.levels.values())
    if np.isnan(test["pvalue"]):
        return "No test of interaction: it needs two levels with a standard error"
    pvalue = format_pvalue(test["pvalue"])
    relation = f"< {pvalue[1:]}" if pvalue.startswith("<") else f"= {pvalue}"
    return (
        f"Interaction: {'Wald ' * is_wald}statistic {test['statistic']:.2f} on "
        f"{count(int(test['df']), 'degree')} of freedom, p {relation}"
        + f"; this leaves out {', '.join(left_out)}"
        * bool(left_out)
    )
