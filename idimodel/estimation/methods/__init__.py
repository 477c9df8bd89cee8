"""The covariate adjustments, a small class each."""

from idimodel.estimation.methods.base import Method, Unadjusted
from idimodel.estimation.methods.entropy import Entropy
from idimodel.estimation.methods.matching import Matching
from idimodel.estimation.methods.riskset import RiskSet
from idimodel.estimation.methods.weighting import Weighting

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (Weighting, Matching, Unadjusted, Entropy, RiskSet)
}

__all__ = [
    "METHODS",
    "Entropy",
    "Matching",
    "Method",
    "RiskSet",
    "Unadjusted",
    "Weighting",
]
