"""The results of a fit."""

from idimodel.results.whole import IDIResults

__all__ = ["IDIResults"]
