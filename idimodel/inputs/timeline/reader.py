"""Decode each patient's cohort and times, and put all times on one clock."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Causes, Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.cohort import Arms, decode_cohort
from idimodel.inputs.columns.dates import DAYS_IN
from idimodel.inputs.columns.roles import Roles, RowOptions
from idimodel.inputs.columns.times import LARGEST_VALUE, Clock, check_times
from idimodel.inputs.columns.vectors import Vector
from idimodel.inputs.timeline.blinding import Blinding
from idimodel.inputs.timeline.causes import read_endings
from idimodel.inputs.timeline.dropout import marked_as_lost, presumed_lost
from idimodel.inputs.timeline.eligibility import Eligibility, decode_eligibility
from idimodel.inputs.timeline.episodes import Course, Linked, link_episodes
from idimodel.inputs.timeline.gaps import any_gap, merge_gaps
from idimodel.inputs.timeline.histories import Histories
from idimodel.inputs.timeline.intervals import Intervals, read_intervals, with_open_ends
from idimodel.inputs.timeline.placeholders import doubts_about_placeholders
from idimodel.inputs.timeline.precision import at_one_precision
from idimodel.numerics.ties import snap_ties, tie_tolerance
from idimodel.records.design import DESIGNS, Design
from idimodel.records.episodes import Episodes
from idimodel.records.rows import Rows
from idimodel.records.study import CENSORED, COMPETING, Features, Labels
from idimodel.text.wording import noun_of


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every input patient's times from pathway entry, as in a study, with NaN where missing."""

    design: Design
    arms: Arms
    patients: pd.Index  # their ids, or else the labels of their rows
    entry: Floats
    time: Floats
    cause: Causes
    index_time: Floats
    progression: Floats
    assessed_until: Floats
    lost: Bools
    tolerance: float  # times this close are tied
    gaps: dict[str, Bools]  # the patients who lack a value they need, by column
    features: Features
    labels: Labels
    rows: Rows
    row_labels: pd.Index
    clusters: Ints | None
    is_converted: bool  # origin() made the times from dates or durations, so their unit is sure
    is_dated: bool  # follow-up was given as dates
    remarks: tuple[str, ...]  # for the summary, and no cause for a warning
    intervals: Intervals  # the times above hold each of these events at the end of its interval
    has_ids: bool = False  # which join start/stop rows
    linked: Linked | None = None  # if so, each of the `patients` is an episode
    starts_vary: bool = False  # between completed copies, like the next
    eligibility_varies: bool = False
    drawn: tuple[Floats, ...] = ()  # a copy's time of the event in each of the `intervals`, or inf
    # By column, the rows whose value was imputed for the index date, and is unknown before it.
    filled_at_index: dict[str, Bools] = field(default_factory=dict)

    @property
    def event(self) -> Bools:
        """Whose follow-up ends in an event of either kind."""
        return np.not_equal(self.cause, CENSORED)

    @property
    def starters(self) -> Bools:
        """Who has an index time of their own: the trial arm, and any active comparator."""
        return self.arms.trial | (self.arms.control & self.design.has_own_starts)

    @property
    def starter(self) -> str:
        """What one of those is called."""
        return self.labels.noun if self.design.has_own_starts else f"trial {self.labels.noun}"

    @property
    def waits(self) -> Bools:
        """Whose time before any treatment start is control time."""
        return self.design.gives_control_time(self.arms.trial) & (not self.design.has_own_starts)

    def n_index_dates(self, dates: Floats) -> Ints:
        """Count, in each row, the `dates` at which a control is untreated and free of events."""
        rows, dates = self.rows, np.sort(dates)
        until = np.fmin(self.index_time, np.minimum(self.progression, self.assessed_until))
        stop = np.minimum(rows.stop, until[rows.patient])
        waits = self.waits[rows.patient]
        within = dates.searchsorted(stop) - dates.searchsorted(rows.start)
        return np.asarray(within * (waits & (rows.start < stop)))


def read_timeline(roles: Roles, options: RowOptions, notes: list[str]) -> Timeline:
    """Decode the outcome, the cohort, the index times and the eligibility events."""
    histories, roles = Histories(roles, notes), with_open_ends(roles, options.cause)
    endings = read_endings(roles, options.cause, notes)
    event = np.where(endings.cause == COMPETING, 0, endings.cause)
    design = DESIGNS[options.design]
    has_index = (lambda _: True) if design.has_own_starts else partial(_has_index, roles)
    arms = decode_cohort(roles.cohort, options.treated, has_index)
    starters = arms.trial | (arms.control & design.has_own_starts)
    roles, remarks = at_one_precision(roles, starters, histories)
    clock = Clock(roles.origin, roles.fixes)
    time, ends = clock.read(roles.time), {end: clock.read(end) for end in roles.interval_ends}
    if roles.left is not None:
        time = np.where(np.isnan(time), ends[roles.left], time)
    start = None if roles.start is None else clock.read(roles.start)
    index = (roles.index or roles.start or roles.time).only(starters)
    index_time = histories.index_times(clock.read(index), start, starters)
    decoded = [
        decode_eligibility(term, time, event, clock, histories, roles.fixes, notes)
        for term in roles.eligibility
    ]
    blinding = Blinding(roles, options, histories, arms.trial, endings.cause, start)
    terms = [blinding.term(term) for term in decoded if term is not None]
    known = [*(term.time for term in terms), *map(histories.highest, ends.values())]
    time, endings = blinding.times(time, index_time, known), blinding.endings(endings)
    clock.check_kinds(notes)
    notes += doubts_about_placeholders(roles)

    clusters = histories.clusters(notes)

    def lacking(column: Vector, times: Floats) -> Bools:
        return np.asarray(np.isnan(times) & (column.missing | _known(clock.gaps())))

    row_gaps = merge_gaps(
        {}
        if roles.start is None or start is None
        else {roles.start.name: lacking(roles.start, start)},
        {roles.time.name: lacking(roles.time, time)},
        endings.gaps,
        {roles.cohort.name: ~(arms.trial | arms.control)},
        {}
        if can_impute_starts(roles, options) and not blinding.applies
        else {index.name: starters & lacking(index, index_time)},
        {} if roles.clusters is None else {str(roles.clusters.name): np.isnan(clusters)},
        clock.gaps(),
        *(term.gaps for term in terms),
    )
    gaps = {name: histories.with_any(rows) for name, rows in row_gaps.items()}
    complete = ~any_gap(gaps, len(histories.labels))[histories.patient]

    def checked(times: Floats, name: str) -> Floats:
        typical = tie_tolerance(times[np.abs(times) <= LARGEST_VALUE]) if (times < 0).any() else 0
        times = np.where((times < 0) & (times >= -typical), 0.0, times)  # 0.3 - 0.1 - 0.2
        origin = roles.origin if clock.is_date(name) else None
        check_times(times, name, complete, roles.labels, origin=origin)
        return np.where(complete, times, np.nan)

    if roles.left is not None:  # so that a fault in a censored time is laid to its own column
        checked(np.where(event == 1, 0.0, time), roles.left.name)
    time, index_time = checked(time, roles.time.name), checked(index_time, index.name)
    start = (
        np.where(complete, 0.0, np.nan)
        if roles.start is None or start is None
        else checked(start, roles.start.name)
    )
    if options.clock == "index":
        if roles.start is not None:
            raise IDIError(
                'clock="index" does not go with start/stop rows, which say for themselves when '
                "observation began. Add the index time to the trial arm's times, so that they "
                'count from pathway entry, and remove clock="index".'
            )
        refuse_dates(
            clock, [roles.time.name, *(x.time_name for x in terms), *(x.name for x in ends)]
        )
        wait = np.where(starters, index_time, 0.0)
        time = time + wait
        terms = [replace(term, time=term.time + wait) for term in terms]
        ends = {end: times + wait for end, times in ends.items()}
    terms = [replace(term, time=checked(term.time, term.time_name)) for term in terms]
    ends = {end: checked(times, end.name) for end, times in ends.items()}
    if roles.left is not None:  # a treated patient was free of the outcome at treatment start
        time = np.where((endings.cause == CENSORED) & (time < index_time), index_time, time)

    tolerance = tie_tolerance(time)
    first = [_first(terms, len(time), seen=seen) for seen in (True, False)]
    start, time, index_time, progression, assessed_until, *snapped = snap_ties(
        np.stack([start, time, index_time, *first, *ends.values()]), tolerance
    )
    eligible = np.ones(len(time), dtype=bool) if roles.when is None else _holds(roles.when)
    rows = Rows(histories.patient, start, time, eligible)
    histories.check(rows, endings.cause, arms.trial, index_time, design)
    notes += histories.doubts(rows, endings.cause)
    cap = options.max_censoring_weight
    labels = Labels(
        time=roles.time.name,
        event=endings.event,
        event_value=endings.event_value,
        cohort=roles.cohort.name,
        trial=arms.trial_label,
        control=arms.control_label,
        index=index.name,
        eligibility=tuple(term.name for term in terms),
        unit=None if roles.origin is None else roles.origin.unit,
        formula=roles.formula,
        when=None if roles.when is None else roles.when.name,
        competing=endings.competing,
        censoring=roles.censoring,
        censoring_cap=float(cap) if cap is not None and cap < np.inf else None,
        cluster=None if roles.clusters is None else str(roles.clusters.name),
        strata=roles.strata,
        strata_factor=roles.strata_factor,
        index_window=options.index_window,
        censoring_advice=roles.censoring_advice,
        lost=None if roles.lost is None else roles.lost.name,
        wait_advice=_wait_advice(roles, index.name, clock) if design.has_own_starts else "",
        lost_advice=roles.fixes.lost,
        max_time=None if options.max_time is None else float(options.max_time),
        max_time_advice=roles.fixes.max_time,
        interval_advice=roles.fixes.intervals,
        max_index_advice=roles.fixes.max_index.format(name=roles.fixes.term(index.name)),
    )
    last, trial = rows.at(np.full(len(histories.labels), np.inf)), histories.with_any(arms.trial)
    censored = (endings.cause[last] == CENSORED) & complete[last] & ~blinding.rows[last]
    if roles.lost is None:
        dates = clock.as_dates(time)
        dates = None if dates is None else dates[last]
        lost = presumed_lost(time[last], censored, trial, index_time[last], dates)
    else:
        lost = marked_as_lost(roles.lost, histories, last, endings.cause[last] > 0, censored, notes)
    timeline = Timeline(
        design=design,
        arms=replace(arms, trial=trial, control=histories.with_any(arms.control) & ~trial),
        patients=histories.labels,
        has_ids=histories.has_ids,
        entry=histories.lowest(start)[last],
        time=time[last],
        cause=np.nan_to_num(endings.cause[last]).astype(np.uint8),
        index_time=index_time[last],
        progression=progression[last],
        assessed_until=assessed_until[last],
        lost=lost,
        tolerance=tolerance,
        gaps=gaps,
        features=Features(
            eligibility_events=bool(terms),
            condition=roles.when is not None,
            competing=endings.competing is not None,
            censoring=roles.censoring is not None,
            clusters=roles.clusters is not None,
            strata=roles.strata is not None,
            min_index=options.min_index is not None,
            blinded=blinding.applies,
            marks_dropouts=roles.lost is not None,
            follows_later_starts=options.later_starts == "follow",
        ),
        labels=labels,
        rows=rows,
        row_labels=roles.labels,
        clusters=None if roles.clusters is None else np.nan_to_num(clusters[last]).astype(np.intp),
        is_converted=roles.origin is not None,
        is_dated=clock.is_date(roles.time.name),
        remarks=tuple(remarks),
        intervals=read_intervals(
            roles, histories, dict(zip(ends, snapped, strict=True)), time, index_time, last
        ),
    )
    if histories.owner is None:
        return timeline
    pairs = zip(roles.eligibility, decoded, strict=True)
    repeats_outcome = any(term.status is not None and own is None for term, own in pairs)
    return with_episodes(timeline, histories.owner, roles, clock, repeats_outcome, notes)


def with_episodes(
    timeline: Timeline,
    owner: Ints,
    roles: Roles,
    clock: Clock,
    repeats_outcome: bool,
    notes: list[str],
) -> Timeline:
    """Say whose the episodes are, once they are known to agree."""
    arms, rows = timeline.arms, timeline.rows
    last = rows.at(np.full(len(owner), np.inf))
    begins, ends = (clock.as_dates(times) for times in (0 * rows.stop, rows.stop))
    is_dated = timeline.is_dated
    course = Course(
        last_row=last,
        entry=timeline.entry,
        time=np.where(arms.trial & timeline.features.blinded, np.nan, timeline.time),
        cause=timeline.cause,
        trial=arms.trial,
        index_time=timeline.index_time,
        progression=timeline.progression,
        tolerance=timeline.tolerance,
        dates=(begins[last], ends[last])
        if is_dated and begins is not None and ends is not None
        else None,
        day=1 if roles.origin is None else DAYS_IN[roles.origin.unit],
        clusters=timeline.clusters,
        outcome_ends_eligibility=repeats_outcome,
    )
    n_read = len(np.unique(owner[arms.trial])), len(np.unique(owner[arms.control]))
    episodes = Episodes(owner, timeline.patients, n_read)
    linked = link_episodes(episodes, course, roles, timeline.design, notes)
    return replace(
        timeline,
        linked=linked,
        features=timeline.features._replace(episodes=True, outcome_recurs=linked.outcome_recurs),
        labels=replace(
            timeline.labels,
            episode=None if roles.episodes is None else str(roles.episodes.name),
            noun=noun_of(timeline.patients),
        ),
    )


def with_condition(timeline: Timeline, when: Vector | None) -> Timeline:
    """Say anew which rows are eligible, once the gaps in their condition have been filled."""
    if when is None:
        return timeline
    return replace(timeline, rows=timeline.rows._replace(eligible=_holds(when)))


def known_rows(timeline: Timeline) -> Rows:
    """Return the rows, of which one that was completed for the index date begins only then.

    Otherwise those about to be treated would be the only controls whose gaps were filled.
    """
    rows = timeline.rows
    if not timeline.filled_at_index:
        return rows
    filled = any_gap(timeline.filled_at_index, len(rows.start))
    return rows._replace(start=np.where(filled, timeline.index_time[rows.patient], rows.start))


def can_impute_starts(roles: Roles, options: RowOptions) -> bool:
    """Whether unknown index times are to be imputed. No other time may count from them."""
    is_possible = options.clock == "entry" and not DESIGNS[options.design].has_own_starts
    return options.missing == "impute" and is_possible and roles.index is not None


def _wait_advice(roles: Roles, index: str, clock: Clock) -> str:
    """Say how to make a covariate of the time to treatment start."""
    term, origin = roles.fixes.term(index), roles.origin
    if origin is not None and origin.date is not None and clock.is_date(index):
        entry = roles.fixes.term(origin.date.name)
        term = f"as.numeric(as.Date({term}) - as.Date({entry}))"
    elif origin is not None:
        term = f"as.numeric({term})"
    return roles.fixes.add_wait.format(name=term)


def _known(origin_gaps: dict[str, Bools]) -> Bools | bool:
    """Mark the rows whose origin is known, so that its gaps are not blamed on other columns."""
    return next((~rows for rows in origin_gaps.values()), True)


def _holds(when: Vector) -> Bools:
    if not when.is_true_or_false:
        raise IDIError(
            f"when= must be true or false in each row, and `{when.name}` is not. Write a "
            "comparison, such as when=ecog <= 2."
        )
    return np.asarray(when.values == 1)


def _has_index(roles: Roles, rows: Bools) -> bool:
    if roles.index is None:
        return False
    index = roles.index.only(rows)
    try:
        return bool((Clock(roles.origin, roles.fixes).read(index) > 0).any())
    except IDIError:
        if not index.has_levels:
            raise
        # Controls may have a word such as "never". Anything with a digit was meant as a time.
        return any(letter.isdigit() for level in index.drop_unused().levels for letter in level)


def refuse_dates(clock: Clock, names: list[str]) -> None:
    """Refuse dates where times are said to count from treatment start."""
    for name in filter(clock.is_date, names):
        raise IDIError(
            f'clock="index" says that times are counted from treatment start, but `{name}` holds '
            'dates, which are counted from the origin. Remove clock="index".'
        )


def _first(terms: list[Eligibility], n_rows: int, *, seen: bool) -> Floats:
    first = np.full(n_rows, np.inf)
    for term in terms:
        first = np.fmin(first, np.where(term.seen == seen, term.time, np.inf))
    return first
