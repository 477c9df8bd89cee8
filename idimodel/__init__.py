"""Index Date Imputation for externally controlled survival analyses."""

from importlib import import_module
from typing import TYPE_CHECKING

from idimodel._version import __version__
from idimodel.exceptions import IDIError, IDIWarning

__all__ = [
    "IDI",
    "Cloning",
    "Completed",
    "Entropy",
    "IDIError",
    "IDIResults",
    "IDIWarning",
    "Impute",
    "Matching",
    "RiskSet",
    "Weighting",
    "__version__",
    "datasets",
    "idi",
    "merge_visits",
    "read_data",
    "simulation",
]

# Names load on first use, so that a bootstrap worker starts without pandas or statsmodels.
_HOMES = {
    **dict.fromkeys(["IDI", "IDIResults", "idi"], "model"),
    **dict.fromkeys(["Completed", "Impute"], "inputs.missing_rules"),
    "merge_visits": "inputs.visits.merge",
    "read_data": "files",
    **dict.fromkeys(
        ["Cloning", "Entropy", "Matching", "RiskSet", "Weighting"], "estimation.methods"
    ),
}

if TYPE_CHECKING:
    from idimodel import datasets, simulation
    from idimodel.estimation.methods import Cloning, Entropy, Matching, RiskSet, Weighting
    from idimodel.files import read_data
    from idimodel.inputs.missing_rules import Completed, Impute
    from idimodel.inputs.visits.merge import merge_visits
    from idimodel.model import IDI, IDIResults, idi
else:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f"idimodel.{_HOMES[name]}"), name)
        if name in __all__:
            return import_module(f"idimodel.{name}")
        raise AttributeError(f"module 'idimodel' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
