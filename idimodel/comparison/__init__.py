"""The naive analysis and its attempted cures, side by side."""

from idimodel.comparison.comparison import Comparison
from idimodel.comparison.run import compare_analyses

__all__ = ["Comparison", "compare_analyses"]
