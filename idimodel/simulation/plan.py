"""The plan of a simulation study, and the task that it repeats: draw a sample and analyse it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import joblib
import pandas as pd

from idimodel.analysis.comparators.analyst import Analyst, SharedOptions
from idimodel.analysis.comparators.catalogue import Comparator
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run
from idimodel.estimation.streams import random_stream
from idimodel.exceptions import IDIError
from idimodel.inputs.arrays import study_from_arrays
from idimodel.inputs.completion.copies import completed_copies
from idimodel.records.study import CheckedStudy
from idimodel.simulation.pathway import PathwayScenario
from idimodel.simulation.registry import RegistryScenario
from idimodel.simulation.scenario import Scenario

Simulated = Scenario | RegistryScenario | PathwayScenario


class SampleResult(NamedTuple):
    """One analysis of one sample."""

    estimate: float = math.nan
    std_err: float = math.nan
    ci_lower: float = math.nan
    ci_upper: float = math.nan
    pvalue: float = math.nan
    failure: str = ""


@dataclass(frozen=True)
class Plan:
    """All that decides a study's numbers. Task n is sample n // k of scenario n % k."""

    scenarios: tuple[Simulated, ...]
    analyses: tuple[Comparator, ...]
    options: SharedOptions
    n_boot: int
    alpha: float
    seed: int

    def sample_seed(self, sample: int) -> int:
        """Return the seed of both the data and the fits of a sample, in every scenario."""
        return int(random_stream(self.seed, 2, sample).integers(2**53))  # exact as a float too


def analyse_sample(plan: Plan, number: int) -> list[SampleResult]:
    """Draw the sample of one task, and return an outcome for each analysis."""
    sample, place = divmod(number, len(plan.scenarios))
    scenario, seed = plan.scenarios[place], plan.sample_seed(sample)
    data = scenario.sample(seed)
    if data["cohort"].nunique() == 1:
        return [SampleResult(failure="everyone or nobody was treated")] * len(plan.analyses)
    try:
        copies = _copies(scenario, data, seed)
    except IDIError as error:
        return [SampleResult(failure=str(error))] * len(plan.analyses)
    analyst = Analyst([*map(Prepared.of, copies)], plan.options, Run(plan.n_boot, seed))
    # Samples are what runs in parallel: their bootstraps must not go back to the cluster.
    with joblib.parallel_config(backend="sequential"):
        return [_outcome(analyst, analysis, plan.alpha) for analysis in plan.analyses]


def _copies(scenario: Simulated, data: pd.DataFrame, seed: int) -> list[CheckedStudy]:
    """Read a sample into its completed copies. Without gaps or scans there is one."""
    if not isinstance(scenario, PathwayScenario):
        return [_checked(scenario, data)]
    from idimodel.formula.source import FormulaSource  # formulaic is slow to import

    source = FormulaSource(
        scenario.formula, data, namespace={}, design=scenario.design, missing=scenario.missing
    )
    return completed_copies(source, seed)


def _checked(scenario: Scenario | RegistryScenario, data: pd.DataFrame) -> CheckedStudy:
    """Read a sample as its scenario's formula does, but by the quicker way of arrays."""
    roles = {"eligible": "progression", "competing": "competing", "start": "start", "id": "id"}
    columns = {argument: data.get(name) for argument, name in roles.items()}
    time, covariates = "time", ["x1", "x2"]
    if isinstance(scenario, RegistryScenario):
        time, covariates = "stop", list(scenario.covariates)
        columns["censoring"] = (
            data[list(scenario.censoring_terms)] if scenario.censoring_terms else None
        )
    return study_from_arrays(
        data[time],
        data[covariates],
        status=data["event"],
        cohort=data["cohort"],
        index=data["R"],
        design=scenario.design,
        **columns,
    )


def _outcome(analyst: Analyst, analysis: Comparator, alpha: float) -> SampleResult:
    try:
        return SampleResult._make([*analyst.effect(analysis).inference(alpha), ""])
    except NotEstimableError as error:
        return SampleResult(failure=error.reason)
