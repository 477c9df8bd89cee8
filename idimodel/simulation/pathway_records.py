"""The table that an analyst of a pathway is given, and the formula that suits it."""

import numpy as np
import pandas as pd

from idimodel._typing import ByColumn
from idimodel.simulation.pathway_parameters import (
    PathwayParameters,
    has_dropout,
    has_intervals,
    has_rows,
)

_TERMS = {
    None: ("x",),
    "log": ("x", "log(z)"),
    "square": ("x", "I(x^2)"),
    "interaction": ("x", "z", "x:z"),
}
_INTERVAL = 'Surv(last_clear, progression, type="interval2")'
_OF_LAST_ROW = ("event", "competing", "lost")


def pathway_formula(scenario: PathwayParameters) -> str:
    """Write all that the table shows. The analyst knows of no bend in the risk and no limit."""
    columns = _columns(scenario)
    covariates = " + ".join([*_TERMS[scenario.nonlinear], *["poor"] * bool(scenario.decline)])
    outcome, terms = "Surv(time, event)", [covariates, "index(R)"]
    if has_rows(scenario):
        outcome, terms = "Surv(start, stop, event)", [*terms, "id(id)"]
    if scenario.outcome == "overall" and scenario.progression:
        terms.append(f"eligible({_INTERVAL if 'last_clear' in columns else 'progression'})")
    elif "last_clear" in columns:
        outcome = _INTERVAL
    if has_dropout(scenario) or scenario.cohort_size:
        terms.append(f"censoring({covariates}{', lost=lost' if 'lost' in columns else ''})")
    terms += ["competing(competing)"] if scenario.competing else []
    terms += ["cluster(site)"] if scenario.sites else []
    return f"{outcome} ~ cohort | {' + '.join(terms)}"


def pathway_table(scenario: PathwayParameters, patients: ByColumn) -> pd.DataFrame:
    """Lay out what is on record. A patient gets a second row on turning poor."""
    entry, declined, time = patients["entry"], patients["declined"], patients["time"]
    who = np.arange(len(time)).repeat(1 + ((entry < declined) & (declined < time)))
    is_first, is_last = np.diff(who, prepend=-1) > 0, np.diff(who, append=len(time)) > 0
    rows = {name: np.asarray(values)[who] for name, values in patients.items()}
    start = np.where(is_first, rows["entry"], rows["declined"])
    rows |= {name: (rows[name] & is_last).astype(np.int64) for name in _OF_LAST_ROW}
    rows |= {
        "id": who + 1,
        "start": start,
        "stop": np.where(is_last, rows["time"], rows["declined"]),
        "cohort": rows["cohort"].astype(np.int64),
        "x": np.where(rows["has_gap"], np.nan, rows["x"]),
        "poor": (start >= rows["declined"]).astype(np.int64),
        "site": rows["site"] + 1,
    }
    if scenario.outcome == "progression_free":  # a death, too, closes the interval
        rows["progression"] = np.where(rows["event"], rows["time"], np.nan)
    return pd.DataFrame({name: rows[name] for name in _columns(scenario)})


def _columns(scenario: PathwayParameters) -> list[str]:
    is_overall = scenario.outcome == "overall"
    # Start/stop rows take no interval as their outcome.
    intervals = has_intervals(scenario) and (is_overall or not has_rows(scenario))
    optional = {
        "z": scenario.nonlinear in ("log", "interaction"),
        "poor": scenario.decline,
        "last_clear": intervals,
        "progression": intervals or (is_overall and scenario.progression),
        "lost": scenario.records_lost and has_dropout(scenario),
        "competing": scenario.competing,
        "site": scenario.sites,
    }
    times = ["id", "start", "stop"] if has_rows(scenario) else ["time"]
    return [*times, "event", "cohort", "R", "x", *(name for name in optional if optional[name])]
