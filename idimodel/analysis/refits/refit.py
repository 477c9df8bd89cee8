"""The one way to repeat a fit: on changed data, by another method, or for other quantities."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from idimodel.analysis.driver import Diagnosis, analyse, diagnose
from idimodel.analysis.effect import Effect
from idimodel.analysis.inference.kinds import intervals_of
from idimodel.analysis.record import Repeat
from idimodel.diagnostics.checks import Fit
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.quantities import RATIOS, Quantity
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run, Settings
from idimodel.records.patients import PatientResults


class Refit(NamedTuple):
    """The effect that a refit found. If there is none, `error` says why."""

    effect: Effect
    fits: Sequence[Fit] = ()
    diagnosis: Diagnosis | None = None
    error: NotEstimableError | None = None


def refit(
    make: Callable[[], Iterable[Prepared]],
    settings: Settings,
    run: Run,
    *,
    diagnosed: bool = False,
    also: Sequence[Quantity] = (),
    df: float | None = None,
) -> Refit:
    """Analyse the copies that `make` gives. A `diagnosed` effect carries its failed checks."""
    fits: list[Fit] = []
    try:
        fits = analyse(list(make()), settings, run, (*RATIOS, *also))
        for fit in fits:
            fit.point.estimates.log_hazard_ratio()
    except NotEstimableError as error:
        return Refit(Effect.missing(str(error)), fits, error=error)
    intervals = intervals_of(fits, df)
    effect = Effect(intervals.log_ratios(intervals.uncertainty.of("params")))
    if not diagnosed:
        return Refit(effect, fits)
    found = diagnose(fits)
    failed = found.findings.failed_checks
    effect = effect._replace(notes=found.notes, warnings=found.warnings, failed=failed)
    return Refit(effect, fits, found)


def refit_with(patients: PatientResults, quantity: Quantity, repeat: Repeat) -> Sequence[Fit]:
    """Repeat a fit on its own data, for one more quantity. It need not have a hazard ratio."""
    copies = [Prepared.of(copy.study) for copy in patients.copies]
    found = refit(lambda: copies, repeat.settings, repeat.run, also=[quantity])
    if found.error is not None and not found.fits:
        raise found.error
    return found.fits
