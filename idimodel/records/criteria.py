"""Named criteria of eligibility."""

from collections.abc import Iterable
from typing import NamedTuple


class Criterion(NamedTuple):
    """One criterion. Its name is also the key, in the attrition table, of those who fail it."""

    name: str
    condition: str
    at_index: bool = False  # some patient's verdict changes, so it is judged at the index date
    by_copy: bool = False  # it is judged in each completed copy of the data
    at_own_start: bool = False  # the controls have one index date each, as the trial arm has

    @property
    def at_many_dates(self) -> bool:
        """Whether a control is judged at each of the trial's index dates, within the fit."""
        return self.at_index and not self.at_own_start

    @property
    def not_measured(self) -> str:
        """The key of those for whom the condition is unknown."""
        return f"{self.name} (not measured)"

    @property
    def never_measured(self) -> str:
        """The key of the controls who are dropped before the fit, for want of any verdict."""
        return f"{self.name} (never measured)"

    @property
    def keys(self) -> tuple[str, str, str]:
        """Its rows in the attrition table."""
        return self.name, self.not_measured, self.never_measured


def stages(criteria: Iterable[Criterion]) -> list[str]:
    """List the keys at which a patient can stop, from the least way through to the furthest."""
    return [key for criterion in criteria for key in (criterion.not_measured, criterion.name)]
