"""Run a simulation study."""

import os
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from idimodel._options import MAX_REPEATS, Seed, check_alpha, check_count
from idimodel.analysis.comparators.analyst import checked_options
from idimodel.analysis.comparators.catalogue import ComparatorNames, choose_comparators
from idimodel.analysis.options import checked_run
from idimodel.estimation.settings import Inference, Interval
from idimodel.exceptions import IDIError, warn
from idimodel.execution import run_numbered
from idimodel.numerics.cox import Ties
from idimodel.records.design import EXTERNAL, SINGLE_COHORT
from idimodel.simulation.checkpoint import read_checkpoint, recording
from idimodel.simulation.plan import Plan, SampleResult, Simulated, analyse_sample
from idimodel.simulation.scenario import Scenario
from idimodel.simulation.study_results import StudyResults
from idimodel.storage.atomic import as_path
from idimodel.text.wording import listing

_USUAL = {
    EXTERNAL: ("naive", "idi_weighting", "idi_riskset"),
    SINGLE_COHORT: ("naive", "time_dependent", "idi_riskset"),
}


def run_study(
    scenarios: Simulated | Sequence[Simulated] | Mapping[Any, Simulated],
    analyses: ComparatorNames | None = None,
    *,
    n_samples: int = 1000,
    n_boot: int = 200,
    n_imputations: int | None = None,
    landmark: float | None = None,
    ties: Ties = "breslow",
    alpha: float = 0.05,
    rng: Seed = None,
    n_jobs: int = 1,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    interval: Interval | None = None,
    inference: Inference = "bootstrap",
) -> StudyResults:
    """Draw many samples, analyse each, and compare the log hazard ratios with the truth.

    Parameters
    ----------
    scenarios : Scenario, or a list or dict of them
        A dict's keys label the results. Numbers as keys make the plots curves.
    analyses : list, optional
        Names as in `IDI.compare`, or method objects such as ``RiskSet(periods=3)``. By default
        "naive", "idi_weighting" ("time_dependent" for a single cohort) and "idi_riskset". A
        registry or a pathway leaves out "idi_weighting", which cannot read visits.
    n_samples : int
        Samples from each scenario.
    n_boot : int
        Bootstrap replicates for each sample. 0 is far quicker, but leaves the bootstrapped
        analyses without standard errors, coverage and power.
    n_imputations, landmark, ties, interval, inference
        As in `IDI.compare`. With influence functions, a study of coverage takes seconds.
    alpha : float
        The level of the tests; intervals have the level 1 - `alpha`.
    rng : int or numpy.random.Generator, optional
        The seed. If none is given, it is the checkpoint's, or else a new one.
    n_jobs : int
        joblib workers; -1 uses every core. The numbers do not depend on it.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or notebook once the study proves slow.
    checkpoint : path, optional
        A file that records each finished sample. The same call resumes from it, and a larger
        `n_samples` extends it. A checkpoint of any other study is refused.

    Returns
    -------
    StudyResults

    Examples
    --------
    >>> from idimodel.simulation import Scenario, run_study
    >>> study = run_study(Scenario(effect=0), n_samples=20, n_boot=0, rng=1)
    >>> study.table["bias"].abs().round(1)
    analysis
    naive            0.7
    idi_weighting    0.0
    idi_riskset      0.0
    Name: bias, dtype: float64
    """
    labelled = _label(scenarios)
    n_samples = check_count("n_samples", n_samples, minimum=2, maximum=MAX_REPEATS)
    check_alpha(alpha)
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise IDIError(f"`checkpoint` must be the path of a file, not {checkpoint!r}.")
    design = SINGLE_COHORT if all(item.cohort_size for item in labelled.values()) else EXTERNAL
    usual = list(_USUAL[design])
    if design is EXTERNAL and not all(isinstance(item, Scenario) for item in labelled.values()):
        usual.remove("idi_weighting")
    chosen = choose_comparators(usual if analyses is None else analyses)
    for analysis in chosen:
        if analysis.settings and analysis.settings.method.target != "ATT":
            warn(
                f"{analysis.name} has another target population than the true effect, which is "
                "that of the treated. Its bias and coverage include the difference."
            )

    path = None if checkpoint is None else as_path(checkpoint)
    saved = read_checkpoint(path)
    if saved.header:  # the earliest checkpoints knew only the bootstrap's percentile intervals
        begun_with = saved.header.setdefault("interval", "percentile")
        saved.header.setdefault("inference", "bootstrap")
        if saved.header["inference"] == inference:
            interval = interval or begun_with
    options = checked_options(chosen, landmark, n_imputations, ties, interval, inference)
    run = checked_run(n_boot, saved.header.get("rng") if rng is None else rng, n_jobs, progress)
    plan = Plan((*labelled.values(),), (*chosen,), options, run.n_boot, float(alpha), run.seed)
    truth = {
        label: float(item.true_effect()["log_hazard_ratio"]) for label, item in labelled.items()
    }
    outcomes = dict(saved.outcomes)
    pending = [number for number in range(n_samples * len(labelled)) if number not in outcomes]
    with (
        recording(path, plan, saved) as record,
        run_numbered(analyse_sample, plan, pending, run.n_jobs, progress, "Samples") as finished,
    ):
        for number, outcome in finished:
            outcomes[number] = outcome
            record(number, outcome)

    estimates = _tabulate(plan, list(labelled), n_samples, outcomes)
    _warn_of_failures(estimates)
    return StudyResults(estimates, truth, plan, is_labelled=not isinstance(scenarios, Simulated))


def _label(scenarios: object) -> dict[Hashable, Simulated]:
    items = [scenarios] if isinstance(scenarios, Simulated) else scenarios
    labelled: dict[Hashable, Simulated] = {}
    if isinstance(items, Mapping):
        labelled = {key if pd.api.types.is_scalar(key) else str(key): items[key] for key in items}
    elif isinstance(items, list | tuple):
        labelled = {repr(item): item for item in items}
        if len(labelled) < len(items):
            raise IDIError("`scenarios` lists the same scenario twice. List each once.")
    if not labelled or not all(isinstance(item, Simulated) for item in labelled.values()):
        raise IDIError(
            "`scenarios` must be a Scenario, such as Scenario(effect=-0.5), or a list or dict of "
            f"one or more of them, not {scenarios!r:.80}."
        )
    return labelled


def _tabulate(
    plan: Plan, labels: list[Hashable], n_samples: int, outcomes: dict[int, list[SampleResult]]
) -> pd.DataFrame:
    seeds = [plan.sample_seed(sample) for sample in range(n_samples)]
    rows = [
        (label, analysis.name, sample, seed, *outcomes[sample * len(labels) + place][column])
        for place, label in enumerate(labels)
        for column, analysis in enumerate(plan.analyses)
        for sample, seed in enumerate(seeds)
    ]
    return pd.DataFrame(
        rows, columns=["scenario", "analysis", "sample", "seed", *SampleResult._fields]
    )


def _warn_of_failures(estimates: pd.DataFrame) -> None:
    failed = estimates[estimates["failure"] != ""]
    if failed.empty:
        return
    causes = Counter(zip(failed["analysis"], failed["failure"], strict=True)).most_common()
    warn(
        f"{len(failed):,} of {len(estimates):,} analyses were not estimable: "
        f"{listing([f'{name} ({number:,}: {why})' for (name, why), number in causes], 4)}. The "
        "results describe the rest; see `n_failed` in the table."
    )
