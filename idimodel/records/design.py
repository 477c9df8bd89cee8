"""The designs, which differ in whose follow-up is control time."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from idimodel._typing import Bools, Ints


class Design(ABC):
    """How the treated patients and the controls came to be in one table."""

    name: ClassVar[str]
    title: ClassVar[str]
    description: ClassVar[str]
    analysis: ClassVar[str] = "Index Date Imputation"  # for the titles of summaries
    untreated: ClassVar[str]  # what the patients of the other cohort are called
    uses_waiting_time: ClassVar[bool] = False  # the wait for treatment is control time
    has_own_starts: ClassVar[bool] = False  # the controls start a treatment too, so none is imputed

    def __reduce__(self) -> str:
        return self.name.upper()  # each design is one object, also after a pickle

    def gives_control_time(self, treated: Bools) -> Bools:
        """Mark the patients whose untreated follow-up stands for the controls."""
        return ~treated | self.uses_waiting_time

    @abstractmethod
    def resampling_groups(self, trial: Ints, controls: Ints) -> list[Ints]:
        """Split the patients of both arms into the groups that are resampled apart."""


class _External(Design):
    name, title = "external", "External controls"
    description = f"{title} (a separate cohort, not the never-treated patients of the trial's own)"
    untreated = "external controls"

    def resampling_groups(self, trial: Ints, controls: Ints) -> list[Ints]:
        return [trial, controls]


class _SingleCohort(Design):
    name, title = "single_cohort", "A single cohort, split into ever and never treated"
    description = (
        "Single cohort (ever and never treated; the wait for treatment counts as control time)"
    )
    untreated = "never-treated"
    uses_waiting_time = True

    def resampling_groups(self, trial: Ints, controls: Ints) -> list[Ints]:
        return [np.union1d(trial, controls)]


class _ActiveComparator(_External):
    name, title = "active_comparator", "An active comparator"
    description = "Active comparator (new users of two treatments, each from their own start)"
    analysis, untreated = "Active comparator", "active controls"
    has_own_starts = True


EXTERNAL, SINGLE_COHORT, ACTIVE_COMPARATOR = _External(), _SingleCohort(), _ActiveComparator()
DESIGNS = {design.name: design for design in (EXTERNAL, SINGLE_COHORT, ACTIVE_COMPARATOR)}
