"""Give a finished study another outcome, and account for all who cannot be followed to it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.follow_up import ended_at, from_own_starts
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.study import CENSORED, CheckedStudy, Gap, Primary
from idimodel.text.wording import count, counted_rows, see_rows


def followed_to(
    endpoint: Timeline, whole: CheckedStudy, design: CheckedStudy, patient: Ints, rule: str
) -> CheckedStudy:
    """Follow the patients of a `design`, which is the `whole` study as any ``max=`` ends it.

    `patient` numbers their rows as the `endpoint` does, and `rule` is that for missing values.
    """
    kept, own = pd.unique(patient), endpoint.labels
    time, cause, names = endpoint.time[kept], endpoint.cause[kept], endpoint.patients[kept]
    is_unknown, is_early = np.isnan(time), _cut_short(design, endpoint, time, cause, names)
    _refuse_unfollowed_arm(design, own.endpoint, time)
    if rule == "raise" and is_unknown.any():
        raise IDIError(
            f"The endpoint {own.endpoint} is missing for {counted_rows(names, is_unknown)}. Fill "
            'it in, or allow that with missing="drop".'
        )
    is_later, is_observed = time > whole.time, time >= whole.entry
    notes = [*_losses(design, names, is_unknown, is_early, own.endpoint)]
    if (
        whole.features.marks_dropouts
        and (unsure := is_later & (whole.cause != CENSORED) & (cause == CENSORED)).any()
    ):
        notes.append(
            f"lost= cannot mark {count(int(unsure.sum()), own.noun)} censored after the model's "
            "own outcome, who are taken to have reached the end of the study. To mark them, build "
            f"the model on the later outcome.{see_rows(names, unsure)}"
        )
    primary = from_own_starts(design)
    n_unfollowed = int((is_unknown | is_early).sum())
    study = replace(
        whole,
        time=np.where(is_observed, time, whole.entry),
        cause=cause * is_observed,
        lost=endpoint.lost[kept] | is_unknown,
        labels=replace(own, primary=_events_of(whole)),
        features=endpoint.features,
        notes=(*whole.notes, *notes),
        gaps=(*whole.gaps, *_gap(whole, own.time, is_unknown)),
        remarks=(*whole.remarks, *_followed_on(whole, is_later)),
        primary=Primary(primary.time, primary.cause, primary.features.competing, n_unfollowed),
    )
    study = ended_at(study, own.max_time)
    study = replace(study, progression=whole.progression, rescued=whole.rescued)
    if study.design.has_own_starts:
        study = replace(study, time=np.maximum(study.time, study.index_time))
    return from_own_starts(study)


def _cut_short(
    design: CheckedStudy, endpoint: Timeline, time: Floats, cause: Causes, names: pd.Index
) -> Bools:
    """Mark those who are censored by an index date, and refuse anyone whose event precedes one."""
    starts = design.in_trial_arm | design.design.has_own_starts
    by_a_date = _by_an_index_date(design, time)
    # An event on the day of treatment counts, as it does for any outcome.
    too_soon = (cause != CENSORED) & (by_a_date | (starts & (time < design.index_time)))
    if too_soon.any():
        labels = endpoint.labels
        raise IDIError(
            f"The endpoint {labels.endpoint} can come before the index date, as it does for "
            f"{counted_rows(names, too_soon)}. Nobody is at risk of it then, so it must end "
            "eligibility in the model that the endpoints share. Add "
            f"+ eligible({labels.endpoint_advice}) to that model's formula."
        )
    return np.asarray((cause == CENSORED) & (by_a_date | (starts & (time <= design.index_time))))


def _refuse_unfollowed_arm(design: CheckedStudy, endpoint: str | None, time: Floats) -> None:
    first = design.index_time[design.in_trial_arm].min()
    is_followed = time > np.where(np.isnan(design.index_time), first, design.index_time)
    for arm, words in ((design.in_trial_arm, "trial patient"), (~design.treated, "control")):
        if arm.any() and not is_followed[arm].any():
            raise IDIError(
                f"The endpoint {endpoint} follows no {words} past an index date. Check that it is "
                "recorded in both arms, on the clock of the model's own outcome."
            )


def _by_an_index_date(design: CheckedStudy, time: Floats) -> Bools:
    """Mark the controls who can be given an index date at or after a time of their own."""
    if design.design.has_own_starts:
        return np.zeros(len(time), dtype=bool)
    dates = np.unique(design.index_time[design.in_trial_arm])
    rows, until = design.rows, np.minimum(design.eligible_until, design.waits_until)
    first = dates.searchsorted(np.maximum(rows.start, time[rows.patient]))
    has_date = rows.eligible & (
        first < dates.searchsorted(np.minimum(rows.stop, until[rows.patient]))
    )
    marked = np.bincount(rows.patient[has_date], minlength=len(time)) > 0
    return marked & design.design.gives_control_time(design.treated)


def _losses(
    design: CheckedStudy, names: pd.Index, is_unknown: Bools, is_early: Bools, endpoint: str | None
) -> Iterator[str]:
    noun, control = design.labels.noun, design.labels.control_noun

    def whom(marked: Bools) -> str:
        trial = int((marked & design.in_trial_arm).sum())
        return f"{count(trial, f'trial {noun}')} and {count(int(marked.sum()) - trial, control)}"

    fate = (
        "They keep their weights, but add no follow-up, so those followed are less well balanced."
    )
    if is_unknown.any():
        yield (
            f"The endpoint `{endpoint}` is missing for {whom(is_unknown)}. {fate}"
            + see_rows(names, is_unknown)
        )
    if is_early.any():
        yield (
            f"The endpoint `{endpoint}` is censored by an index date for {whom(is_early)}. "
            f"From such a date, {fate[0].lower()}{fate[1:]}{see_rows(names, is_early)}"
        )


def _gap(study: CheckedStudy, name: str, is_unknown: Bools) -> Iterator[Gap]:
    def by_arm(marked: Bools) -> tuple[int, int]:
        return int(marked[study.treated].sum()), int(marked[~study.treated].sum())

    if is_unknown.any():
        yield Gap(name, by_arm(is_unknown), by_arm(np.ones_like(is_unknown)))


def _followed_on(whole: CheckedStudy, is_later: Bools) -> Iterator[str]:
    if is_later.any():
        carried = whole.censoring is not None and whole.ids is not None
        yield (
            f"The endpoint follows {count(int(is_later.sum()), whole.labels.noun)} past the end of "
            f"`{whole.labels.time}`"
            f"{', where the censoring models keep their last values' * carried}."
        )


def _events_of(study: CheckedStudy) -> tuple[str, ...]:
    return (study.labels.outcome, *filter(None, [study.labels.competing]))
