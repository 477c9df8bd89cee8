"""Cut each patient's follow-up at their visits."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_number
from idimodel._typing import Floats, Ints
from idimodel.exceptions import IDIError
from idimodel.files.typed_columns import (
    SECONDS_IN_DAY,
    as_dates,
    variable_labels_of,
    with_variable_labels,
)
from idimodel.inputs.columns.dates import looks_like_dates, parse_dates
from idimodel.inputs.columns.frames import as_frame
from idimodel.inputs.columns.identifiers import number_patients
from idimodel.inputs.columns.number_text import numbers_from_levels
from idimodel.inputs.columns.precision import at_coarser_precision
from idimodel.inputs.columns.reader import read_column
from idimodel.inputs.visits.events import on_last_rows
from idimodel.inputs.visits.linkage import link_visits
from idimodel.inputs.visits.measurements import Visits
from idimodel.numerics.precision import restore_ties
from idimodel.text.wording import counted_rows, named, suggestion


def merge_visits(
    patients: Any,
    visits: Any,
    *,
    id: str,
    time: str,
    until: str,
    event: str | Sequence[str],
    entry: str | None = None,
    episode: str | None = None,
    lookback: float | datetime.timedelta | None = None,
) -> pd.DataFrame:
    """Cut each patient's follow-up at their visits, as R's ``tmerge`` does.

    A measurement holds from its own day until the next one of the same column. A missing value
    at a visit is no measurement, so the earlier value goes on. Where plain dates meet date-times,
    all count in whole days, and a day's last measurement holds.

    Parameters
    ----------
    patients : DataFrame, table or path
        A row for each patient. Its columns are repeated on all of the patient's rows. One that
        `visits` has too gives the value at entry.
    visits : DataFrame, table or path
        A row for each visit, in any order, with a column for each thing that is measured.
    id : str
        The column that names the patient, in both tables.
    time : str
        The column of `visits` that says when: a time from pathway entry, or a date.
    until : str
        The column of `patients` that says when follow-up ended.
    event : str or list of str
        The column of `patients` that says how it ended. Its value goes on the last row. Earlier
        rows get 0, False, or the level that means censored. If a competing event has a column
        of its own, list both.
    entry : str, optional
        The column of `patients` that says when observation began; by default at time 0. Dates
        need it.
    episode : str, optional
        The column of `patients` that tells a patient's lines of therapy apart, if it has a row
        for each. Every line is cut at all of the patient's visits from its `entry`, a date, on.
    lookback : float or timedelta, optional
        How long a measurement holds at most, after which it is missing. With dates, a number
        counts days.

    Returns
    -------
    pandas.DataFrame
        The patients' columns, ``start``, ``stop`` and the measurements, by patient and time.

    Examples
    --------
    >>> import pandas as pd, idimodel
    >>> patients = pd.DataFrame({"patient": ["a"], "days": [90], "died": [1]})
    >>> visits = pd.DataFrame({"patient": "a", "day": [0, 30], "ecog": [0, 2]})
    >>> names = {"id": "patient", "time": "day", "until": "days", "event": "died"}
    >>> idimodel.merge_visits(patients, visits, **names)
      patient  days  died  start  stop  ecog
    0       a    90     0    0.0  30.0     0
    1       a    90     1   30.0  90.0     2
    """
    patients, visits = as_frame(patients, [id]), as_frame(visits, [id])
    events: list[Any] = list(event) if isinstance(event, list | tuple) and event else [event]
    outcome = [until, *events] if entry is None else [until, *events, entry]
    _check_columns(patients, "patients", [id, *outcome, *([] if episode is None else [episode])])
    _check_columns(visits, "visits", [id, time])
    if taken := [
        name
        for name in ("start", "stop")
        if (name in patients or (name in visits and name != time)) and name not in (entry, until)
    ]:
        raise IDIError(f"The rows get a `{taken[0]}` of their own. Rename that column first.")

    words = variable_labels_of(patients, visits)
    numbers, ids = number_patients(patients[id], patients.index)
    patients = patients.reset_index(drop=True)
    _check_one_row_each(patients, numbers, ids, episode)
    columns = [visits[time], patients[until], *([] if entry is None else [patients[entry]])]
    (when, end, *given), exactly_when, are_dates = _read_times(columns)
    if episode is not None and not are_dates:
        raise IDIError(
            "With `episode`, the times must be dates, since each episode has a clock of its own. "
            "Give the dates of the visits, and as `entry` the date on which each episode began."
        )
    begin = given[0] if given else np.zeros(len(end))
    if (reversed_ := end < begin).any():
        raise IDIError(
            f"`{until}` is before {f'`{entry}`' if entry else '0'} for "
            f"{counted_rows(ids, np.bincount(numbers, reversed_) > 0)}. Correct those times, or "
            "make them missing."
        )
    last_end = pd.Series(end).groupby(numbers).max().to_numpy()
    linked = link_visits(visits[id], when, ids, last_end, time, until)
    used, whose = _in_each_episode(linked, numbers)
    names = [name for name in visits if name != episode]  # a visit serves the earlier lines too
    usable = Visits(
        visits[names].iloc[used], whose, when[used], exactly_when[used], ids[numbers], id, time
    )
    measured = usable.measured(patients, outcome)
    span = _read_lookback(lookback, are_dates)

    values = {name: usable.values_of(name, patients, begin) for name in measured}
    moments = [part[["patient", "at"]] for part in values.values()]
    moments += [_expiries(part, span, end) for part in values.values() if math.isfinite(span)]
    rows = _cut(moments, begin, end)

    result = patients.drop(columns=measured, errors="ignore").iloc[rows["patient"]]
    result = result.reset_index(drop=True)
    for name in events:
        result[name] = on_last_rows(result[name], rows["patient"].duplicated(keep="last"))
    for name in ("start", "stop"):
        result[name] = _as_dates(rows[name]) if are_dates else rows[name]
    for name, part in values.items():
        result[name] = _in_force(part, rows, span)
    return with_variable_labels(result, words)


def _check_columns(table: pd.DataFrame, argument: str, names: list[str]) -> None:
    if not len(table):
        raise IDIError(f"`{argument}` has no rows.")
    if repeated := list(map(str, table.columns[table.columns.duplicated()])):
        raise IDIError(f"`{argument}` has several columns named {named(repeated)}. Rename them.")
    for name in names:
        if not isinstance(name, str):
            raise IDIError(f"Give columns by their names, not as {type(name).__name__}.")
        if name not in table:
            near = suggestion(name, map(str, table.columns))
            raise IDIError(f"`{argument}` has no column `{name}`.{near}")


def _check_one_row_each(
    patients: pd.DataFrame, numbers: Ints, ids: pd.Index, episode: str | None
) -> None:
    keys = pd.DataFrame({"id": numbers, "episode": 0 if episode is None else patients[episode]})
    if (repeated := np.bincount(numbers, keys.duplicated()) > 0).any():
        who = counted_rows(ids, repeated)
        if episode is not None:
            raise IDIError(f"`patients` repeats a `{episode}` for {who}. Keep one row for each.")
        raise IDIError(
            f"`patients` has more than one row for {who}. Keep one row for each. If they are "
            'lines of therapy, name the column that tells them apart, as in episode="line".'
        )


def _in_each_episode(linked: Ints, numbers: Ints) -> tuple[Ints, Ints]:
    """Pair each usable visit with every row that its patient has in `patients`."""
    visits, rows = (
        pd.DataFrame({"patient": x, name: np.arange(len(x))})
        for name, x in (("visit", linked), ("row", numbers))
    )
    pairs = visits.merge(rows).sort_values(["visit", "row"])
    return pairs["visit"].to_numpy(), pairs["row"].to_numpy()


def _read_times(columns: list[pd.Series]) -> tuple[list[Floats], Floats, bool]:
    """Read the visits' times, the ends and any entries, as numbers or as days since 1970.

    They come at the coarsest precision among them. Then come the visits' times with any time of
    day, and whether all are dates.
    """
    vectors = [read_column(column, str(column.name), []) for column in columns]
    vectors = [parse_dates(vector) if looks_like_dates(vector) else vector for vector in vectors]
    kinds = {"number" if vector.has_levels else vector.kind for vector in vectors}
    if kinds not in ({"number"}, {"date"}):
        raise IDIError(
            f"{named([vector.name for vector in vectors])} must all be numbers, or all be dates. "
            "Put them on one clock."
        )
    if kinds == {"date"} and len(columns) < 3:
        raise IDIError("Dates need `entry`: the column of the dates on which observation began.")
    if kinds == {"date"}:
        return [v.values for v in at_coarser_precision(vectors)], vectors[0].values, True
    times = restore_ties([numbers_from_levels(v) if v.has_levels else v.values for v in vectors])
    return times, times[0], False


def _as_dates(days: pd.Series) -> pd.Series:
    return as_dates(days * SECONDS_IN_DAY, "1970-01-01").dt.round("ms")


def _read_lookback(lookback: object, are_dates: bool) -> float:
    if lookback is None:
        return math.inf
    if are_dates and isinstance(lookback, datetime.timedelta | np.timedelta64):
        lookback = pd.Timedelta(lookback) / pd.Timedelta(days=1)
    check_number("lookback", lookback, "a positive length of time", lambda span: span > 0)
    return float(np.asarray(lookback))


def _expiries(part: pd.DataFrame, span: float, end: Floats) -> pd.DataFrame:
    """List the times at which a value grows too old before the next one comes, or the end."""
    # 0.7 + 0.1 falls short of 0.8, which must not leave a sliver with no value.
    following = part.groupby("patient")["at"].shift(-1).fillna(pd.Series(end[part["patient"]]))
    renewed = following <= part["at"] + span * (1 + 1e-9)
    return part.loc[~renewed, ["patient"]].assign(at=part["at"][~renewed] + span)


def _cut(moments: list[pd.DataFrame], begin: Floats, end: Floats) -> pd.DataFrame:
    """Give each patient a row from entry, and one from each moment within their follow-up."""
    cuts = [pd.DataFrame({"patient": np.arange(len(begin)), "at": begin})]
    for part in moments:
        patient, at = part["patient"].to_numpy(), part["at"].to_numpy()
        cuts.append(part[(begin[patient] < at) & (at < end[patient])])
    rows = pd.concat([part for part in cuts if len(part)]).drop_duplicates()
    rows = rows.sort_values(["patient", "at"], ignore_index=True).rename(columns={"at": "start"})
    following = rows.groupby("patient")["start"].shift(-1)
    return rows.assign(stop=following.fillna(pd.Series(end[rows["patient"]])))


def _in_force(part: pd.DataFrame, rows: pd.DataFrame, span: float) -> pd.Series:
    starts = rows.dropna(subset="start").sort_values("start", kind="stable")
    found = pd.merge_asof(
        starts, part.sort_values("at"), left_on="start", right_on="at", by="patient"
    )
    found.index = starts.index
    return found.loc[found["start"] < found["at"] + span, "value"].reindex(rows.index)
