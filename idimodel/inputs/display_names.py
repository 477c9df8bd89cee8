"""The user's own words for the unit of time and for the arms."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Self

from idimodel.exceptions import IDIError
from idimodel.inputs.columns.dates import DAYS_IN
from idimodel.records.study import CheckedStudy


class DisplayNames(NamedTuple):
    """They change what is printed and drawn, and never a number."""

    unit: str | None = None
    arms: tuple[str, ...] = ()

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

    def put_on(self, study: CheckedStudy) -> CheckedStudy:
        """Label a study. A unit that contradicts the one of ``origin()`` is refused."""
        counted_in = study.labels.unit
        named = (self.unit or "").strip().lower().removesuffix("s") + "s"
        if counted_in and named in DAYS_IN and named != counted_in:
            raise IDIError(
                f'`unit` is "{self.unit}", but origin() counts in {counted_in}, and `unit` '
                f'converts nothing. Write origin(..., unit="{named}") in the formula.'
            )
        labels = replace(study.labels, unit=self.unit or counted_in, arms=self.arms)
        return replace(study, labels=labels)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and bool(value.strip())
