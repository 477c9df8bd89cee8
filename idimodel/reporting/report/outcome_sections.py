"""The sections on one endpoint: its follow-up, its estimates and its curves."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from idimodel.analysis.findings import Findings
from idimodel.analysis.record import FitRecord
from idimodel.analysis.tables.estimates import summary_table
from idimodel.analysis.tables.follow_up import follow_up_table
from idimodel.inputs.columns.dates import DAYS_IN
from idimodel.records.study import ARMS
from idimodel.reporting.document import Table, format_number
from idimodel.reporting.figures import FitFigures
from idimodel.reporting.report.digits import level_words, pvalue_text, time_decimals, with_interval
from idimodel.reporting.report.sections import Exhibit, Numbering, Numbers, picture
from idimodel.text.wording import mean_count

_SHARES = ("survival", "incidence")
_HEADINGS = {
    "survival": "Survival at {time}, %",
    "rmst": "Restricted mean survival to {time}",
    "median": "Median survival{unit}",
}
_COMPETING_HEADINGS = {
    "incidence": "Cumulative incidence at {time}, %",
    "time_lost": "Time lost to the event by {time}",
    "survival": "Free of either event at {time}, %",
    "rmst": "Mean time free of either, to {time}",
    "median": "Median time to either event{unit}",
}


class Endpoint(NamedTuple):
    """A fit with its `summary_frame`, and the times that its figure marks."""

    record: FitRecord
    estimates: pd.DataFrame
    ticks: Any
    alpha: float

    @classmethod
    def of(cls, record: FitRecord, times: Any, tau: Any, alpha: float) -> "Endpoint":
        """Read a fit at some times. If they are given, its curves end at the last, or `tau`."""
        estimates = summary_table(record.findings, times, tau, alpha)
        ticks = None if times is None else estimates["time"].dropna().unique()
        return cls(record, estimates, ticks, alpha)

    def rows(self, quantity: str) -> pd.DataFrame:
        """Return the estimates of one quantity, by term."""
        return self.estimates[self.estimates["quantity"] == quantity].set_index("term")

    def at_last_time(self) -> pd.DataFrame:
        """Return the arms' survival, or their incidence, and the difference at the last time."""
        rows = self.rows("incidence" if self.record.findings.has_competing else "survival")
        return rows[rows["time"] == rows["time"].max()]


def finding_words(endpoint: Endpoint) -> str:
    """Say the main estimates in a few sentences."""
    findings, last = endpoint.record.findings, endpoint.at_last_time()
    labels, level = findings.labels, level_words(endpoint.alpha)
    trial, control = (
        f"{last.loc[arm, 'estimate']:.1%} in the {labels.name_of(arm)} arm" for arm in ARMS
    )
    quantity = (
        "the cumulative incidence" if findings.has_competing else "survival free of the event"
    )
    ratio = endpoint.rows("hazard_ratio").iloc[0]
    name = "cause-specific hazard ratio" if findings.has_competing else "hazard ratio"
    when = labels.with_unit(last["time"].iloc[0])
    difference = with_interval(last.loc["difference"], 1, 100, level)
    words = (
        f"At {'time ' * (labels.unit is None)}{when} from {labels.time_zero}, {quantity} was "
        f"{trial} and {control}, a difference in percentage points of {difference}."
    )
    ratio_words = f"The {name} was {with_interval(ratio, level=level)}"
    if not findings.cloning:
        return f"{words} {ratio_words}."
    return (
        f"{words}{_area_words(endpoint)} {ratio_words}, but it is only a rough summary, since the "
        "strategies share their early events."
    )


def _area_words(endpoint: Endpoint) -> str:
    findings = endpoint.record.findings
    labels, rows = findings.labels, endpoint.rows("time_lost" if findings.has_competing else "rmst")
    if rows.empty:
        return ""
    what = "time lost to the event" if findings.has_competing else "time free of the event"
    decimals, level = time_decimals(findings.horizon), level_words(endpoint.alpha)
    trial, control = (format_number(rows.loc[arm, "estimate"], decimals) for arm in ARMS)
    return (
        f" Up to {'time ' * (labels.unit is None)}{labels.with_unit(rows['time'].iloc[0])}, the "
        f"mean {what} was {trial} against {control}{f' {labels.unit}' * bool(labels.unit)}, a "
        f"difference of {with_interval(rows.loc['difference'], decimals, level=level)}."
    )


def follow_up_exhibit(record: FitRecord, numbering: Numbering, name: str = "") -> Iterator[Exhibit]:
    """Tabulate the follow-up, unless the data were removed by a version that kept none."""
    findings, patients, _ = record
    if not (patients or "follow_up" in findings.tables):
        return
    table, labels = follow_up_table(record), findings.labels
    unit = f" ({labels.unit})" if labels.unit else ""
    per, span, length = _person_time(table, labels.unit)

    def median(time: float) -> str:
        decimals = time_decimals(findings.horizon)
        return "not reached" if math.isnan(time) else format_number(time, decimals)

    def rate(value: float) -> str:
        return format_number(per * length * value, 1)

    lines = {
        "patients": ("Copies of patients" if findings.cloning else "Patients", mean_count),
        "patients_with_event": ("Patients with an event", mean_count),
        "episodes": (f"{labels.noun.title()}s", mean_count),
        "events": (
            f"{labels.noun.title()}s ending in an event" if "episodes" in table else "Events",
            mean_count,
        ),
        "competing_events": ("Competing events", mean_count),
        "censored_by_strategy": ("Censored on departing from the strategy", mean_count),
        "censored": ("Otherwise censored" if findings.cloning else "Censored", mean_count),
        "median": (f"Median follow-up{unit}", median),
        "person_time": (span.capitalize(), lambda time: f"{time / length:,.1f}"),
        "rate": (f"Events per {per:,} {span}", rate),
        "weighted_rate": ("  with the weights of the analysis", rate),
    }
    rows = [
        [words, *map(write, table[key])] for key, (words, write) in lines.items() if key in table
    ]
    frame = table.rename(index=labels.name_of).reset_index()
    yield numbering.add(
        f"Follow-up from {labels.time_zero}{': ' * bool(name)}{name}.",
        Numbers(Table(["", *map(labels.name_of, ARMS)], rows), frame),
        "The median is that of the weighted reverse Kaplan-Meier curve. Counts and person-time are "
        "not weighted."
        + " A fraction is a mean over the imputations." * bool((table["events"] % 1).any())
        + " An event counts under each strategy that the patient had kept to until then."
        * bool(findings.cloning)
        + f" Time and events count once in each {labels.noun} that they follow."
        * ("episodes" in table),
    )


def _person_time(table: pd.DataFrame, unit: str | None) -> tuple[int, str, float]:
    """Choose how many of which unit of person-time a rate is for, and the length of that unit."""
    span, length = "units of person-time", 1.0
    if (known := (unit or "").strip().lower().removesuffix("s") + "s") in DAYS_IN:
        span, length = "person-years", DAYS_IN["years"] / DAYS_IN[known]
    elif unit:
        span = f"person-{unit}"
    least = length * table.loc[table["rate"] > 0, "rate"].min()
    return 10 ** max(2, -math.floor(math.log10(least))) if least > 0 else 100, span, length


def estimates_exhibit(
    endpoint: Endpoint, numbering: Numbering, name: str, key: str = ""
) -> Exhibit:
    """Tabulate the arms side by side, with their difference or ratio."""
    findings, level = endpoint.record.findings, level_words(endpoint.alpha)
    trial, control = map(findings.labels.name_of, ARMS)
    rows = [*_differences(endpoint), *_ratios(endpoint)]
    note = (
        f"Differences are {trial} less {control}, and ratios {trial} over {control}. A restricted "
        "mean is the average time free of the event up to the time given."
    )
    if findings.uncertainty.has_errors:
        note = f"Brackets give the {level} (confidence interval). {note}"
    if any("NR" in cell for row in rows for cell in row[1:]):
        note += " NR means not reached."
    header = [f"From {findings.labels.time_zero}", trial, control, "Difference or ratio", "p-value"]
    caption = f"Estimates for {name}."
    return numbering.add(caption, Numbers(Table(header, rows), endpoint.estimates), note, key)


def _differences(endpoint: Endpoint) -> Iterator[list[str]]:
    findings = endpoint.record.findings
    labels, headings = findings.labels, _COMPETING_HEADINGS if findings.has_competing else _HEADINGS
    unit = f" ({labels.unit})" if labels.unit else ""
    for quantity, heading in headings.items():
        digits = (1, 100) if quantity in _SHARES else (time_decimals(findings.horizon), 1)
        for time, rows in endpoint.rows(quantity).groupby("time", dropna=False):
            terms = [rows.loc[term] for term in (*ARMS, "difference")]
            cells = [with_interval(row, *digits) for row in terms]
            if quantity == "median":
                missing = ("NR", "NR", "")
                pairs = zip(terms, cells, missing, strict=True)
                cells = [x if math.isnan(row["estimate"]) else cell for row, cell, x in pairs]
            name = heading.format(time=labels.with_unit(time), unit=unit)
            yield [name, *cells, pvalue_text(terms[-1]["pvalue"])]


def _ratios(endpoint: Endpoint) -> Iterator[list[str]]:
    findings = endpoint.record.findings
    for quantity, name in (
        (
            "hazard_ratio",
            "Cause-specific hazard ratio" if findings.has_competing else "Hazard ratio",
        ),
        ("subdistribution_hazard_ratio", "Subdistribution hazard ratio"),
    ):
        for place, (term, row) in enumerate(endpoint.rows(quantity).iterrows()):
            words = f"  for {findings.labels.words(str(term))}" if place else name
            yield [words, "", "", with_interval(row), pvalue_text(row["pvalue"])]


def curves_exhibit(
    endpoint: Endpoint, numbering: Numbering, name: str, incidence: bool, key: str = ""
) -> Exhibit:
    """Draw the survival of both arms, or their cumulative `incidence`."""
    findings, patients, _ = endpoint.record
    figures = FitFigures(_with_named_arms(findings), patients)
    draw = partial(figures.curves, times=endpoint.ticks, alpha=endpoint.alpha, incidence=incidence)
    what = "Cumulative incidence" if incidence else "Survival curves"
    notes = ["The curves are weighted."]
    if findings.features.competing:
        notes.append(
            "They allow for the competing event."
            if incidence
            else "They show who is free of both the outcome and the competing event."
        )
    if findings.uncertainty.has_errors:
        notes.append(f"The bands are pointwise {level_words(endpoint.alpha)}s.")
    if patients:
        notes.append("The numbers at risk are not weighted.")
    return numbering.add(f"{what} for {name}.", picture(draw, what, 4.2), " ".join(notes), key)


def _with_named_arms(findings: Findings) -> Findings:
    """Keep the cohort's column and codes out of a legend."""
    arms = tuple(map(findings.labels.name_of, ARMS))
    return replace(findings, labels=replace(findings.labels, arms=arms))


def usable_times(findings: Findings, times: Any, tau: Any) -> tuple[Any, Any, bool]:
    """Keep the primary endpoint's checked times that this one reaches, and say if some went."""
    end = findings.follow_up.min() + findings.tolerance
    asked = np.ravel([] if times is None else times).astype(float)
    kept, reaches_tau = asked[asked <= end], tau is None or np.all(np.less_equal(tau, end))
    is_cut = len(kept) < len(asked) or not reaches_tau
    return kept if len(kept) else None, tau if reaches_tau else None, bool(is_cut)
