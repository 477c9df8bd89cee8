"""Turn the caller's data into one study, or into a study for each completed copy."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from idimodel._options import check_memory
from idimodel._typing import Bools
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.vectors import Vector, as_factor, as_levels
from idimodel.inputs.completion.covariates import CovariateImputer, imputed_gap, with_unfilled
from idimodel.inputs.completion.draws import Drawn, copy_stream, draw_copies
from idimodel.inputs.completion.endpoints import draw_endpoint, spread_endpoint, with_endpoint_draws
from idimodel.inputs.completion.last_scans import doubtful_deaths, may_censor_deaths
from idimodel.inputs.completion.scans import ScanImputer, may_draw_unseen
from idimodel.inputs.completion.times import (
    check_resolution,
    unknown_starts_of,
)
from idimodel.inputs.completion.variables import is_category
from idimodel.inputs.drafts import Draft, Source
from idimodel.inputs.missing_rules import Completed, Impute, Missing, Shift
from idimodel.records.memo import MOST_BYTES
from idimodel.records.study import CheckedStudy, Completion, Gap
from idimodel.text.wording import listing, named

_TIMES_OF_A_COPY = 12  # about how many columns of times one holds


def completed_copies(
    source: Source,
    seed: int,
    *,
    rows: Bools | None = None,
    shift: Shift | None = None,
    first_only: bool = False,
) -> list[CheckedStudy]:
    """Make the copies that a seed gives. Data with nothing to fill in give one study."""
    plan = source.missing if isinstance(source.missing, Impute) else Impute()
    drafts = source.drafts(rows, plan.auxiliary)
    first, step = drafts[0], drafts[0].options.resolution
    imputes, timeline = first.options.missing == "impute", first.timeline
    if step is not None:
        check_resolution(timeline, step, first.roles.start is not None)
        if first.endpoint is not None:
            check_resolution(first.endpoint, step, False)
    imputer = CovariateImputer(first, plan.auxiliary)
    names, first.notes = imputer.names, [*first.notes, *imputer.notes]
    starts = [timeline.labels.index] if imputes and unknown_starts_of(timeline).any() else []
    stacked = _differing_cells(drafts) if len(drafts) > 1 else {}
    if shift is not None and shift.column not in (*names, *stacked):
        raise IDIError(
            f"`{shift.column}` was not imputed in this fit, so it cannot be shifted. The "
            f"covariates that were: {named([*names, *stacked]) or 'none'}."
        )
    intervals = tuple(interval.name for interval in timeline.intervals.each)
    is_scanned = first.endpoint is not None and first.endpoint.intervals.outcome is not None
    if is_scanned and step is not None:
        raise IDIError(
            "An endpoint that is an interval does not go with resolution=. Leave that out, or "
            "make the interval the outcome of a model of its own."
        )
    if len(drafts) == 1 and step is None and not (names or starts or intervals or is_scanned):
        study = first.finish(timeline, imputer.carried_forward(timeline), first.endpoint)
        return [source.names.put_on(study)]

    check_memory("m", plan.m if len(drafts) == 1 else 0, bytes_each=300 * len(first.positions))
    drafts = drafts if len(drafts) > 1 else drafts * plan.m
    own_scans = ScanImputer(first) if is_scanned else None  # the endpoint has models of its own
    studies, done = [], imputer.completion._replace(starts=bool(starts), spreads=step is not None)
    done = done._replace(
        intervals=intervals,
        allows_for_deaths=timeline.intervals.tell_deaths,
        allows_for_unseen=may_draw_unseen(timeline),
        censors_deaths=may_censor_deaths(timeline),
        doubtful_deaths=doubtful_deaths(timeline),
    )
    done = with_endpoint_draws(done, first.endpoint, timeline)
    words = _describe(len(drafts), source.missing, [*imputer.labels, *starts], step, done)
    draws: Iterable[Drawn] = draw_copies(drafts, imputer, seed, shift)
    n_bytes = 8 * len(drafts) * len(first.positions) * (2 * len(names) + _TIMES_OF_A_COPY)
    if first_only:
        draws = islice(draws, 1)
    elif rows is None and shift is None and n_bytes <= MOST_BYTES:
        kept = source.memo.of("copies", seed)
        draws = kept["draws"] = kept.get("draws") or list(draws)
    for number, (spread, (timeline, columns, filled)) in enumerate(draws):
        draft, completed, gaps = drafts[number], dict(columns), list(filled)
        endpoint, rng = draft.endpoint, copy_stream(seed, number, 1)
        with np.errstate(all="ignore"):
            if endpoint is not None and step is not None:
                clock = first.options.clock
                endpoint = spread_endpoint(endpoint, draft.timeline, spread, step, clock, rng)
            if endpoint is not None and own_scans is not None:
                endpoint = draw_endpoint(endpoint, draft.timeline, timeline, own_scans, rng)
        gaps += [
            imputed_gap(
                Vector("number", timeline.index_time, name),
                unknown_starts_of(draft.timeline),
                timeline,
            )
            for name in starts
        ]
        for name, (by_copy, cells) in stacked.items():
            rows_used = timeline.rows.at(timeline.index_time)
            gaps.append(imputed_gap(by_copy[number].take(rows_used), cells[rows_used], timeline))
            if shift is not None and shift.column == name:
                controls = timeline.arms.control[timeline.rows.patient]
                completed[name] = _shifted(by_copy[number], cells & controls, shift, first)
        if shift is not None:
            _check_shift(shift, gaps)
        study = source.names.put_on(draft.finish(timeline, completed, endpoint))
        labels, features = (
            replace(study.labels, copies=words),
            study.features._replace(completion=done),
        )
        studies.append(
            replace(study, labels=labels, features=features, gaps=with_unfilled(gaps, study.gaps))
        )
    _check_same_terms(studies)
    return studies


def _describe(
    n_copies: int,
    missing: Missing,
    names: list[str],
    step: float | None,
    done: Completion,
) -> str:
    intervals = done.intervals
    parts = [f"{listing(names, 12)} imputed"] if names else []
    parts += [f"times spread within steps of {step:g}"] if step else []
    parts += [f"the time of {listing(intervals)} drawn within its interval"] if intervals else []
    parts += ["deaths after the last possible scan censored"] if done.censors_deaths else []
    made = "completed copies, as given" if isinstance(missing, Completed) else "completed copies"
    return f"{n_copies} {made}" + (f", with {', and '.join(parts)}" if parts else "")


def _differing_cells(drafts: list[Draft]) -> dict[str, tuple[list[Vector], Bools]]:
    """Find the covariates that differ between stacked copies, which must have been imputed."""
    first, by_copy, found = drafts[0].timeline, [draft.covariates() for draft in drafts], {}
    for other in (draft.timeline for draft in drafts):
        pairs = [(x.arms.trial, x.cause, x.rows.patient) for x in (first, other)]
        if not all(map(np.array_equal, *pairs)):
            raise IDIError(
                "The stacked copies differ in their rows. Each must hold the same patients, in the "
                "same order, with the same cohorts and events."
            )
    for name in by_copy[0]:
        vectors = [columns[name] for columns in by_copy]
        if vectors[0].has_levels:
            levels = list(dict.fromkeys(x for vector in vectors for x in as_factor(vector).levels))
            vectors = [as_levels(vector).with_levels(levels) for vector in vectors]
        cells = np.ptp([vector.values for vector in vectors], axis=0) > 0
        cells |= drafts[0].original_gaps.get(name, False) & ~vectors[0].missing
        if cells.any():
            found[name] = vectors, cells
    return found


def _check_shift(shift: Shift, gaps: list[Gap]) -> None:
    if not any(gap.n_missing[1] for gap in gaps if gap.column == shift.column):
        raise IDIError(
            f"No control's `{shift.column}` was imputed, and only theirs are shifted. Choose a "
            "variable that controls lack; missingness() lists them."
        )


def _shifted(vector: Vector, cells: Bools, shift: Shift, draft: Draft) -> Vector:
    if is_category(vector, draft):
        raise IDIError(
            f"`{shift.column}` is a category, whose shift needs the model that imputed it. Use "
            'missing="impute", or shift it where the copies are made.'
        )
    return replace(vector, values=vector.values + shift.size * cells)


def _check_same_terms(studies: list[CheckedStudy]) -> None:
    columns = [list(study.matrices.outcome.columns) for study in studies]
    if any(names != columns[0] for names in columns):
        some = set().union(*columns) - set(columns[0]).intersection(*columns)
        raise IDIError(
            f"The completed copies differ in their outcome terms ({named(sorted(some))}), so they "
            "cannot be pooled. Merge rare levels, and give a factor the same levels in each copy."
        )
