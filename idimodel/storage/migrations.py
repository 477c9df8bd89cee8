"""Bring the content of an older file up to the present format."""

import re
from typing import Any

import numpy as np

from idimodel.numerics.kaplan_meier import median_time

_FEATURE_KEYS = {
    'design="single_cohort"': "single_cohort",
    "Late entry of controls": "late_entry",
    "A covariate that changes": "covariates_change",
    "eligible(when=)": "condition",
}


def migrate(content: dict[str, Any]) -> None:
    """Rewrite the content in place, a format at a time."""
    for step in [_from_format_1, _from_format_2][content["version"] - 1 :]:
        step(content)


def _from_format_1(content: dict[str, Any]) -> None:
    """Format 1 knew one row a patient, a true-or-false event, and one copy of the data."""
    findings = content["findings"]
    findings["copies"] = [{key: findings.pop(key) for key in ("contrasts", "replicates")}]
    if (patients := content["patients"]) is None:
        return
    study, aligned, time = patients["study"], patients["aligned"], patients["study"]["time"]
    study["entry"], always = np.zeros(len(time)), np.ones(len(time), dtype=bool)
    study["rows"] = {
        "patient": np.arange(len(time)),
        "start": study["entry"],
        "stop": time,
        "eligible": always,
    }
    study["matrices"] = patients.pop("matrices")
    study["covariates"] = study["matrices"].pop("covariates")
    study.update({key: findings[key] for key in ("design", "labels")})
    aligned["patient"] = aligned["row"]
    for table in (study, aligned):
        table["cause"] = table.pop("event").astype(np.uint8)


def _from_format_2(content: dict[str, Any]) -> None:
    """Format 2 had a key for each estimate, and told features and terms only by their words."""
    findings, patients = content["findings"], content["patients"]
    findings["copies"] = [*map(_copy_by_name, findings["copies"])]
    findings["needs"] = [_FEATURE_KEYS[label] for label in findings.get("needs", ())]
    findings["features"] = _features(findings)
    if findings.get("few_events"):
        findings["few_events"]["in_wald_tests"] = False
    covariates = findings["tables"]["balance_index"]["covariate"]
    findings["terms"] = _terms(findings["names"], [x for x in covariates if x != "(index time)"])
    for study in (
        x["study"] for x in ([patients, *patients.get("others", ())] if patients else ())
    ):
        study["features"] = findings["features"]
        study["terms"] = _terms(findings["names"], study["covariates"]["columns"])


def _copy_by_name(copy: dict[str, Any]) -> dict[str, Any]:
    values = {name: np.atleast_1d(x) for name, x in copy["contrasts"].items() if x is not None}
    times, kind = values.pop("times"), "covariances" if copy.get("covariances") else "replicates"
    values["medians"] = np.array([median_time(times, curve) for curve in values["survival"]])
    spread = {key: copy[kind].pop(key) for key in ("grid", "failure") if key in copy[kind]}
    spread["values"] = {name: x[:, None] if x.ndim == 1 else x for name, x in copy[kind].items()}
    if kind == "replicates":
        spread["has_curves"] = ~np.isnan(copy[kind]["survival"][:, 0, -1])
    return {"estimates": {"times": times, "values": values}, "spread": {kind: spread}}


def _features(findings: dict[str, Any]) -> dict[str, Any]:
    labels = findings["labels"]
    keys = {"eligibility_events": "eligibility", "condition": "when", "clusters": "cluster"}
    keys |= {"competing": "competing", "censoring": "censoring"}
    features: dict[str, Any] = {name: bool(labels.get(key)) for name, key in keys.items()}
    if words := labels.get("copies"):
        gaps, is_given = findings["tables"]["missingness"], "completed copies, as given" in words
        names = [
            x for x, y in zip(gaps["variable"], gaps["imputed"], strict=True) if y and not is_given
        ]
        features["completion"] = {
            "covariates": [name for name in names if name != labels["index"]],
            "starts": labels["index"] in names,
            "spreads": "times spread within steps" in words,
        }
    return features


def _terms(outcome: list[str], covariates: list[str]) -> dict[str, list[str]]:
    parts = {"outcome": outcome, "covariates": covariates}
    return {key: [re.sub(r"\[.*?\](?=:|$)", "", x) for x in part] for key, part in parts.items()}
