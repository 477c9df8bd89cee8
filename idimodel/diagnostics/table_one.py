"""The numbers of Table 1: who the patients are, before and after adjustment."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats
from idimodel.diagnostics.balance import (
    INDEX_TIME,
    Group,
    Moments,
    row_weights,
    standardised_differences,
)
from idimodel.diagnostics.layouts import LAYOUTS
from idimodel.diagnostics.sizes import patients_in
from idimodel.records.characteristic import Characteristic
from idimodel.records.patients import PatientResults

KEYS = list(LAYOUTS["table_one"].keys)
COLUMNS = [f"{x}_{when}" for when in ("before", "after") for x in ("trial", "control", "smd")]
PATIENTS, EPISODES = "(patients)", "(episodes)"
_MOST_STRATA = 50

_Row = tuple[tuple[str, str, str], list[float]]


def table_one(
    patients: PatientResults,
    by_copy: Sequence[Mapping[str, Characteristic]],
    estimand: str,
    n_imputations: int,
) -> pd.DataFrame:
    """Describe each variable, on average over the completed copies."""
    tables = []
    for copy, variables in zip(patients.copies, by_copy, strict=True):
        arms = _Arms(copy, estimand, n_imputations)
        rows = [*arms.counts()]
        for name, variable in variables.items():
            # A rare level may be absent from some copies.
            levels = sorted((own[name].levels for own in by_copy), key=len, reverse=True)
            known = dict.fromkeys(level for some in levels for level in some)
            rows += arms.describe(name, variable, list(known))
        keys, values = zip(*rows, *arms.index_times(), strict=True)
        tables.append(pd.DataFrame(values, pd.MultiIndex.from_tuples(keys, names=KEYS), COLUMNS))
    return pd.concat(tables).groupby(level=KEYS, sort=False).mean()


def design_characteristics(patients: PatientResults) -> list[dict[str, Characteristic]]:
    """Use the columns of the propensity model, where the caller's table is not at hand."""
    names = [set(copy.study.covariates) for copy in patients.copies]
    return [
        {
            name: Characteristic(column.to_numpy())
            for name, column in copy.study.covariates.items()
            if all(name in own for own in names)
        }
        for copy in patients.copies
    ]


def add_strata(patients: PatientResults, by_copy: list[dict[str, Characteristic]]) -> None:
    """Describe the strata too, unless they are one of the variables, or too many for a table."""
    studies = [copy.study for copy in patients.copies]
    if any(x.strata is None or len(x.strata.names) > _MOST_STRATA for x in studies):
        return
    for study, own in zip(studies, by_copy, strict=True):
        if study.strata is not None:
            level, names = study.strata
            own.setdefault(str(study.labels.strata), Characteristic(level.astype(float), names))


class _Arms:
    """The trial arm and the controls as they came, and then as they were analysed."""

    def __init__(self, patients: PatientResults, estimand: str, n_imputations: int) -> None:
        self._patients, self._estimand = patients, estimand
        self._weights, treated = row_weights(patients, "index"), patients.aligned.treated
        analysed = treated.sum(), (~treated).sum() / n_imputations
        self.sizes = np.array([*(weights.sum() for weights in self._weights[:2]), *analysed])
        self._n_imputations = n_imputations

    def counts(self) -> Iterator[_Row]:
        """Count the patients, and any episodes, which are then what the other rows describe."""
        patients, sizes = self._patients, self.sizes
        if (episodes := patients.study.episodes) is None:
            yield (PATIENTS, "", "n"), _cells(sizes)
            return
        owner, treated = patients.study.rows.patient, patients.aligned.treated
        before = (episodes.n_patients(owner[weights > 0]) for weights in self._weights[:2])
        after = (patients_in(patients, rows, self._n_imputations) for rows in (treated, ~treated))
        yield (PATIENTS, "", "n"), _cells(np.array([*before, *after]))
        yield (EPISODES, "", "n"), _cells(sizes)

    def describe(self, name: str, variable: Characteristic, levels: list[str]) -> Iterator[_Row]:
        # Imputed values count as missing before, and as what they are in the analysis.
        after = ~np.isnan(variable.values)
        before = after if variable.is_imputed is None else after & ~variable.is_imputed
        known = [before, before, after, after]
        pairs = list(zip(self._weights, known, strict=True))
        groups = [
            Group(weights * rows) if (weights * rows).any() else None for weights, rows in pairs
        ]
        missing = self.sizes * [_share(weights, ~rows) for weights, rows in pairs]
        for level in levels:
            code = variable.levels.index(level) if level in variable.levels else -1
            moments = _moments(groups, (variable.values == code).astype(float))
            shares = np.array([moment.mean for moment in moments])
            yield (name, level, "n"), _cells(np.nan_to_num(shares) * (self.sizes - missing))
            yield (name, level, "percent"), _cells(100 * shares, self._differences(moments))
        if not levels:
            yield from self._mean_and_sd(name, _moments(groups, variable.values))
        yield (name, "", "missing"), _cells(missing)
        study = self._patients.study
        where = "" if study.ids is None else "_in_any_row"
        for gap in study.gaps:
            if gap.column == name and gap.values is None:
                key = name, "", f"missing{where}_before_exclusions"
                yield key, [*gap.n_missing, *[np.nan] * 4]

    def index_times(self) -> Iterator[_Row]:
        study, aligned = self._patients.study, self._patients.aligned
        waits = Group(study.in_trial_arm.astype(float)).moments(study.waited)
        after = (
            Group(aligned.weight * (aligned.treated == arm)).moments(aligned.index_time)
            for arm in (True, False)
        )
        if study.own_start is not None:
            others = Group((~study.treated).astype(float)).moments(study.own_start)
            yield from self._mean_and_sd(INDEX_TIME, [waits, others, *after])
            return
        # The controls have no index time before alignment; the scale is then the trial arm's.
        for key, cells in self._mean_and_sd(INDEX_TIME, [waits, Moments(0, 0), *after]):
            yield key, [cells[0], np.nan, np.nan, *cells[3:]]

    def _mean_and_sd(self, name: str, moments: list[Moments]) -> Iterator[_Row]:
        means, variances = np.transpose(moments)
        yield (name, "", "mean"), _cells(means, self._differences(moments))
        yield (name, "", "sd"), _cells(np.sqrt(variances))

    def _differences(self, moments: list[Moments]) -> list[float]:
        return standardised_differences(moments, self._estimand)


def _moments(groups: Sequence[Group | None], values: Floats) -> list[Moments]:
    return [group.moments(values) if group else Moments(np.nan, np.nan) for group in groups]


def _share(weights: Floats, rows: Bools) -> float:
    return float(weights[rows].sum() / weights.sum())


def _cells(values: Floats, differences: Sequence[float] = (np.nan, np.nan)) -> list[float]:
    return [*values[:2], differences[0], *values[2:], differences[1]]
