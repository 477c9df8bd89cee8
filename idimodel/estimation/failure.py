"""The error of an estimate that these data, or this resample, cannot give."""

from idimodel.exceptions import IDIError


class NotEstimableError(IDIError):
    """Carries a short reason, by which failed bootstrap replicates are counted."""

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(reason, advice)
        self.reason, self.advice = reason, advice

    def __str__(self) -> str:
        return f"The effect is not estimable: {self.reason}. {self.advice}".rstrip()


NO_ELIGIBLE_CONTROL = "no control is eligible at any index time"
NO_EXACT_BALANCE = "exact balance is impossible"
NO_PROPENSITY = "the propensity model did not converge"
NO_COHORT_COEFFICIENT = "the outcome model has no finite coefficient for the cohort"
