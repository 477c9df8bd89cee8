"""Turn the options of `fit` into checked settings."""

from idimodel._options import check_choice, check_count
from idimodel.estimation.index_distribution import Imputation
from idimodel.estimation.methods import METHODS, Method, RiskSet
from idimodel.estimation.pipeline import Settings, settings_for
from idimodel.estimation.sample import Sample
from idimodel.exceptions import IDIError
from idimodel.numerics.cox import Ties


def check_settings(
    sample: Sample,
    method: str | Method | None,
    imputation: Imputation,
    n_imputations: int | None,
    ties: Ties,
) -> Settings:
    """Fill in the defaults, and refuse choices that contradict each other or the design."""
    if method is None:
        method = "riskset" if sample.single_cohort else "weighting"
    if isinstance(method, type) and issubclass(method, Method):
        raise IDIError(f"`method` needs its brackets: write method={method.__name__}().")
    if not isinstance(method, Method):
        check_choice("method", method, METHODS)
        method = METHODS[method]()
    check_choice("imputation", imputation, ("idi", "ptdm"))
    check_choice("ties", ties, ("breslow", "efron"))
    if n_imputations is not None:
        check_count("n_imputations", n_imputations, minimum=1)
    if sample.single_cohort and not isinstance(method, RiskSet):
        raise IDIError(
            f'design="single_cohort" needs method="riskset", not "{method.name}". Never-treated '
            "controls were selected by dying first, which the other methods do not repair."
        )
    if imputation == "ptdm" and isinstance(method, RiskSet):
        raise IDIError(
            'imputation="ptdm" does not apply to method="riskset", which draws index times from '
            "the risk sets. Leave `imputation` out."
        )
    return settings_for(sample, method, imputation, n_imputations, ties)
