"""How long each arm was followed from the index date, and how its follow-up ended."""

import numpy as np
import pandas as pd

from idimodel._typing import Floats
from idimodel.analysis.findings import Findings
from idimodel.analysis.record import FitRecord
from idimodel.diagnostics.sizes import patients_in
from idimodel.numerics.kaplan_meier import kaplan_meier, median_time, two_arm_risk_table
from idimodel.records.patients import PatientResults
from idimodel.records.study import ARMS, CENSORED, COMPETING, OUTCOME


def follow_up_table(record: FitRecord) -> pd.DataFrame:
    """Describe each arm's follow-up, on average over any completed copies."""
    findings = record.findings
    if "follow_up" in findings.tables:
        return findings.table("follow_up")
    tables = [_of_copy(findings, copy) for copy in record.require("follow_up()").copies]
    table: pd.DataFrame = sum(tables[1:], tables[0]) / len(tables)
    table.insert(
        len(table.columns) - 1, "rate", table["events"] / table["person_time"].replace(0, np.nan)
    )
    if findings.cloning:
        departed = findings.table("clones").loc["censored_by_strategy", list(ARMS)].to_numpy()
        table["censored"] -= departed
        table.insert(list(table).index("censored"), "censored_by_strategy", departed)
    return table if findings.features.competing else table.drop(columns="competing_events")


def _of_copy(findings: Findings, patients: PatientResults) -> pd.DataFrame:
    rows = patients.aligned
    share = np.where(rows.treated, 1, 1 / findings.settings.n_imputations)

    def counted(values: Floats) -> Floats:
        return np.bincount(rows.treated, share * values, 2).astype(float)

    # The reverse curve takes censoring for its event. Censoring weights would undo just that.
    reverse = two_arm_risk_table(
        rows.time, rows.cause == CENSORED, rows.treated, rows.weight, findings.tolerance
    )
    medians = np.array([median_time(reverse.times, curve) for curve in kaplan_meier(reverse)])
    columns = {
        **_sizes(findings, patients, counted(np.ones(len(share)))),
        "median": np.where(np.isinf(medians), np.nan, medians),
        "person_time": counted(rows.time),
        "events": counted(1.0 * (rows.cause == OUTCOME)),
        "competing_events": counted(1.0 * (rows.cause == COMPETING)),
        "censored": counted(1.0 * (rows.cause == CENSORED)),
        "weighted_rate": _weighted_rates(patients),
    }
    return pd.DataFrame(columns).iloc[[*ARMS.values()]].set_axis(pd.Index([*ARMS], name="arm"))


def _sizes(findings: Findings, patients: PatientResults, n_rows: Floats) -> dict[str, Floats]:
    """Count the patients. With episodes, the other columns are about those."""
    if not findings.features.episodes:
        return {"patients": n_rows}
    rows, n_draws = patients.aligned, findings.settings.n_imputations
    return {
        name: np.array(
            [patients_in(patients, own & (rows.treated == arm), n_draws) for arm in (0, 1)]
        )
        for name, own in (("patients", True), ("patients_with_event", rows.cause == OUTCOME))
    } | {"episodes": n_rows}


def _weighted_rates(patients: PatientResults) -> Floats:
    """Divide events by person-time, with the weights that the curves use."""
    rows = patients.aligned
    treated, weight, time, event = rows.treated, rows.weight, rows.time, rows.cause == OUTCOME
    if patients.changes is not None:
        split = patients.changes.split(time, treated, weight)
        treated, weight = treated[split.source], split.weight
        time, event = split.stop - split.start.clip(min=0), event[split.source] & split.is_last
    events, person_time = (np.bincount(treated, weight * x, 2) for x in (event, time))
    return np.asarray(events / np.where(person_time > 0, person_time, np.nan))
