"""Bootstrap the caller's own function of the aligned data, through every step of the fit."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.aligned import AlignedFrames, frames_with_covariates
from idimodel.analysis.inference.kinds import intervals_of
from idimodel.analysis.record import FitRecord, Repeat
from idimodel.analysis.refits.refit import refit_with
from idimodel.diagnostics.by_patient import analysed_rows
from idimodel.diagnostics.checks import Fit
from idimodel.diagnostics.checks.precision import failed_replicates
from idimodel.diagnostics.effective_sizes import FEWEST_EVENTS
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.followed_arms import FollowedArms
from idimodel.estimation.outcome.quantities import Quantity
from idimodel.exceptions import IDIError, warn
from idimodel.text.wording import named

_NOT_FINITE = "the statistic was missing or not finite"


@dataclass(frozen=True, eq=False)
class _Statistic(Quantity):
    """The caller's function. Its numbers are matched by label to those that the data gave."""

    name = "statistic"
    function: Callable[[pd.DataFrame], Any]
    frames: Sequence[AlignedFrames]  # of each copy, or of this one alone
    labels: pd.Index

    def of_copy(self, number: int) -> Quantity:
        return replace(self, frames=[self.frames[number]])

    def size(self, arms: FollowedArms) -> int:
        return len(self.labels)

    def compute(self, arms: FollowedArms) -> Floats:
        (frames,) = self.frames
        rows = frames.frame(*analysed_rows(arms, frames.n_patients))
        try:
            found = _as_series(self.function(rows))
        except Exception as error:
            raise NotEstimableError(f"the statistic raised {type(error).__name__}") from error
        values = (
            found if found.index.equals(self.labels) else found.reindex(self.labels)
        ).to_numpy()
        return np.where(np.isfinite(values), values, np.nan)


def statistic_table(record: FitRecord, function: Any, repeat: Repeat) -> pd.DataFrame:
    """Return an inference table with a row for each number, and the replicates that lack it."""
    if not callable(function):
        raise IDIError(
            "`statistic` must be a function that takes the aligned data, such as "
            f'lambda rows: rows["index_time"].mean(), not {type(function).__name__}.'
        )
    patients, frames = record.require("resample()"), frames_with_covariates(record)
    labels = _labels(
        [
            _on_the_data(function, maker.frame(copy.aligned, copy.changes))
            for maker, copy in zip(frames, patients.copies, strict=True)
        ]
    )
    # The wrapper lets a lambda, or a function of a notebook, reach the workers.
    statistic = _Statistic(joblib.wrap_non_picklable_objects(function), frames, labels)
    fits = refit_with(patients, statistic, repeat)
    uncertainty = intervals_of(fits, repeat.df).uncertainty
    for message in _doubts(record, fits):
        warn(message)
    table = uncertainty.of(statistic.name).table(repeat.alpha)
    n_failed = np.isnan(uncertainty.draws(statistic.name)).sum(axis=0)
    return table.assign(n_failed=n_failed).set_axis(labels)


def _on_the_data(function: Callable[[pd.DataFrame], Any], rows: pd.DataFrame) -> pd.Series:
    columns = list(rows)
    try:
        found = function(rows)
    except Exception as error:
        error.add_note(
            "The statistic failed on the data themselves, before any resampling. Try it on "
            f"results.aligned_data(covariates=True), whose columns are {named(columns, 40)}."
        )
        raise
    return _as_series(found)


def _labels(by_copy: Sequence[pd.Series]) -> pd.Index:
    """Return the labels of the statistic's numbers, each of which every copy must give."""
    labels = by_copy[0].index
    for found in by_copy[1:]:
        labels = labels.union(found.index, sort=False)
    values = np.array([found.reindex(labels) for found in by_copy])
    if len(lacking := labels[~np.isfinite(values).all(axis=0)]):
        where = "the data themselves" if len(by_copy) == 1 else "some completed copies"
        raise IDIError(
            f"In {where}, the statistic is missing or not finite for "
            f"{named([*map(str, lacking)])}, so there is nothing to give an interval for. Try it "
            "on results.aligned_data(covariates=True)."
        )
    return labels


def _as_series(found: Any) -> pd.Series:
    """Read a number, or several with or without labels."""
    advice = " Take one of its columns." * isinstance(found, pd.DataFrame)
    try:
        if isinstance(found, Mapping):
            found = pd.Series(dict(found))
        values = np.asarray(found)
        if found is None or values.dtype.kind not in "biufO" or values.ndim > 1 or not values.size:
            raise TypeError
        labels = found.index if isinstance(found, pd.Series) else None
        series = pd.Series(values.astype(float).ravel(), labels if values.ndim else ["statistic"])
    except (TypeError, ValueError):
        raise IDIError(
            "`statistic` must return a number, or a series, dict or list of numbers. It returned "
            f"a {type(found).__name__} that is not one.{advice}"
        ) from None
    if not series.index.is_unique:
        raise IDIError("The statistic's series repeats a label. Give each number its own.")
    return series


def _doubts(record: FitRecord, fits: Sequence[Fit]) -> list[str]:
    """Say if many replicates failed, or if the events are too few for a bootstrap."""
    reasons: Counter[str] = Counter()
    n_boot, n_left = 0, 0
    for fit in fits:
        lacks = np.asarray(np.isnan(fit.spread.values[_Statistic.name]).any(axis=-1))
        reasons.update(fit.spread.failure[at] or _NOT_FINITE for at in np.flatnonzero(lacks))
        n_boot, n_left = n_boot + len(lacks), max(n_left, int((~lacks).sum()))
    if not n_boot:
        return []
    check = failed_replicates(reasons, n_boot, n_left)
    doubts = [] if check.passed else [check.advice]
    if record.findings.few_events is not None:
        doubts.append(
            f"An arm has fewer than {FEWEST_EVENTS} events, so a bootstrap interval for a "
            "statistic of the outcome may be far too narrow. The fit's own tables have exact ones."
        )
    return doubts
