"""Make start/stop rows from a table of patients and a table of their measurements."""

import datetime
import math
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from idimodel._options import check_number
from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError, warn
from idimodel.inputs.columns.dates import looks_like_dates, parse_dates
from idimodel.inputs.columns.frames import as_frame
from idimodel.inputs.columns.identifiers import number_patients
from idimodel.inputs.columns.number_text import numbers_from_levels
from idimodel.inputs.columns.reader import read_column
from idimodel.inputs.columns.status import means_censored
from idimodel.text.numerals import is_number
from idimodel.text.wording import count, counted_rows, named, quoted, suggestion


def merge_visits(
    patients: Any,
    visits: Any,
    *,
    id: str,
    time: str,
    until: str,
    event: str,
    entry: str | None = None,
    lookback: float | datetime.timedelta | None = None,
) -> pd.DataFrame:
    """Cut each patient's follow-up at their visits, as R's ``tmerge`` does.

    A measurement holds from its own day until the next one of the same column. A missing value
    at a visit is no measurement, so the earlier value goes on.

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
    event : str
        The column of `patients` that says how it ended. Its value goes on the last row. Earlier
        rows get 0, False, or the level that means censored.
    entry : str, optional
        The column of `patients` that says when observation began; by default at time 0. Dates
        need it.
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
    patients, visits = as_frame(patients).reset_index(drop=True), as_frame(visits)
    outcome = [until, event] if entry is None else [until, event, entry]
    _check_columns(patients, "patients", [id, *outcome])
    _check_columns(visits, "visits", [id, time])
    measured = [name for name in visits if name not in (id, time, *outcome)]
    if taken := [
        name
        for name in ("start", "stop")
        if name in [*measured, *patients] and name not in (entry, until)
    ]:
        raise IDIError(f"The rows get a `{taken[0]}` of their own. Rename that column first.")

    numbers, ids = number_patients(patients[id], patients.index)
    if len(ids) < len(patients):
        raise IDIError(
            f"`patients` has more than one row for {counted_rows(ids, np.bincount(numbers) > 1)}. "
            "Keep one row for each."
        )
    columns = [visits[time], patients[until], *([] if entry is None else [patients[entry]])]
    (when, end, *given), are_dates = _read_times(columns)
    begin = given[0] if given else np.zeros(len(end))
    if (reversed_ := end < begin).any():
        raise IDIError(
            f"`{until}` is before {f'`{entry}`' if entry else '0'} for "
            f"{counted_rows(ids, reversed_)}. Correct those times, or make them missing."
        )
    whose = _whose_visits(visits[id], when, ids, end, time, until)
    span = _read_lookback(lookback, are_dates)

    values = {
        name: _measurements(name, visits, whose, when, patients, begin, ids) for name in measured
    }
    moments = [part[["patient", "at"]] for part in values.values()]
    moments += [_expiries(part, span) for part in values.values() if math.isfinite(span)]
    rows = _cut(moments, begin, end)

    result = patients.drop(columns=measured, errors="ignore").iloc[rows["patient"]]
    result = result.reset_index(drop=True)
    result[event] = _on_last_rows(result[event], rows["patient"].duplicated(keep="last"))
    for name in ("start", "stop"):
        times = rows[name]
        result[name] = pd.to_datetime(times, unit="D").dt.round("ms") if are_dates else times
    for name, part in values.items():
        result[name] = _in_force(part, rows, span)
    return result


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


def _read_times(columns: list[pd.Series]) -> tuple[list[Floats], bool]:
    """Read the visits' times, the ends and any entries, as numbers or as days since 1970."""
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
    times = [numbers_from_levels(v) if v.has_levels else v.values for v in vectors]
    return times, kinds == {"date"}


def _read_lookback(lookback: object, are_dates: bool) -> float:
    if lookback is None:
        return math.inf
    if are_dates and isinstance(lookback, datetime.timedelta | np.timedelta64):
        lookback = pd.Timedelta(lookback) / pd.Timedelta(days=1)
    check_number("lookback", lookback, "a positive length of time", lambda span: span > 0)
    return float(np.asarray(lookback))


def _whose_visits(
    visitors: pd.Series, when: Floats, ids: pd.Index, end: Floats, time: str, until: str
) -> Ints:
    """Find each visit's patient, or -1 for a visit that cannot be used, and count those."""
    numbers, distinct = number_patients(visitors, visitors.index)
    whose = ids.get_indexer(distinct)[numbers]
    if (whose < 0).all():
        raise IDIError(
            f"No `{visitors.name}` of `visits` (such as {distinct[:1].tolist()[0]!r}) is in "
            f"`patients` (such as {ids[:1].tolist()[0]!r}). Write the ids alike in both."
        )
    faults = {
        "whose patient is not in `patients`": whose < 0,
        f"whose `{time}` is missing": (whose >= 0) & np.isnan(when),
        f"after death or the end of follow-up (`{time}` > `{until}`)": (whose >= 0)
        & (when > end[whose]),
    }
    for fault, marked in faults.items():
        if marked.any():
            who = np.bincount(numbers[marked], minlength=len(distinct)) > 0
            warn(
                f"Left out {count(int(marked.sum()), 'visit')} {fault}, of "
                f"{counted_rows(distinct, who)}."
            )
            whose = np.where(marked, -1, whose)
    return np.asarray(whose)


def _measurements(
    name: str,
    visits: pd.DataFrame,
    whose: Ints,
    when: Floats,
    patients: pd.DataFrame,
    begin: Floats,
    ids: pd.Index,
) -> pd.DataFrame:
    """List one column's known values, by patient and time."""
    part = pd.DataFrame({"patient": whose, "at": when, "value": visits[name].array})
    part = part[(whose >= 0) & _is_known(visits[name])].drop_duplicates()
    if len(twice := part.loc[part.duplicated(["patient", "at"]), "patient"]):
        who = np.bincount(twice, minlength=len(ids)) > 0
        raise IDIError(
            f"`{name}` has two different values at one time for {counted_rows(ids, who)}. Keep one "
            "of them, or their mean."
        )
    if name in patients:
        first = pd.DataFrame({"patient": patients.index, "at": begin, "value": patients[name]})
        if len(first := first[_is_known(patients[name])].dropna()):
            part = pd.concat([part, first]).drop_duplicates(["patient", "at"])
    return part.sort_values(["patient", "at"], ignore_index=True)


def _is_known(column: pd.Series) -> Bools:
    """Mark the values that a formula would not read as missing, as it does blank text."""
    if column.dtype.kind == "O":
        with suppress(IDIError):  # a column that no formula could use is carried along as it is
            return ~read_column(column, str(column.name), []).missing
    return np.asarray(column.notna())


def _expiries(part: pd.DataFrame, span: float) -> pd.DataFrame:
    """List the times at which a value grows too old before the next one comes."""
    # 0.7 + 0.1 falls short of 0.8, which must not leave a sliver with no value.
    renewed = part.groupby("patient")["at"].shift(-1) <= part["at"] + span * (1 + 1e-9)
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


def _on_last_rows(event: pd.Series, earlier: pd.Series) -> pd.Series:
    """Mark all but each patient's last row as censored."""
    if event.dtype.kind == "b":
        return event.mask(earlier, False)
    is_factor = isinstance(event.dtype, pd.CategoricalDtype)
    levels = list(event.cat.categories if is_factor else event.dropna().unique())
    censored = [level for level in levels if means_censored(str(level))]
    if event.dtype.kind in "iuf" and 0 in levels:
        censored = [0]
    if censored or is_factor:
        return event.mask(earlier, [*censored, *levels][0])
    new: str | int = "censored"
    if all(is_number(str(level)) for level in levels):
        new = "0" if any(isinstance(level, str) for level in levels) else 0
    if len(levels) > 1 and earlier.any():
        warn(
            f"No value of `{event.name}` ({quoted(sorted(map(str, levels)))}) is known to mean "
            f"censored, so a patient's earlier rows get {new!r}. If one of them does mean that, "
            f"recode it as {new!r} first, or cause= will take it for a competing event."
        )
    return event.mask(earlier, new)
