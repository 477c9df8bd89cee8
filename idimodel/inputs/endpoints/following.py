"""Give a finished study another outcome, and account for all who cannot be followed to it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.follow_up import ended_at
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
    is_unknown, dates = np.isnan(time), np.unique(design.index_time[design.in_trial_arm])
    is_early = _by_an_index_date(design, time, dates)
    # A trial patient's event on the day of treatment counts, as it does for any outcome.
    _refuse_early_events(
        endpoint,
        names,
        (cause != CENSORED) & (is_early | (design.in_trial_arm & (time < design.index_time))),
    )
    is_early = (cause == CENSORED) & (
        is_early | (design.in_trial_arm & (time <= design.index_time))
    )
    for arm, words in ((design.in_trial_arm, "trial patient"), (~design.treated, "control")):
        if arm.any() and not (time > np.fmax(design.index_time, dates[0]))[arm].any():
            raise IDIError(
                f"The endpoint {own.endpoint} follows no {words} past an index date. Check that "
                "it is recorded in both arms, on the clock of the model's own outcome."
            )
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
    labels = replace(own, primary=_events_of(whole))
    study = replace(
        whole,
        time=np.where(is_observed, time, whole.entry),
        cause=cause * is_observed,
        lost=endpoint.lost[kept] | is_unknown,
        labels=labels,
        features=endpoint.features,
        notes=(*whole.notes, *notes),
        gaps=(*whole.gaps, *_gap(whole, own.time, is_unknown)),
        remarks=(*whole.remarks, *_followed_on(whole, is_later)),
        primary=Primary(
            design.time, design.cause, design.features.competing, int((is_unknown | is_early).sum())
        ),
    )
    return replace(
        ended_at(study, own.max_time), progression=whole.progression, rescued=whole.rescued
    )


def _by_an_index_date(design: CheckedStudy, time: Floats, dates: Floats) -> Bools:
    """Mark the controls who can be given one of the `dates` at or after a time of their own."""
    rows, until = design.rows, np.minimum(design.eligible_until, design.waits_until)
    first = dates.searchsorted(np.maximum(rows.start, time[rows.patient]))
    has_date = rows.eligible & (
        first < dates.searchsorted(np.minimum(rows.stop, until[rows.patient]))
    )
    marked = np.bincount(rows.patient[has_date], minlength=len(time)) > 0
    return marked & design.design.gives_control_time(design.treated)


def _refuse_early_events(endpoint: Timeline, names: pd.Index, marked: Bools) -> None:
    if not marked.any():
        return
    labels = endpoint.labels
    raise IDIError(
        f"The endpoint {labels.endpoint} can come before the index date, as it does for "
        f"{counted_rows(names, marked)}. Nobody is at risk of it then, so it must end eligibility "
        f"in the model that the endpoints share. Add + eligible({labels.endpoint_advice}) to that "
        "model's formula."
    )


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
            f"The endpoint {endpoint} is missing for {whom(is_unknown)}. {fate}"
            + see_rows(names, is_unknown)
        )
    if is_early.any():
        yield (
            f"The endpoint {endpoint} is censored by an index date for {whom(is_early)}. "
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
