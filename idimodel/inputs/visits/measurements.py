"""Read the columns of a table of visits, and refuse those that are not one measurement each."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from idimodel._typing import Bools, Floats, Ints
from idimodel.exceptions import IDIError, warn
from idimodel.inputs.columns.reader import read_column
from idimodel.text.wording import counted_rows

# CDISC's names first.
_TEST_NAME = re.compile(
    r"param(cd)?|\w\wtest(cd)?|((lab_?)?test|analyte|loinc|parameter)(_?(name|code))?", re.I
)
_RESULT_NAME = re.compile(r"avalc?|\w\w(stres[nc]|orres)|(\w+_)?(value|result)", re.I)


@dataclass(frozen=True, eq=False)
class Visits:
    """The visits that can be used, each with its patient's place in `ids` and its time."""

    table: pd.DataFrame
    whose: Ints
    when: Floats  # on the clock that the rows will have
    exactly_when: Floats  # with any time of day that this clock drops
    ids: pd.Index
    id: str
    time: str

    def measured(self, patients: pd.DataFrame, outcome: Sequence[str]) -> list[str]:
        """Name the measurements. The patients' `outcome` columns may be repeated, but no more."""
        names = [name for name in self.table if name not in (self.id, self.time)]
        for name in (name for name in names if name in outcome):
            if not _agree(self.table[name], patients[name].iloc[self.whose]):
                advice = self._pivot_advice(names)
                raise IDIError(
                    f"`{name}` describes follow-up in `patients`, but `visits` has a `{name}` "
                    "with other values, and the rows can hold only one. "
                    + (advice or f"Rename it: visits.rename(columns={{{name!r}: 'visit_{name}'}}).")
                )
        names = [name for name in names if name not in outcome]
        if advice := self._pivot_advice(names):
            if self._shares_its_time(names).any():
                raise IDIError(advice)
            warn(advice)
        return names

    def values_of(self, name: str, patients: pd.DataFrame, begin: Floats) -> pd.DataFrame:
        """List one column's known values, by patient and time."""
        column = self.table[name]
        keys = self._keys([name])[_is_known(column)].drop_duplicates()
        if len(twice := keys.loc[keys.duplicated(["patient", "at"]), "patient"]):
            who = self.ids.isin(self.ids[twice]) & ~self.ids.duplicated()  # once, for any lines
            raise IDIError(
                f"`{name}` has two different values at one time for {counted_rows(self.ids, who)}. "
                "If they measure the same thing, keep one of them, or their mean. If they are "
                "different tests, pivot the table so that each test has its own column."
            )
        part = pd.DataFrame({"patient": self.whose, "at": self.when, "value": column.array})
        part = part.loc[keys.sort_values("at").index]
        part = part.drop_duplicates(["patient", "at"], keep="last")
        if name in patients:
            first = pd.DataFrame({"patient": patients.index, "at": begin, "value": patients[name]})
            if len(first := first[_is_known(patients[name])].dropna()):
                part = pd.concat([part, first]).drop_duplicates(["patient", "at"])
        return part.sort_values(["patient", "at"], ignore_index=True)

    def _keys(self, names: Sequence[str]) -> pd.DataFrame:
        """Give each visit's patient and exact time, and codes for its values in some columns."""
        codes = {f"code {place}": _codes(self.table[name]) for place, name in enumerate(names)}
        return pd.DataFrame({"patient": self.whose, "at": self.exactly_when, **codes})

    def _shares_its_time(self, names: Sequence[str]) -> Bools:
        """Mark, among the visits that differ, those that have another's patient and time."""
        distinct = self._keys(names).drop_duplicates()
        return np.asarray(distinct.duplicated(["patient", "at"], keep=False))

    def _test_column(self, names: Sequence[str]) -> str | None:
        """Find the column that says which test a row holds, if the table is a long one."""
        by_name = [name for name in names if _TEST_NAME.fullmatch(str(name))]
        if any(_RESULT_NAME.fullmatch(str(name)) for name in names):
            for name in by_name:
                if _codes(self.table[name]).max() > 0:
                    return name
        if not self._keys([]).duplicated().any() or self._shares_its_time(names).mean() < 0.5:
            return None
        n_distinct = len(self._keys(names).drop_duplicates())
        candidates = by_name + [name for name in names if self.table[name].dtype.kind in "OU"]
        telling = [x for x in candidates if len(self._keys([x]).drop_duplicates()) == n_distinct]
        return min(telling, key=lambda name: _codes(self.table[name]).max(), default=None)

    def _pivot_advice(self, names: Sequence[str]) -> str:
        if len(names) < 2 or (test := self._test_column(names)) is None:
            return ""
        result = max(
            (name for name in names if name != test),
            key=lambda name: (
                bool(_RESULT_NAME.fullmatch(str(name))),
                self.table[name].dtype.kind in "iuf",
                _codes(self.table[name]).max(),
            ),
        )
        layout = f"index={[self.id, self.time]}, columns={test!r}, values={result!r}"
        code, repeats = f"visits.pivot({layout}).reset_index()", ""
        if self._keys([test]).duplicated().any():
            way = "mean" if self.table[result].dtype.kind in "iuf" else "last"
            code = f"visits.pivot_table({layout}, aggfunc={way!r}).reset_index()"
            repeats = f" That takes the {way} of a test that is repeated at one time."
        return (
            f"`visits` has a row for each `{test}`, so `{result}` mixes different measurements. "
            f"First pivot it, to give each its own column: {code}.{repeats}"
        )


def _codes(column: pd.Series) -> Ints:
    """Give each distinct value a number, and gaps -1."""
    try:
        return np.asarray(pd.factorize(column)[0])
    except (TypeError, NotImplementedError):  # lists and records
        cells = [cell.tolist() if isinstance(cell, np.ndarray) else cell for cell in column]
        return _codes(pd.Series(map(repr, cells)).mask(column.isna().to_numpy()))


def _is_known(column: pd.Series) -> Bools:
    """Mark the values that a formula would not read as missing, as it does blank text."""
    with suppress(IDIError):  # a column that no formula could use is carried along as it is
        return ~read_column(column, str(column.name), []).missing
    return np.asarray(column.notna())


def _agree(at_visits: pd.Series, of_patients: pd.Series) -> bool:
    """Whether the visits' known values only repeat their patients'."""
    both = np.concatenate([at_visits.astype(object), of_patients.astype(object)])
    both[pd.isna(both)] = None
    try:
        ours, theirs = read_column(both, str(at_visits.name), []).values.reshape(2, -1)
    except IDIError:
        return False
    return bool((np.isnan(ours) | (ours == theirs)).all())
