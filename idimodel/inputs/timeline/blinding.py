"""Read a trial arm whose outcomes are not yet in the table, for the design stage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from idimodel._typing import Bools, Floats
from idimodel.exceptions import IDIError
from idimodel.inputs.columns.roles import Roles, RowOptions
from idimodel.inputs.timeline.causes import Endings
from idimodel.inputs.timeline.eligibility import Eligibility
from idimodel.inputs.timeline.histories import Histories
from idimodel.records.study import CENSORED


class Blinding:
    """A study is blinded if no trial patient has an outcome. If only some lack one, they are gaps.

    Each trial patient is then censored at the last time that is known of them. Nothing may be
    estimated from those times, which only let the other checks of the data run.
    """

    def __init__(
        self,
        roles: Roles,
        options: RowOptions,
        histories: Histories,
        trial: Bools,
        cause: Floats,
        start: Floats | None,
    ) -> None:
        last = trial if start is None else trial & ~(start < histories.highest(start))
        no_time = roles.time.missing & (True if roles.left is None else roles.left.missing)
        lacks = no_time | np.isnan(cause)
        self.applies = options.lacks_outcomes or bool(last.any() and lacks[last].all())
        self.rows = histories.with_any(trial)[histories.patient] & self.applies
        self._untimed, self._start, self._options = last & no_time & self.applies, start, options
        if self.applies and (owner := histories.owner) is not None:
            is_treated = histories.with_any(trial)
            if np.isin(owner[~is_treated], owner[is_treated]).any():
                raise IDIError(
                    "The trial's outcomes are missing, and some trial patients have untreated "
                    "episodes too, whose follow-up is needed. Give every episode its outcome. "
                    "model.align() shows none of them."
                )

    def times(self, time: Floats, index_time: Floats, others: Sequence[Floats]) -> Floats:
        """Give an end to each last row that has none, after its patient's `others` times."""
        if not self.applies:
            return time
        known = [np.zeros(len(time)), *others]
        if self._options.clock == "entry":
            known += [index_time] if self._start is None else [index_time, self._start]
        # A start that shared its step with the end would be drawn early in that step.
        end = np.fmax.reduce(known) + (self._options.resolution or 0)
        return np.where(self._untimed, end, time)

    def endings(self, endings: Endings) -> Endings:
        """Censor the trial arm."""
        cause = np.where(self.rows, CENSORED, endings.cause)
        return endings._replace(cause=cause, gaps=self._of_others(endings.gaps))

    def term(self, term: Eligibility) -> Eligibility:
        """Take a trial patient's blank eligibility event for one that has not been seen."""
        return replace(term, gaps=self._of_others(term.gaps))

    def _of_others(self, gaps: dict[str, Bools]) -> dict[str, Bools]:
        return {name: rows & ~self.rows for name, rows in gaps.items()}
