"""The ways to ask for completed copies."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from idimodel._options import MAX_COPIES, check_count
from idimodel.exceptions import IDIError


@dataclass(frozen=True)
class Impute:
    """Fill in missing covariates and unknown start times by multiple imputation.

    Each completed copy is analysed in full, and the results are pooled by Rubin's rules. This
    assumes that, given what is known of a patient, a value's being missing says nothing about it.
    It is an extension, which the paper names as a way forward.

    Parameters
    ----------
    m : int
        The number of completed copies, at most 10,000.
    auxiliary : sequence of str
        Further columns of the data that help to predict the missing values.

    Examples
    --------
    >>> from idimodel import Impute
    >>> Impute(m=40, auxiliary=["weight"])
    Impute(m=40, auxiliary=('weight',))
    """

    m: int = 20
    auxiliary: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", check_count("m", self.m, minimum=2, maximum=MAX_COPIES))
        names = [self.auxiliary] if isinstance(self.auxiliary, str) else self.auxiliary
        if not isinstance(names, Collection) or not all(isinstance(name, str) for name in names):
            raise IDIError(f"`auxiliary` must list the names of columns, not {names!r:.60}.")
        object.__setattr__(self, "auxiliary", tuple(names))


@dataclass(frozen=True)
class Completed:
    """Say that the data are stacked copies, which have been completed elsewhere.

    R's ``mice::complete(imp, "long")`` gives such a table. A copy numbered 0 that still has
    its gaps, which is how mice includes the original data, is left out.

    Parameters
    ----------
    column : str
        The column that tells the copies apart. Each must list the patients in the same order.

    Examples
    --------
    >>> from idimodel import Completed
    >>> Completed()
    Completed(column='.imp')
    """

    column: str = ".imp"

    def __post_init__(self) -> None:
        if not isinstance(self.column, str):
            raise IDIError(f"Completed() takes the name of a column, not {self.column!r:.60}.")


Missing = Literal["drop", "raise", "impute"] | Impute | Completed


class Shift(NamedTuple):
    """What to add to the controls' imputed values of one column."""

    column: str
    size: float


def rule_for(missing: Missing) -> str:
    """Return the word for what is done about the gaps that a copy still has."""
    if isinstance(missing, type) and missing in (Impute, Completed):
        raise IDIError(f"`missing` needs its brackets: write missing={missing.__name__}().")
    if isinstance(missing, Completed):
        return "drop"
    return "impute" if isinstance(missing, Impute) else missing
