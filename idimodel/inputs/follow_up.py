"""Decide how far the patients of a study are followed."""

from dataclasses import replace

import numpy as np

from idimodel.inputs.timeline.dropout import presumed_lost
from idimodel.numerics.ties import snap_ties, tie_tolerance
from idimodel.records.study import CENSORED, CheckedStudy
from idimodel.text.wording import count


def through_rescue(study: CheckedStudy) -> CheckedStudy:
    """Keep as controls those who were treated only when they were no longer eligible.

    Censoring them then would hide the deaths of the very controls who had become worse.
    """
    rescued = study.waiting_only.copy()
    if rescued.any():
        start, rows = study.index_time, study.rows
        row = rows.at(start)
        is_in_force = (rows.start[row] <= start) & (
            (start < rows.stop[row]) | (start == study.time)
        )
        has_ended = study.has_eligibility_event & (study.progression <= start)
        rescued &= has_ended | (is_in_force & ~rows.eligible[row])
    return replace(study, rescued=rescued)


def ended_at(study: CheckedStudy, limit: float | None) -> CheckedStudy:
    """End everyone's follow-up at one time from pathway entry, as the end of the study would."""
    if limit is None:
        return study
    is_cut = study.time > limit
    n_events = int((is_cut & (study.cause != CENSORED)).sum())
    remark = (
        f"Follow-up was ended at {limit:g} from pathway entry, which censors "
        f"{count(n_events, 'later event')}."
    )
    return replace(
        study,
        time=np.where(is_cut, np.maximum(study.entry, limit), study.time),
        cause=study.cause * ~is_cut,
        progression=np.where(study.progression > limit, np.inf, study.progression),
        lost=None if study.lost is None else study.lost & (study.time < limit),
        rescued=None if study.rescued is None else study.rescued & (study.index_time <= limit),
        remarks=(*study.remarks, remark),
    )


def from_own_starts(study: CheckedStudy) -> CheckedStudy:
    """Count an active comparator's times from each patient's start, where all then enter.

    Every index time is then 0, so that the usual steps weight the arms and impute nothing.
    """
    if not study.design.has_own_starts:
        return study
    start, zeros, terms = study.index_time, np.zeros(len(study.time)), study.censoring
    parts = [times - start for times in (study.time, study.progression, study.assessed_until)]
    if terms is not None:
        parts += [x - start[terms.rows.patient] for x in (terms.rows.start, terms.rows.stop)]
    snapped = snap_ties(np.concatenate(parts), tie_tolerance(study.time))
    time, progression, assessed_until, *rows = np.split(snapped, np.cumsum([*map(len, parts[:-1])]))
    if terms is not None:
        terms = terms._replace(rows=terms.rows._replace(start=rows[0], stop=rows[1]))
    return replace(
        study,
        own_start=start,
        entry=zeros,
        time=time,
        index_time=np.where(study.treated, 0.0, np.nan),
        progression=progression,
        assessed_until=assessed_until,
        rows=study.rows._replace(start=zeros, stop=time),
        censoring=terms,
    )


def brought_up_to_date(study: CheckedStudy) -> CheckedStudy:
    """Give a study that was saved in an early format what a new fit of it needs."""
    if study.lost is not None:
        return study
    lost = presumed_lost(study.time, study.cause == CENSORED, study.treated, study.index_time)
    return through_rescue(replace(study, lost=lost))
