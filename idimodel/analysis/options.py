"""Turn the options of `fit` into checked settings."""

from idimodel._options import (
    MAX_JOBS,
    MAX_REPEATS,
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_memory,
    resolve_seed,
    whole_number,
)
from idimodel.analysis.inference.kinds import KINDS
from idimodel.estimation.methods import METHODS, Cloning, Method
from idimodel.estimation.settings import Imputation, Inference, Interval, Run, Settings
from idimodel.estimation.support import check_support, default_method, for_design
from idimodel.exceptions import IDIError
from idimodel.numerics.cox import Ties
from idimodel.records.study import CheckedStudy

_BYTES_PER_REPLICATE = 10_000  # its curves on the grid, and the copies that summarise them


def checked_settings(
    study: CheckedStudy,
    method: str | Method | None,
    imputation: Imputation,
    n_imputations: int | None,
    ties: Ties,
    interval: Interval | None,
    inference: Inference,
) -> Settings:
    """Fill in the defaults, and refuse choices that contradict each other or the data."""
    is_bare_class = isinstance(method, type) and issubclass(method, Cloning)
    if is_bare_class or (isinstance(method, str) and method == Cloning.name):
        raise IDIError(
            "Cloning needs a grace period, in the unit of the data: write "
            "method=idimodel.Cloning(30)."
        )
    if isinstance(method, type) and issubclass(method, Method):
        raise IDIError(f"`method` needs its brackets: write method={method.__name__}().")
    if method is None:
        method = default_method(study)
    elif not isinstance(method, Method):
        check_choice("method", method, METHODS)
        method = METHODS[method]()
    check_choice("imputation", imputation, ("idi", "ptdm"))
    check_shared_options(n_imputations, ties, interval, inference)
    interval = interval or default_interval(study, method, inference)
    n_draws = int(n_imputations or 0)
    settings = Settings(method, imputation, n_draws, ties, interval=interval, inference=inference)
    settings = for_design(study, settings)
    check_support(study, settings)
    return settings


def default_interval(study: CheckedStudy, method: Method, inference: Inference) -> Interval:
    """Percentiles are too wide for matching, too narrow for few clusters, and cannot be pooled."""
    is_normal = method.matches or study.features.completion is not None or study.features.clusters
    return "normal" if is_normal else KINDS[inference].intervals[0]


def check_shared_options(
    n_imputations: int | None, ties: Ties, interval: Interval | None, inference: Inference
) -> None:
    """Check the options that every analysis takes."""
    check_choice("inference", inference, KINDS)
    if interval is not None:
        check_choice("interval", interval, ("percentile", "normal"))
        if interval not in KINDS[inference].intervals:
            raise IDIError(
                f'interval="{interval}" needs replicates, and inference="{inference}" makes none. '
                "Leave one of the two out."
            )
    check_choice("ties", ties, ("breslow", "efron"))
    if n_imputations is not None:
        check_count("n_imputations", n_imputations, minimum=1, maximum=MAX_REPEATS)


def checked_run(n_boot: int, rng: Seed, n_jobs: int, progress: bool | None) -> Run:
    """Check the options that every bootstrapped computation shares, and settle the seed."""
    n_boot = check_count("n_boot", n_boot, minimum=0, maximum=MAX_REPEATS)
    check_memory("n_boot", n_boot, _BYTES_PER_REPLICATE)
    if n_boot == 1:
        raise IDIError("One replicate gives no standard error. Set `n_boot` to 0, or 2 or more.")
    n_workers = whole_number(n_jobs)
    if not n_workers or n_workers > MAX_JOBS:
        raise IDIError(
            f"`n_jobs` must be a number of workers up to {MAX_JOBS:,}, or -1 for all, not "
            f"{n_jobs!r}."
        )
    if progress is not None:
        check_flag("progress", progress)
    return Run(n_boot, resolve_seed(rng), n_workers, progress)
