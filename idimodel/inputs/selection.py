"""Choose the patients who are analysed, and account for every other one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.roles import Roles, RowOptions
from idimodel.inputs.columns.times import time_of_day_advice
from idimodel.inputs.criteria import Verdict, judge, unmet_at_every_date
from idimodel.inputs.doubts.coarseness import find_coarseness
from idimodel.inputs.doubts.times import doubts_about_times, doubts_about_units
from idimodel.inputs.timeline.gaps import any_gap, find_gaps, merge_gaps
from idimodel.inputs.timeline.reader import Timeline
from idimodel.records.study import Exclusion, Gap
from idimodel.text.levels import number_label
from idimodel.text.wording import count, listing, named, noun_of, see_rows, which_rows

_MANY_LATE_STARTS = 0.05  # beyond this share, R > Y is a wrong clock or unit, not a typing error
_WORTH_IMPUTING = 0.1  # of an arm


@dataclass(frozen=True, eq=False)
class Selection:
    """The patients and the rows that are kept, as masks, with the reasons for the rest."""

    kept: Bools
    waiting_only: Bools
    rows: Bools
    censoring_rows: Bools
    has_holes: bool  # some control time lacks its covariates
    exclusions: tuple[Exclusion, ...]
    notes: tuple[str, ...]
    index_notes: tuple[str, ...]
    remarks: tuple[str, ...]
    n_unknown_starts: int
    gaps: tuple[Gap, ...]
    unmet: Ints | None


def select_rows(
    timeline: Timeline,
    covariate_gaps: dict[str, Bools],
    censoring_gaps: dict[str, Bools],
    roles: Roles,
    options: RowOptions,
    verdicts: Sequence[Verdict] = (),
) -> Selection:
    """Drop incomplete patients, check the order of the times, and exclude trial patients."""
    notes: list[str] = []
    rows, patients, own = timeline.rows, timeline.patients, timeline.design.has_own_starts
    when_gaps = {} if roles.when is None else {roles.when.name: roles.when.missing}
    row_gaps = merge_gaps(covariate_gaps, censoring_gaps, when_gaps)
    found = find_gaps(rows, timeline.index_time, timeline.starters, row_gaps)
    gaps = merge_gaps(timeline.gaps, found.by_column)
    incomplete = any_gap(gaps, len(timeline.time))
    barred, counted, exclusions = judge(verdicts, timeline, incomplete, options.missing, notes)
    if gaps := merge_gaps({name: gap & ~counted for name, gap in gaps.items()}):
        dropped = incomplete & ~counted
        imputable = any_gap(found.by_column, len(incomplete))
        imputable |= _unknown_starts(timeline) & (options.clock == "entry" and not own)
        if own:  # an unknown start is never filled in, even where it is a covariate too
            imputable &= ~timeline.gaps.get(timeline.labels.index, np.zeros_like(imputable))
        advice = _advise_on_missing(timeline, imputable & (options.missing != "impute"), dropped)
        notes.append(_report_missing(timeline, gaps, dropped, options, advice))
        exclusions.append(Exclusion("missing", *timeline.arms.tally(dropped)))
    incomplete |= barred

    waits = timeline.waits
    trial, still_waiting = timeline.starters & ~incomplete, found.still_waiting & waits & ~barred
    _refuse_late_starts(timeline, trial | still_waiting, roles)
    unfit, trial = trial & counted, trial & ~counted  # by a criterion, at treatment start
    names, start = timeline.labels, timeline.index_time
    limit = float(min(x for x in (options.max_index, options.max_time, np.inf) if x is not None))
    step = options.resolution
    recorded = start if step is None else np.floor((start + timeline.tolerance) / step) * step
    late = trial & (
        (recorded > limit + timeline.tolerance) | (start > (options.max_time or np.inf))
    )
    floor = -np.inf if options.min_index is None else float(options.min_index)
    early = trial & ~late & (recorded <= floor + timeline.tolerance)
    # A progression-free time ends at death too, and a death on the first day is never dropped.
    is_outcome = timeline.event & (timeline.progression == timeline.time)
    lost = ((timeline.progression <= start) & ~is_outcome) | ~rows.eligible[rows.at(start)]
    ineligible = trial & ~late & ~early & lost

    def report(marked: Bools, cause: str, as_controls: str, varies: bool) -> str:
        waiting = f" {as_controls}" if waits[marked].any() else ""
        if varies:  # this copy's count would contradict the mean that the results give
            return (
                f"Excluded the {timeline.starter}s {cause}. Who they are can differ between the "
                f"completed copies, and attrition() gives their mean number.{waiting}"
            )
        return (
            f"Excluded {int(marked.sum()):,} of {count(int(trial.sum()), timeline.starter)} "
            f"{cause}.{waiting}{see_rows(patients, marked)}"
        )

    n_general = len(notes)
    as_controls = "Their waiting time still counts as untreated."
    if timeline.features.follows_later_starts:
        as_controls = "They are still controls at the index dates before their start."
    if early.any():
        cause = f"whose `{names.index}` is {number_label(floor)} or less"
        notes.append(report(early, cause, as_controls, timeline.starts_vary))
        exclusions.append(Exclusion("early_index", *timeline.arms.tally(early)))
    if late.any():
        cause = f"whose `{names.index}` is over {number_label(limit)}"
        notes.append(report(late, cause, as_controls, timeline.starts_vary))
        exclusions.append(Exclusion("late_index", *timeline.arms.tally(late)))
    if ineligible.any():
        criteria = named([*names.eligibility, *filter(None, [names.when])])
        cause = f"who lost eligibility ({criteria}) at or before `{names.index}`"
        as_controls = "Such treatment is usual care, so they are followed through it as controls."
        notes.append(report(ineligible, cause, as_controls, timeline.eligibility_varies))
        exclusions.append(Exclusion("ineligible", *timeline.arms.tally(ineligible)))
    if (rescued := unfit & waits).any() and not timeline.features.follows_later_starts:
        notes.append(
            f"{count(int(rescued.sum()), timeline.starter)} started while not known to meet a "
            "criterion that changes. Such treatment is usual care, so they are followed through "
            f"it as controls.{see_rows(patients, rescued)}"
        )
    excluded, index_notes = early | late | ineligible | unfit, notes[n_general:]
    trial = trial & timeline.arms.trial
    if not (trial & ~excluded).any():
        raise IDIError(" ".join(["No trial patient is left.", *notes]))
    if (incomplete | excluded)[timeline.arms.control].all():
        raise IDIError(" ".join(["No control is left.", *notes]))

    kept = (~incomplete & (~excluded | waits)) | still_waiting
    coarse = None if own else find_coarseness(timeline, trial & ~excluded, kept, roles.fixes)
    notes += doubts_about_times(timeline, trial & ~excluded, kept, coarse)
    notes += doubts_about_units(timeline, trial & ~excluded, kept, roles.fixes)

    of_kept, is_wait = kept[rows.patient], rows.start < start[rows.patient]
    is_control_time = waits[rows.patient] & (is_wait | ~timeline.arms.trial[rows.patient])
    is_read = found.complete_rows
    if own:  # no later index date can fall in any other row
        is_read = is_read & (rows.at(start)[rows.patient] == np.arange(len(is_read)))
    unknown = merge_gaps(row_gaps, timeline.filled_at_index)
    holes = of_kept & is_control_time & any_gap(unknown, len(of_kept))
    lacks_terms = of_kept & any_gap(censoring_gaps, len(of_kept))
    for marked, columns, fate in (
        (holes, unknown, "They get no index date while it lasts, but are still followed."),
        (lacks_terms, censoring_gaps, "The censoring models use their last known values."),
    ):
        if marked.any():
            notes.append(_report_holes(timeline, columns, marked, fate, options))
            index_notes += notes[-1:] * (marked is holes)
    is_told = (start == timeline.time)[trial & ~excluded].any()  # by the note on zero follow-up
    # Start/stop rows say for themselves who was at risk in each step.
    is_settled = coarse is None or roles.start is not None or coarse.is_shifted or is_told
    return Selection(
        kept=kept,
        waiting_only=(excluded | still_waiting) & kept,
        rows=of_kept & is_read,
        censoring_rows=of_kept & ~lacks_terms,
        gaps=_count_gaps(timeline, unknown, start[trial & ~excluded]),
        has_holes=bool(holes.any()),
        exclusions=tuple(exclusions),
        notes=tuple(notes),
        index_notes=tuple(index_notes),
        remarks=timeline.remarks + ((coarse.advice,) if coarse and not is_settled else ()),
        unmet=unmet_at_every_date(verdicts, timeline, kept, start[trial & ~excluded]),
        n_unknown_starts=int(_unknown_starts(timeline).sum()),
    )


def _count_gaps(timeline: Timeline, row_gaps: dict[str, Bools], dates: Floats) -> tuple[Gap, ...]:
    patient, size = timeline.rows.patient, len(timeline.time)
    by_patient = {
        name: np.bincount(patient[rows], minlength=size) > 0 for name, rows in row_gaps.items()
    }
    sizes = timeline.arms.tally(np.ones(size, dtype=bool))[:2]
    gaps = merge_gaps(timeline.gaps, by_patient)
    has_dates = len(patient) > size and row_gaps and not timeline.design.has_own_starts
    shares = _shares_of_dates(timeline, row_gaps, dates) if has_dates else {}
    return tuple(
        Gap(name, timeline.arms.tally(gap)[:2], sizes, dates_share=shares.get(name))
        for name, gap in gaps.items()
    )


def _shares_of_dates(
    timeline: Timeline, row_gaps: dict[str, Bools], dates: Floats
) -> dict[str, float]:
    """Find the share of the controls' index dates at which each column is missing.

    A control has every index date at which it is followed, untreated and free of events.
    """
    n_dates = timeline.n_index_dates(dates)
    return {
        name: float(n_dates[gap].sum() / max(n_dates.sum(), 1)) for name, gap in row_gaps.items()
    }


def _unknown_starts(timeline: Timeline) -> Bools:
    return timeline.arms.trial & timeline.gaps.get(timeline.labels.index, False)


def _advise_on_missing(timeline: Timeline, imputable: Bools, dropped: Bools) -> str:
    """Say if dropping takes every censored patient, or many whose values could be imputed."""
    arms, censored, advice = timeline.arms, ~timeline.event, ""
    names = {"the trial arm": arms.trial, "the controls": arms.control}
    emptied = [
        name
        for name, arm in names.items()
        if (arm & censored).any() and dropped[arm & censored].all()
    ]
    if emptied:
        advice = (
            f" No censored patient is left in {' or '.join(emptied)}, which makes survival look "
            f"worse than it is. A patient with no event needs the last time seen in "
            f"`{timeline.labels.time}`, and a value of `{timeline.labels.event}` that says so."
        )
    if any(imputable[arm].sum() > _WORTH_IMPUTING * arm.sum() for arm in names.values()):
        advice += ' Over a tenth of an arm lacks values that missing="impute" can fill in.'
        if len(timeline.rows.patient) > len(dropped) and not timeline.design.has_own_starts:
            advice += " It leaves a control's gaps in a column that changes."
    return advice


def _report_holes(
    timeline: Timeline, gaps: dict[str, Bools], holes: Bools, fate: str, options: RowOptions
) -> str:
    patients = np.bincount(timeline.rows.patient[holes], minlength=len(timeline.time)) > 0
    counts = {name: int((gap & holes).sum()) for name, gap in gaps.items()}
    columns = listing([f"`{name}` ({count(n, 'row')})" for name, n in counts.items() if n], 30)
    whose = count(int(patients.sum()), timeline.labels.noun)
    facts = f"Values are missing for part of the follow-up of {whose}: {columns}."
    who = see_rows(timeline.patients, patients)
    if options.missing == "raise":
        raise IDIError(f'{facts} Fill them in, or allow them with missing="drop".{who}')
    return f"{facts} {fate}{who}"


def _report_missing(
    timeline: Timeline, gaps: dict[str, Bools], incomplete: Bools, options: RowOptions, advice: str
) -> str:
    arms = timeline.arms
    by_column = [f"`{name}` ({arms.describe(gap)})" for name, gap in gaps.items()]
    facts = (
        f"{int(incomplete.sum()):,} of {count(len(incomplete), noun_of(timeline.patients))} "
        f"({arms.describe(incomplete)})"
    )
    columns = listing(by_column, 30)
    rows = see_rows(timeline.patients, incomplete)
    if options.missing == "raise":
        raise IDIError(
            f"Values are missing in {facts}: {columns}. Fill them in, or drop those rows with "
            f'missing="drop".{rows}'
        )
    for arm, name in ((arms.trial, "trial patient"), (arms.control, "control")):
        if incomplete[arm].all():
            where = f'the trial arm ("{arms.trial_label}")'
            raise IDIError(
                f"No {name} is left, because values are missing in {facts}: {columns}. Each "
                f"covariate must be recorded in both arms, and `{timeline.labels.index}` in "
                f"{'both' if timeline.design.has_own_starts else where}."
            )
    return f"Dropped {facts} with missing values: {columns}.{advice}{rows}"


def _refuse_late_starts(timeline: Timeline, trial: Bools, roles: Roles) -> None:
    impossible = trial & (timeline.index_time > timeline.time)
    if not impossible.any():
        return
    time, index = timeline.labels.time, timeline.labels.index
    fix = "Correct those times, or leave those rows out."
    excess = (timeline.index_time - timeline.time)[impossible]
    if same_day := time_of_day_advice(excess, roles.origin):
        fix = same_day
    elif impossible.sum() > max(1, _MANY_LATE_STARTS * trial.sum()):
        fix = (
            f"If `{time}` is counted from treatment start, write {roles.fixes.index_clock}. "
            f"Check too that both are in the same unit, not days and months: their medians are "
            f"{np.median(timeline.index_time[trial]):.4g} (`{index}`) and "
            f"{np.median(timeline.time[trial]):.4g} (`{time}`)."
        )
    if timeline.design.uses_waiting_time and timeline.event[impossible].all() and not same_day:
        fix = (
            "If they were treated only after the outcome, such as a relapse, make them controls: "
            f"leaving them out would hide their events. Otherwise: {fix[0].lower()}{fix[1:]}"
        )
    raise IDIError(
        f"{int(impossible.sum()):,} of {count(int(trial.sum()), timeline.starter)} "
        f"start{'s' if impossible.sum() == 1 else ''} treatment after their follow-up ends "
        f"(`{index}` > `{time}`; {which_rows(timeline.patients, impossible)}). {fix}"
    )
