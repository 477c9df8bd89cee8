"""The user's own words for the unit of time, the arms and the columns."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import DAYS_IN
from idimodel.records.study import CheckedStudy
from idimodel.text.wording import suggestion


class DisplayNames(NamedTuple):
    """They change what is printed and drawn, and never a number."""

    unit: str | None = None
    arms: tuple[str, ...] = ()
    variables: tuple[tuple[str, str], ...] = ()

    @classmethod
    def read(cls, unit: Any, labels: Any) -> Self:
        """Check the options `unit` and `labels`."""
        if unit is not None and not _is_text(unit):
            raise IDIError(f'`unit` must be a word, such as "months", not {unit!r}.')
        if labels is None:
            return cls(unit)
        is_listed = isinstance(labels, Iterable) and not isinstance(labels, str | Mapping | set)
        arms = tuple(labels) if is_listed else ()
        if len(arms) != 2 or not all(map(_is_text, arms)) or arms[0] == arms[1]:
            raise IDIError(
                "`labels` must be two different names, the trial arm's first, such as "
                f'("Maintenance", "Registry"), not {labels!r}.'
            )
        return cls(unit, tuple(map(str, arms)))

    def with_variables(self, given: Any, columns: Iterable[Any], stored: Mapping[str, str]) -> Self:
        """Check the option `variable_labels`, which overrides the labels `stored` with the data."""
        given = {} if given is None else given
        if not isinstance(given, Mapping) or not all(map(_is_text, given.values())):
            raise IDIError(
                '`variable_labels` must map columns to words, as in {"ecog": "Performance '
                f'status"}}, not {given!r}.'
            )
        known = dict.fromkeys(map(_as_read, columns))
        given = {_as_read(name): words for name, words in given.items()}
        for name in (name for name in given if name not in known):
            raise IDIError(
                f"`variable_labels` names `{name}`, which is not a column of the data."
                + suggestion(name, known)
            )
        stored = {_as_read(name): x for name, x in stored.items() if _is_text(x)}
        words = {name: x for name, x in stored.items() if name in known} | given
        uses = Counter(words.values())
        words = {name: f"{x} ({name})" if uses[x] > 1 else x for name, x in words.items()} | given
        # These stand for themselves, so that they are not taken for a level or a product.
        odd = {name: name for name in known if ":" in name or "[" in name}
        return self._replace(variables=tuple((odd | words).items()))

    def put_on(self, study: CheckedStudy) -> CheckedStudy:
        """Label a study. A unit that contradicts the one of ``origin()`` is refused."""
        counted_in = study.labels.unit
        named = (self.unit or "").strip().lower().removesuffix("s") + "s"
        if counted_in and named in DAYS_IN and named != counted_in:
            raise IDIError(
                f'`unit` is "{self.unit}", but origin() counts in {counted_in}, and `unit` '
                f'converts nothing. Write origin(..., unit="{named}") in the formula.'
            )
        unit = self.unit or counted_in
        labels = replace(study.labels, unit=unit, arms=self.arms, variables=self.variables)
        return replace(study, labels=labels)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())


def _as_read(column: object) -> str:
    return unicodedata.normalize("NFC", str(column))
