"""How far the estimate would move if events were recorded late, or gaps were not at random."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.inference.frames import INFERENCE_COLUMNS, with_hazard_ratios
from idimodel.analysis.record import FitRecord, Repeat
from idimodel.analysis.refits.refit import Refit, refit
from idimodel.estimation.pipeline import Prepared
from idimodel.exceptions import IDIError, warn
from idimodel.inputs.completion.copies import completed_copies
from idimodel.inputs.missing_rules import Shift
from idimodel.numerics.ties import tie_tolerance
from idimodel.records.study import CheckedStudy
from idimodel.text.wording import named


def lag_table(record: FitRecord, lags: Floats, repeat: Repeat) -> pd.DataFrame:
    """Refit with the controls' eligibility events moved back by each lag."""
    copies = record.require("eligibility_sensitivity()").copies
    if record.findings.design.has_own_starts:
        raise IDIError(
            "eligibility_sensitivity() is for controls whose index dates are imputed. With an "
            "active comparator, move their eligibility events back in the data and fit again."
        )
    failed_before = record.findings.table("checks").query("not passed").index

    def moved(lag: float) -> list[Prepared]:
        return [Prepared.of(_with_earlier_events(copy.study, lag)) for copy in copies]

    rows = []
    for lag, row, (_, fits, diagnosis, _) in _refit_each("lag", lags, moved, repeat, True):
        if diagnosis is not None:
            failed = diagnosis.findings.table("checks").query("not passed")["advice"]
            for advice in failed.drop(failed_before, errors="ignore"):
                warn(f"With a lag of {lag:g}: {advice}")
            n_trial, n_controls = diagnosis.findings.tables["cohorts"]["analysed"]
            row |= {
                "trial_analysed": round(n_trial),
                "controls_analysed": n_controls,
                "n_failed": sum(bool(reason) for fit in fits for reason in fit.spread.failure),
                "n_failed_checks": len(failed),
            }
        rows.append(row)
    return with_hazard_ratios(pd.DataFrame(rows, pd.Index(lags, name="lag")))


def shift_table(
    record: FitRecord, variable: str, shifts: Floats, repeat: Repeat
) -> tuple[pd.DataFrame, str]:
    """Refit with the controls' imputed values shifted, and say where the conclusion tips."""
    source = record.require_source("missing_sensitivity()")

    def shifted(size: float) -> list[Prepared]:
        try:
            studies = completed_copies(source, repeat.run.seed, shift=Shift(variable, size))
        except IDIError as error:
            raise IDIError(f"A shift of {size:g} cannot be used. {error}") from None
        return [*map(Prepared.of, studies)]

    rows = [row for _, row, _ in _refit_each("shift", shifts, shifted, repeat, False)]
    table = with_hazard_ratios(pd.DataFrame(rows, pd.Index(shifts, name="shift")))
    return table, _tipping_point(table.sort_index(), variable)


def _refit_each(
    noun: str,
    sizes: Floats,
    changed: Callable[[float], Sequence[Prepared]],
    repeat: Repeat,
    diagnosed: bool,
) -> Iterator[tuple[float, dict[str, Any], Refit]]:
    """Refit at each lag or shift. Yield its size, its row of the table, and the refit."""
    for size in sizes:
        make = partial(changed, size)
        found = refit(make, repeat.settings, repeat.run, diagnosed=diagnosed, df=repeat.df)
        if found.error is not None:
            warn(f"With a {noun} of {size:g} there is no estimate: {found.error.reason}.")
        row = dict(zip(INFERENCE_COLUMNS, found.effect.inference(repeat.alpha), strict=True))
        yield size, row, found


def _with_earlier_events(study: CheckedStudy, lag: float) -> CheckedStudy:
    """Move the controls' eligibility events back by `lag`, as if they had been recorded late."""
    # A progression-free time also ends at death, whose date is not in doubt.
    moved = ~study.treated & study.as_designed.has_eligibility_event
    if not moved.any() and study.labels.eligibility:
        raise IDIError(
            f"No control has an event in {named(study.labels.eligibility)} before the outcome, so "
            "there is nothing to move. If progression is itself the outcome, as in "
            "progression-free survival, move the controls' progression times back in the data "
            "and fit again."
        )
    if not moved.any():
        raise IDIError(
            "No control has an eligibility event other than the outcome, so there is nothing to "
            "move. Name such events in the formula, as in eligible(progression)."
        )
    if lag == 0:
        return study
    # An event that lands on an index time, but for rounding, must count as tied with it.
    earlier, tolerance = (
        np.maximum(study.progression - lag, 0),
        tie_tolerance(study.as_designed.time),
    )
    starts = np.unique(np.append(study.index_time[study.treated], 0))
    below = starts[starts.searchsorted(earlier, "right") - 1]
    earlier = np.where(earlier - below <= tolerance, below, earlier)
    return replace(study, progression=np.where(moved, earlier, study.progression))


def _tipping_point(table: pd.DataFrame, variable: str) -> str:
    span = f"shifts of `{variable}` from {table.index[0]:g} to {table.index[-1]:g}"
    at = _crossing(table["estimate"])
    words = f"The hazard ratio stays on one side of 1 for {span}."
    if at is not None:
        words = (
            f"The hazard ratio crosses 1 when the controls' imputed `{variable}` is shifted by "
            f"about {at:.2g}."
        )
    limits = table[["ci_lower", "ci_upper"]].dropna()
    if limits.empty:
        return words
    crossings = [found for side in limits if (found := _crossing(limits[side])) is not None]
    if crossings:
        nearest = min(crossings, key=abs)
        return f"{words} Whether its interval holds 1 changes at a shift of about {nearest:.2g}."
    verdict = "holds" if limits.iloc[0].prod() <= 0 else "excludes"
    return f"{words} Its interval {verdict} 1 at all of these shifts."


def _crossing(values: pd.Series) -> float | None:
    """Interpolate where the values cross 0, and return the crossing with the smallest shift."""
    points = list(values.dropna().items())
    found = [
        float(x0 - y0 * (x1 - x0) / (y1 - y0))
        for (x0, y0), (x1, y1) in pairwise(points)
        if y0 * y1 <= 0 and y0 != y1
    ]
    return min(found, key=abs, default=None)
