"""The classical analyses: unweighted Cox models that differ in who is at risk when."""

from dataclasses import replace

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.analysis.effect import Effect
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.cox_model import (
    OutcomeRows,
    fit_outcome_model,
    outcome_model_slopes,
)
from idimodel.numerics.collinearity import find_basis
from idimodel.numerics.cox import Ties
from idimodel.numerics.risk_intervals import RiskIntervals
from idimodel.numerics.ties import snap_ties, tie_tolerance
from idimodel.records.rows import Pieces
from idimodel.records.study import CONTROL, TRIAL, CheckedStudy
from idimodel.text.wording import count


def naive(study: CheckedStudy, ties: Ties) -> Effect:
    """Follow both arms from pathway entry, however late they were first seen."""
    rows = np.where(study.treated, study.baseline_rows(TRIAL), study.baseline_rows(CONTROL))
    return _cox(study, rows[~study.waiting_only], study.treated, ties)


def excluded_time(study: CheckedStudy, ties: Ties) -> Effect:
    """Start the clock of the treated at treatment, and that of the others at pathway entry."""
    rows = np.where(study.treated, study.baseline_rows(TRIAL), study.baseline_rows(CONTROL))
    time = np.where(study.treated, study.time - study.index_time, study.time)
    time = snap_ties(time, tie_tolerance(study.time))
    return _cox(replace(study, time=time), rows[~study.waiting_only], study.treated, ties)


def landmark(study: CheckedStudy, at: float, ties: Ties) -> Effect:
    """Compare those eligible after the landmark by whether they had started treatment by then.

    Later starters are controls in a single cohort. A trial's later starters are left out, because
    the patients who died while waiting beside them were never recorded.
    """
    started = study.treated & (study.index_time <= at)
    # Covariates that follow the start of treatment may show its effect, so they are not read.
    row = study.rows.at(np.where(started, study.index_time, at))
    is_known = (study.rows.start[row] <= at) & (started | (at < study.rows.stop[row]))
    holds = study.rows.eligible[study.rows.at(np.full(len(row), at))]
    eligible = (study.eligible_until > at) & is_known & holds
    late = eligible & study.treated & ~started
    waits = study.design.gives_control_time(study.treated)
    chosen = np.flatnonzero(eligible & ~(started & study.waiting_only) & (waits | ~late))
    n_treated = int(started[chosen].sum())
    if n_treated in (0, len(chosen)):
        nobody = "control is" if n_treated else "patient has started treatment and is"
        raise NotEstimableError(
            f"no {nobody} eligible after the landmark", f"Choose another `landmark` than {at:g}."
        )
    n_ended = int((study.eligible_until <= at).sum())
    note = (
        f"Compares {n_treated:,} treated with {count(len(chosen) - n_treated, 'control')}. Left "
        f"out: {n_ended:,} whose follow-up or eligibility ended by {at:g}."
    )
    if study.features.episodes:
        note += f" These numbers are of {study.labels.noun}s."
    if n_absent := int((~eligible).sum()) - n_ended:
        note += f" Not observed, measured or eligible then: {n_absent:,}."
    if late.any():
        fate = "Counted as controls" if waits[late].any() else "Also left out"
        note += f" {fate}: {int(late.sum()):,} who started treatment later."
    return _cox(study, row[chosen], started, ties)._replace(notes=(note,))


def delayed_entry(study: CheckedStudy, ties: Ties) -> Effect:
    """Let trial patients enter the risk sets at treatment start, and controls when first seen."""
    return _start_stop_cox(study, ~study.treated, ties)


def time_dependent(study: CheckedStudy, ties: Ties) -> Effect:
    """Add to the delayed-entry rows the untreated time of each patient's wait."""
    return _start_stop_cox(study, np.ones(len(study.time), dtype=bool), ties)


BY_NAME = {x.__name__: x for x in (naive, excluded_time, delayed_entry, time_dependent)}


def _start_stop_cox(study: CheckedStudy, gives_untreated_time: Bools, ties: Ties) -> Effect:
    # A death on the day of treatment counts as treated.
    start = np.minimum(study.index_time, np.nextafter(study.time, -np.inf))
    if np.nanmax(study.index_time) == 0:  # nobody waits, so everyone is at risk from entry
        start[study.treated] = -np.inf
    switches = study.per_protocol.is_censored_by_treatment
    until, since = np.where(switches, start, study.time), study.observed_from
    after = study.rows.between(start, study.time, study.in_trial_arm)
    before = study.rows.between(np.minimum(since, until), until, gives_untreated_time)
    both = Pieces._make(map(np.concatenate, zip(after, before, strict=True)))
    ends = np.concatenate([after.is_last, before.is_last & ~switches[before.patient]])
    treated, event = np.arange(len(ends)) < len(after.row), ends & study.event[both.patient]
    terms, owner = _terms(study, both.row), _owners(study, both.patient)
    return unweighted_cox(both.start, both.stop, event, treated, terms, ties, owner)


def _terms(study: CheckedStudy, rows: Ints) -> Floats:
    return np.asarray(study.matrices.outcome.to_numpy()[rows, 1:])


def _owners(study: CheckedStudy, episodes: Ints) -> Ints | None:
    return None if study.episodes is None else study.episodes.patient[episodes]


def _cox(study: CheckedStudy, rows: Ints, treated: Bools, ties: Ties) -> Effect:
    """Follow the patient of each of these rows, with that row's outcome terms."""
    who = study.rows.patient[rows]
    terms, owner = _terms(study, rows), _owners(study, who)
    return unweighted_cox(None, study.time[who], study.event[who], treated[who], terms, ties, owner)


def unweighted_cox(
    entry: Floats | None,
    time: Floats,
    event: Bools,
    treated: Bools,
    terms: Floats,
    ties: Ties,
    owner: Ints | None = None,
) -> Effect:
    """Fit a Cox model of the cohort and the columns of `terms`, as R's coxph does.

    Given each row's `owner`, the standard error is the robust one of coxph's ``cluster``.
    """
    for arm, name in ((treated, "in the trial arm"), (~treated, "among the controls")):
        if not event[arm].any():
            raise NotEstimableError(f"there are no events {name}")
    basis = find_basis(terms)
    design = np.vstack([treated, basis.transform(terms)])
    rows = OutcomeRows(RiskIntervals(entry, time, event), design, np.ones(len(time)))
    params, std_err = fit_outcome_model(rows, basis, ties, exact=True)
    if owner is not None:
        slopes = outcome_model_slopes(rows, basis, ties, owner)[0]
        std_err = float(np.linalg.norm(np.bincount(owner, slopes)))
    return Effect.of_model(params, std_err)
