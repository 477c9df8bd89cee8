"""What the commands of ``idimodel`` do, once their arguments are read."""

import io
import os
import sys
import textwrap
import unicodedata
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import starmap
from pathlib import Path

import numpy as np
import pandas as pd

from idimodel import (
    IDI,
    Cloning,
    IDIError,
    IDIResults,
    Matching,
    RiskSet,
    Weighting,
    merge_visits,
)
from idimodel.datasets import load_colon_delay
from idimodel.files.guarded_csv import as_csv
from idimodel.files.reader import read_file
from idimodel.files.request import Request
from idimodel.formula.parsed import parse_formula
from idimodel.inputs.missing_rules import Completed, Impute, Missing
from idimodel.reporting.document import Summary, Table, estimate_cells, format_pvalue
from idimodel.reporting.report.formats import report_writer
from idimodel.storage.atomic import as_path

_DEMO_FORMULA = (
    "Surv(time, event) ~ cohort | age + sex + node4 + extent + index(R) + eligible(progression)"
)
_DEMO_INTRODUCTION = (
    "Levamisole against observation in colon cancer (Moertel et al. 1990). The deaths and "
    "recurrences are real, but the delay is simulated: each levamisole patient was given a start "
    "30 to 730 days after entry, and was kept only if alive and free of recurrence by then. The "
    "randomized trial found no effect, with a hazard ratio of 0.97. Times are in days."
)
_DEMO_CONCLUSION = (
    "The naive analysis credits the treatment with the time that its patients had to survive to "
    "get it. IDI gives each control a comparable start date, and compares survival from there."
)
_METHODS = {
    "weighting": (Weighting, ("estimand", "trim")),
    "matching": (Matching, ("ratio", "caliper", "replace")),
    "riskset": (RiskSet, ("periods",)),
}


def demo(arguments: Namespace) -> None:
    """Print the IDI analysis of the colon data, then its hazard ratio beside the naive one."""
    print(textwrap.fill(_DEMO_INTRODUCTION, 80), end="\n\n", flush=True)
    model = IDI.from_formula(_DEMO_FORMULA, load_colon_delay())
    results = model.fit(n_boot=arguments.n_boot, rng=arguments.seed, n_jobs=arguments.n_jobs)
    naive = model.compare(["naive"], rng=arguments.seed).table.loc["naive"]
    print(results.summary().as_text(), end="\n\n")
    print(f"{'Analysis':<44}{'Hazard ratio':>14}{'95% interval':>16}")
    _print_ratio("Naive (from entry, unadjusted)", np.exp(naive))
    _print_ratio("IDI (from the index date, weighted)", results.hazard_ratio().iloc[0])
    print("\n" + textwrap.fill(_DEMO_CONCLUSION, 80))


def _print_ratio(name: str, ratio: pd.Series) -> None:
    lower, upper = ratio["ci_lower"], ratio["ci_upper"]
    interval = "-" if np.isnan(lower) else f"{lower:.2f} to {upper:.2f}"
    print(f"{name:<44}{ratio['estimate']:>14.2f}{interval:>16}")


def fit(arguments: Namespace) -> None:
    """Fit a formula to a file, write the files that were asked for, and print the estimates."""
    method = _method(arguments)
    _check_outputs(arguments)
    read = partial(
        _read, arguments=arguments, identifiers=parse_formula(arguments.formula).id_names
    )
    model = IDI.from_formula(
        arguments.formula,
        read(arguments.file),
        controls=None if arguments.controls is None else read(arguments.controls),
        cause=arguments.cause,
        treated=arguments.treated,
        design=arguments.design,
        later_starts=arguments.later_starts,
        missing=_missing(arguments),
        unit=arguments.unit,
        labels=arguments.labels,
    )
    names = ("imputation", "n_imputations", "n_boot", "ties", "interval", "inference", "n_jobs")
    options = {name: getattr(arguments, name) for name in names}
    if arguments.subgroups is not None:
        levels = model.subgroups(arguments.subgroups, method, rng=arguments.seed, **options)
        _print(arguments, levels.seed, partial(_with_levels, levels.table), levels.summary)
        return
    results = model.fit(method, rng=arguments.seed, **options)
    if arguments.save is not None:
        results.save(arguments.save)
    if arguments.report is not None:
        when = {"times": arguments.times, "tau": arguments.tau}
        results.report(arguments.report, variables=arguments.table_one or None, **when)
    at = arguments.times, arguments.tau
    _print(
        arguments, results.seed, partial(results.summary_frame, *at), partial(results.summary, *at)
    )
    for part in _further_output(results, arguments):
        print(f"\n{part}")


def _with_levels(table: pd.DataFrame) -> pd.DataFrame:
    """Make the subgroups' levels the first column, under a name that no other column has."""
    name = table.index.name
    return table.reset_index(names="subgroup" if name in table else name)


def _further_output(results: IDIResults, arguments: Namespace) -> Iterator[object]:
    if arguments.table_one is not None:
        yield results.table_one(arguments.table_one or None).to_string()
    if arguments.cuts is not None:
        periods = results.hazard_ratio_by_period(arguments.cuts, n_jobs=arguments.n_jobs)
        trend = results.proportional_hazards(n_jobs=arguments.n_jobs)
        pvalue = format_pvalue(trend["pvalue"].iloc[0])
        yield Summary(
            "Marginal hazard ratios by period",
            [
                (
                    "Proportional hazards",
                    f"The test of a trend has a p-value of {pvalue}",
                )
            ],
            [
                Table(
                    ["Period", "Hazard ratio", "95% interval", "p-value"],
                    [*starmap(estimate_cells, periods.iterrows())],
                )
            ],
        )
    if arguments.methods:
        yield textwrap.fill(results.methods(), 80, break_on_hyphens=False)


def _print(
    arguments: Namespace,
    seed: int,
    table: Callable[[], pd.DataFrame],
    summary: Callable[[], object],
) -> None:
    if not arguments.csv:
        print(summary())
        return
    # Digits beyond the tenth are rounding error, which depends on the order of a factor's levels.
    text = as_csv(table(), digits=10)
    if arguments.seed is None:
        print(f"idimodel: repeat this fit with --seed {seed}", file=sys.stderr)
    _print_csv(text)


def _missing(arguments: Namespace) -> Missing:
    given = {"m": arguments.copies, "auxiliary": arguments.auxiliary}
    options = {name: value for name, value in given.items() if value is not None}
    if options and arguments.missing != "impute":
        raise IDIError("--copies and --auxiliary apply to --missing impute.")
    if arguments.completed is None:
        return Impute(**options) if options else arguments.missing
    if arguments.missing != "drop":
        raise IDIError("--completed says that the gaps have been filled. Leave --missing out.")
    return Completed(arguments.completed)


def merge(arguments: Namespace) -> None:
    """Print the start/stop rows of two files."""
    options = ("id", "time", "until", "event", "entry", "lookback")
    rows = merge_visits(
        _read(arguments.patients, arguments, [arguments.id]),
        _read(arguments.visits, arguments, [arguments.id]),
        **{name: getattr(arguments, name) for name in options},
    )
    _print_csv(as_csv(rows))


def _print_csv(text: str) -> None:
    """Print in UTF-8, as `read_data` expects, whatever the system's own encoding."""
    if not isinstance(sys.stdout, io.TextIOWrapper):
        print(text, end="")
        return
    sys.stdout.flush()
    # Unbuffered output, as with python -u, may take only a part at a time.
    content = memoryview(text.encode(errors="backslashreplace"))
    while content:
        content = content[sys.stdout.buffer.write(content) :]


def _method(arguments: Namespace) -> Weighting | Matching | RiskSet | Cloning | str | None:
    # Without --method the data choose, unless the option of some method does.
    needs_risk_sets = arguments.design != "external" or arguments.periods is not None
    chosen: str = arguments.method or ("riskset" if needs_risk_sets else "weighting")
    if arguments.grace is not None:
        if arguments.method:
            raise IDIError("--grace asks for cloning, which is a method. Leave out --method.")
        chosen = Cloning.name
    options = {}
    for name, (_, flags) in _METHODS.items():
        for flag in flags:
            if getattr(arguments, flag) is None:
                continue
            if name != chosen:
                raise IDIError(f"--{flag} applies to --method {name}, not to {chosen}.")
            options[flag] = getattr(arguments, flag)
    if arguments.grace is not None:
        return Cloning(arguments.grace)
    return _METHODS[chosen][0](**options) if options else arguments.method and chosen


def _check_outputs(arguments: Namespace) -> None:
    """Refuse output that cannot be given, before the fit's time is spent."""
    further = {
        "--table-one": arguments.table_one is not None,
        "--cuts": arguments.cuts is not None,
        "--methods": arguments.methods,
    }
    for flag in (flag for flag, is_given in further.items() if is_given):
        if arguments.csv or arguments.subgroups is not None:
            raise IDIError(
                f"{flag} adds to the summary of one fit. Leave out --csv and --subgroups."
            )
    taken = {"the data file": arguments.file, "the file of --controls": arguments.controls}
    for flag, name in (("--report", arguments.report), ("--save", arguments.save)):
        if name is None:
            continue
        if arguments.subgroups is not None:
            raise IDIError(f"{flag} holds one fit, and does not go with --subgroups.")
        for role, other in taken.items():
            if other is not None and _could_be_one_file(name, other):
                raise IDIError(f"{flag} {name} would overwrite {role}. Choose another name.")
        path = os.path.realpath(as_path(name))
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
            raise IDIError(f"{flag} {name} must name a file in a folder that exists.")
        taken[f"the file of {flag}"] = name
    if arguments.report is not None:
        report_writer(Path(arguments.report))


def _could_be_one_file(first: str, second: str) -> bool:
    """Whether two names lead to one file, or would where case is ignored, as on macOS."""
    paths = [os.path.realpath(as_path(name)) for name in (first, second)]
    if len({unicodedata.normalize("NFC", path).casefold() for path in paths}) == 1:
        return True
    return all(map(os.path.exists, paths)) and os.path.samefile(*paths)


def _read(path: str, arguments: Namespace, identifiers: Sequence[str]) -> pd.DataFrame:
    request = Request(
        sheet=arguments.sheet,
        header_row=arguments.header_row,
        delimiter=arguments.delimiter,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        timezone=arguments.timezone,
        na_values=tuple(marker.strip() for marker in arguments.na),
        value_labels=not arguments.no_value_labels,
        max_megabytes=arguments.max_megabytes,
        identifiers=tuple(identifiers),
    )
    data = read_file(path, request)
    if isinstance(data.index, pd.RangeIndex):
        data.index = pd.RangeIndex(1, len(data) + 1)  # in messages, the first patient is row 1
    return data
