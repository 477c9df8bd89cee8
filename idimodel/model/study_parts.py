"""Check the analyses that a report is given, and take from each what the report needs."""

from collections.abc import Mapping
from typing import Any

from idimodel.analysis.record import FitRecord
from idimodel.exceptions import IDIError
from idimodel.model.comparison import Comparison
from idimodel.model.subgroups import Subgroups
from idimodel.reporting.report.study import PRIMARY, Analysis, ComparisonPart, SubgroupPart

_EXAMPLES = {"secondary": "Progression-free survival", "sensitivity": "Matching"}


def named_analyses(secondary: Any, sensitivity: Any) -> tuple[list[Analysis], list[Analysis]]:
    """Read the two mappings of names to results. No name may stand for two analyses."""
    first, second = _analyses("secondary", secondary), _analyses("sensitivity", sensitivity)
    names = [PRIMARY, *(analysis.name for analysis in first + second)]
    for name in (name for name in names if names.count(name) > 1):
        raise IDIError(f'"{name}" would name two analyses in the report. Give each its own name.')
    return first, second


def _analyses(argument: str, given: Any) -> list[Analysis]:
    if given is None:
        return []
    if not isinstance(given, Mapping):
        raise IDIError(
            f'`{argument}` must map names to results, as in {{"{_EXAMPLES[argument]}": results}}, '
            f"not {_kind(given)}."
        )
    analyses = []
    for name, results in given.items():
        if not (isinstance(name, str) and name.strip()):
            raise IDIError(
                f"The keys of `{argument}` are headings, and must be text, not {name!r}."
            )
        if not isinstance(record := getattr(results, "_record", None), FitRecord) or not hasattr(
            results, "params"
        ):
            raise IDIError(
                f'`{argument}["{name}"]` must be the results of fit(), not {_kind(results)}.'
                + _advice(results)
            )
        analyses.append(Analysis(" ".join(name.split()), record))
    return analyses


def subgroup_part(given: Any, alpha: float) -> SubgroupPart | None:
    """Read the argument `subgroups`."""
    if given is None or isinstance(given, Subgroups):
        return None if given is None else given._for_report(alpha)
    raise IDIError(
        f"`subgroups` must be what model.subgroups() returns, not {_kind(given)}. For several "
        'variables, write subgroups=model.subgroups(["sex", "stage"]).'
    )


def comparison_part(given: Any, alpha: float) -> ComparisonPart | None:
    """Read the argument `comparison`."""
    if given is None or isinstance(given, Comparison):
        return None if given is None else given._for_report(alpha)
    raise IDIError(
        f"`comparison` must be what model.compare() returns, not {_kind(given)}. Write "
        "comparison=model.compare()."
    )


def _kind(value: object) -> str:
    return f"an object of type {type(value).__name__}"


def _advice(value: object) -> str:
    if isinstance(value, Subgroups | Comparison):
        return f" Pass it as `{type(value).__name__.lower()}`."
    return " Call its fit() first." if hasattr(type(value), "fit") else ""
