"""The ``idimodel`` command: its arguments, messages and exit codes."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from idimodel._version import __version__
from idimodel.exceptions import IDIError, IDIWarning

__all__ = ["main"]

_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141  # the last two as shells report the signals

_EXAMPLE = """example:
  idimodel fit 'Surv(time, event) ~ cohort | age + index(R)' trial.csv --seed 1

A formula is code: do not run one from a source that you do not trust."""

# The library's messages name Python keywords, which are flags here.
_ASSIGNED = re.compile(
    r'\b(treated|design|missing|method|imputation|n_boot|periods|cause|inference|interval)=(?=["\d])'
)
_NAMED = re.compile(
    r"`(n_boot|n_jobs|n_imputations|rng|sheet|header_row|delimiter|decimal|encoding|na_values"
    r"|max_megabytes|timezone)`"
)
_RENAMED = {"rng": "seed", "na_values": "na"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : list of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit code: 0 on success and 2 for bad input.

    Examples
    --------
    >>> from idimodel.cli import main
    >>> main(["--version"])  # doctest: +ELLIPSIS
    idimodel ...
    0
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a level's name may not fit the console
    try:
        code = _run(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except (IDIError, OSError) as error:
        _tell("error", error)
        return _BAD_INPUT
    return code


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        return _BAD_INPUT if stop.code else 0
    from idimodel._commands import demo, fit, merge  # only now, so that --help is instant

    with warnings.catch_warnings():
        warnings.simplefilter("always", IDIWarning)
        warnings.showwarning = lambda message, *where, **more: _tell("warning", message)
        {"demo": demo, "fit": fit, "merge-visits": merge}[arguments.command](arguments)
    return 0


def _tell(kind: str, message: object) -> None:
    text = _ASSIGNED.sub(lambda found: f"{_flag(found[1])} ", str(message))
    text = _NAMED.sub(lambda found: _flag(found[1]), text)
    text = text.replace("value_labels=False", "--no-value-labels")
    print(f"idimodel: {kind}: {text}", file=sys.stderr)


def _flag(keyword: str) -> str:
    return "--" + _RENAMED.get(keyword, keyword).replace("_", "-")


def _discard_output() -> None:
    """Keep Python from complaining again when it flushes the closed pipe at exit."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(nowhere, stream.fileno())


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="idimodel",
        description="Index Date Imputation for externally controlled survival analyses.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"idimodel {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    about = "compare the naive and IDI analyses of a real colon cancer trial"
    demo = commands.add_parser("demo", help=about, description=about, allow_abbrev=False)
    _add_bootstrap_flags(demo, seed=1)

    about = "fit a formula to a data file"
    fit = commands.add_parser(
        "fit",
        help=about,
        description=about,
        usage="%(prog)s FORMULA FILE [options]",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    fit.add_argument("formula", metavar="FORMULA", help="the model, in single quotes")
    fit.add_argument("file", metavar="FILE", help="CSV, TSV, xlsx, Parquet, Stata, SAS, SPSS, .rds")
    _add_analysis_flags(fit)
    _add_bootstrap_flags(fit, seed=None)
    _add_output_flags(fit)
    _add_file_flags(fit)

    about = "print start/stop rows as CSV, from a file of patients and a file of their visits"
    merge = commands.add_parser("merge-visits", help=about, description=about, allow_abbrev=False)
    _add_merge_flags(merge)
    _add_file_flags(merge)
    return parser


def _add_analysis_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("analysis (the first choice is the default)").add_argument
    add("--design", choices=["external", "single_cohort"], default="external")
    add("--later-starts", choices=["censor", "follow"], default="censor", help="single cohort")
    add("--treated", metavar="LEVEL", help="the cohort's level for the trial arm")
    add("--controls", metavar="FILE", help="the controls; the first file is then the trial arm")
    add("--unit", metavar="WORD", help="what the times are counted in, for tables and axes")
    add("--labels", nargs=2, metavar=("TRIAL", "CONTROL"), help="names for the two arms")
    add("--cause", metavar="LEVEL", help="the status's level for the outcome, where others compete")
    add("--missing", choices=["drop", "raise", "impute"], default="drop")
    add("--copies", type=int, metavar="M", help="impute: completed copies (20)")
    add("--auxiliary", action="append", metavar="NAME", help="impute: a further predictor")
    add("--completed", metavar="NAME", help="the column that tells stacked copies apart")
    add("--subgroups", metavar="NAME", help="analyse each level of this column instead")
    methods = ["weighting", "matching", "none", "entropy", "riskset"]
    add("--method", choices=methods, help="always riskset where the data need it")
    add("--estimand", choices=["ATT", "ATE", "ATC", "ATO"], help="weighting: the population")
    add("--trim", type=float, metavar="Q", help="weighting: cap weights at this quantile")
    add("--ratio", type=int, metavar="K", help="matching: controls for each trial patient")
    add("--caliper", type=float, metavar="SD", help="matching: the largest distance")
    add("--replace", action="store_true", default=None, help="matching: reuse controls")
    add("--periods", type=int, metavar="K", help="riskset: groups of index times")
    add("--grace", type=float, metavar="T", help="single cohort: clone, with this grace period")
    add("--imputation", choices=["idi", "ptdm"], default="idi")
    add("--n-imputations", type=int, metavar="M", help="draws for each control")
    add(
        "--interval",
        choices=["percentile", "normal"],
        help="normal is the default for matching, clusters and copies",
    )
    add("--inference", choices=["bootstrap", "influence"], default="bootstrap")
    add("--ties", choices=["breslow", "efron"], default="breslow")


def _add_merge_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("patients", metavar="PATIENTS", help="a file with a row for each patient")
    parser.add_argument("visits", metavar="VISITS", help="a file with a row for each visit")
    add = parser.add_argument_group("columns").add_argument
    add("--id", required=True, metavar="NAME", help="the patient, in both files")
    add("--time", required=True, metavar="NAME", help="when a visit took place")
    add("--until", required=True, metavar="NAME", help="when follow-up ended")
    add("--event", required=True, action="append", metavar="NAME", help="how it ended; repeatable")
    add("--entry", metavar="NAME", help="when observation began (default: time 0)")
    add("--lookback", type=float, metavar="T", help="how long a measurement holds at most")


def _add_bootstrap_flags(parser: argparse.ArgumentParser, *, seed: int | None) -> None:
    add = parser.add_argument_group("bootstrap").add_argument
    add("--n-boot", type=int, default=1000, metavar="B", help="replicates (1000; 0 for none)")
    default = "made and printed" if seed is None else seed
    add("--seed", type=int, default=seed, metavar="S", help=f"the random seed (default: {default})")
    add("--n-jobs", type=int, default=1, metavar="N", help="workers (1; -1 for every core)")


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--times", type=_times, metavar="T1,T2", help="when to compare survival")
    add("--tau", type=float, metavar="T", help="the horizon of the restricted mean")
    add("--csv", action="store_true", help="print the estimates as CSV, not the summary")
    add("--table-one", nargs="*", metavar="NAME", help="also print Table 1, of any columns")
    add("--cuts", type=_times, metavar="T1,T2", help="also test and print hazard ratios by period")
    add("--methods", action="store_true", help="also print a paragraph for a paper")
    add("--report", metavar="OUT", help="also write a report, as .html, .docx or .xlsx")
    add("--save", metavar="OUT", help="also save the results, patients' rows included")


def _add_file_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header-row", type=int, metavar="N", help="the line of the column names, from 1")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="between fields: a character, or tab")
    add("--decimal", metavar="MARK", help='the decimal mark: "." or ","')
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--timezone", metavar="ZONE", help="of an .rds file's date-times, such as Europe/Berlin")
    add("--na", action="append", default=[], metavar="VALUE", help="means missing; may be repeated")
    add("--no-value-labels", action="store_true", help="keep the codes of labelled columns")
    add("--max-megabytes", type=float, default=1000, metavar="MB", help="limit on unpacking (1000)")


def _times(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"give numbers such as 12,36, not {text!r}") from None


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text
