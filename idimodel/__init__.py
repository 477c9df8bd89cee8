"""Index Date Imputation for externally controlled survival analyses."""

from idimodel._version import __version__
from idimodel.exceptions import IDIError, IDIWarning

__all__ = ["IDIError", "IDIWarning", "__version__"]
