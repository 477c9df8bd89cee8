"""The covariate adjustments, a small class each."""

from idimodel.estimation.methods.base import Method, Unadjusted
from idimodel.estimation.methods.cloning import Cloning
from idimodel.estimation.methods.entropy import Entropy
from idimodel.estimation.methods.matching import Matching
from idimodel.estimation.methods.riskset import RiskSet
from idimodel.estimation.methods.weighting import Weighting

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Weighting, Matching, Unadjusted, Entropy, RiskSet)
}
# Cloning has no default for its grace period, and so cannot be asked for by name.
ALL_METHODS: dict[str, type[Method]] = {**METHODS, Cloning.name: Cloning}

__all__ = [
    "ALL_METHODS",
    "METHODS",
    "Cloning",
    "Entropy",
    "Matching",
    "Method",
    "RiskSet",
    "Unadjusted",
    "Weighting",
]
