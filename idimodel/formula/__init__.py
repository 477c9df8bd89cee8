"""Text to a frozen parsed formula, and that to a study. The only user of formulaic."""

from idimodel.formula.compiler import study_from_formula
from idimodel.formula.parsed import ParsedFormula, parse_formula

__all__ = ["ParsedFormula", "parse_formula", "study_from_formula"]
