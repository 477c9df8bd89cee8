"""Start/stop rows, censoring weights and competing events, against R."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel.datasets import load_coumarin, load_pbc_visits

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FOLDER = Path(__file__).parent / "reference" / "histories"
PARTS = json.loads((FOLDER / "parts.json").read_text())
ROWS = "Surv(start, stop, status == 1) ~ {} + index(R) + id(id)"
LOADERS = {
    "pbc_visits": load_pbc_visits,
    "coumarin": load_coumarin,
    "pbc_visits_censoring": load_pbc_visits,
    **dict.fromkeys(
        ["treated_when_sick", "later_starts", "later_starts_censoring"],
        lambda: pd.read_csv(FOLDER / "treated_when_sick.csv"),
    ),
    "pbc_strata": load_pbc_visits,
    "pbc_window": load_pbc_visits,
    "sick_strata_window": lambda: pd.read_csv(FOLDER / "treated_when_sick.csv"),
}


def by_arm(table, arm):
    return table.loc[table["arm"] == arm, "estimate"].to_numpy()


def log_subdistribution(results):
    return np.log(results.subdistribution_hazard_ratio()["estimate"].iloc[0])


def differences_from_r(name):
    """The largest differences in both log hazard ratios, in survival and in incidence."""
    r = json.loads((FOLDER / f"{name}.json").read_text())
    terms = f"cohort | {r['covariates']} + competing(status == 2)"
    terms += f" + censoring({r['censoring']})" if r["censoring"] else ""
    terms += f" + eligible(when={r['when']})" if r["when"] else ""
    design = "single_cohort" if r["single_cohort"] else "external"
    terms += f" + strata({r['strata']})" if r.get("strata") else ""
    window = "".join(f", {end}={r[end]}" for end in ("min", "max") if r.get(end))
    formula = ROWS.format(terms).replace("index(R", f"index(R{window}")
    later_starts = r.get("later_starts") or "censor"
    model = idimodel.idi(formula, LOADERS[name](), design=design, later_starts=later_starts)
    results = model.fit(n_imputations=500, n_boot=0, rng=1)
    assert results.attrition().loc["analysed", "trial"] == r["n_trial"]
    curves = {"survival": results.survival_function, "incidence": results.cumulative_incidence}
    return [
        abs(results.params["cohort"] - r["log_hr"]),
        abs(log_subdistribution(results) - r["subdistribution_log_hr"]),
        *(
            max(np.abs(by_arm(curve(r["times"]), arm) - r[kind][arm]).max() for arm in r[kind])
            for kind, curve in curves.items()
        ),
    ]


@pytest.mark.parametrize(
    ("name", "limit"), list(zip(LOADERS, [0.003, 0.003, 0.01, 0.01, *[0.003] * 5], strict=True))
)
def test_whole_analyses(name, limit):
    assert_allclose(differences_from_r(name), 0, atol=limit)


@pytest.mark.parametrize("method", ["none", "riskset"])
def test_competing_events_equal_survfit_and_crr(method):
    r, data = PARTS["competing"], pd.read_csv(FOLDER / "competing.csv").assign(R=0)
    model = idimodel.idi("Surv(time, status) ~ cohort + index(R)", data, cause=1, treated=1)
    results = model.fit(method, n_boot=0, rng=1)
    for arm in ("trial", "control"):
        survival, incidence = results.survival_function, results.cumulative_incidence
        assert_allclose(by_arm(survival(r["times"]), arm), r[arm]["survival"], atol=1e-6)
        assert_allclose(by_arm(incidence(r["times"]), arm), r[arm]["incidence"], atol=1e-6)
        assert_allclose(results.time_lost(2).loc[arm, "estimate"], r[arm]["time_lost"], atol=1e-6)
    gap = np.subtract(r["trial"]["incidence"], r["control"]["incidence"])
    assert_allclose(results.incidence_difference(r["times"])["estimate"], gap, atol=1e-6)
    if method == "none":  # risk-set balancing rescales the controls, which moves a Cox estimate
        assert_allclose(results.params, r["log_hr"], atol=1e-6)
        assert_allclose(log_subdistribution(results), r["subdistribution_log_hr"], atol=1e-6)


def assert_row(model, analysis, r, **options):
    row = model.compare([analysis], n_boot=0, **options).table.loc[analysis]
    assert_allclose(
        [row["estimate"], row["std_err"]], [r["estimate"][0], r["std_err"][0]], atol=1e-6
    )
    return np.exp(row["estimate"])


def test_heart_rows_as_they_come():
    def mantel_byar(terms, name, ties="efron"):
        formula = f"Surv(start, stop, event) ~ {terms} + id(id)"
        model = idimodel.idi(formula, pd.read_csv(FOLDER / "heart.csv"), design="single_cohort")
        return assert_row(model, "time_dependent", PARTS["heart"][name], ties=ties)

    assert mantel_byar("transplant", "breslow", "breslow") == pytest.approx(1.134, abs=5e-4)
    mantel_byar("transplant", "plain")
    mantel_byar("transplant + age + surgery", "adjusted")


def test_delayed_entry_of_both_arms():
    model = idimodel.idi(ROWS.format("cohort + competing(status == 2)"), load_coumarin())
    ratio = assert_row(model, "delayed_entry", PARTS["coumarin"], ties="efron")
    assert ratio == pytest.approx(3.415, abs=5e-4)


def test_delayed_entry_with_an_outcome_term_that_changes():
    model = idimodel.idi(ROWS.format("cohort + log(bili)"), load_pbc_visits())
    assert_row(model, "delayed_entry", PARTS["pbc_delayed_entry"])


@pytest.mark.parametrize("analysis", ["naive", "landmark", "time_dependent"])
def test_classical_analyses_of_a_single_cohort(analysis):
    terms = "cohort + poor" if analysis == "time_dependent" else "cohort | poor"
    model = idimodel.idi(ROWS.format(terms), LOADERS["treated_when_sick"](), design="single_cohort")
    options = {"landmark": 200} if analysis == "landmark" else {}
    assert_row(model, analysis, PARTS["sick"][analysis], **options)


def test_merge_visits_equals_tmerge():
    pbcseq, r = (pd.read_csv(FOLDER / name) for name in ("pbcseq.csv", "pbcseq_tmerge.csv"))
    rows = idimodel.merge_visits(
        pbcseq[["id", "futime", "status"]].drop_duplicates(),
        pbcseq[["id", "day", "bili", "chol"]].sample(frac=1, random_state=0),
        id="id",
        time="day",
        until="futime",
        event="status",
    )
    r = r.rename(columns={"tstart": "start", "tstop": "stop"})
    pd.testing.assert_frame_equal(rows[list(r)], r, check_dtype=False, check_exact=True)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R must read this fit's own rows")
def test_r_repeats_a_censoring_weighted_fit(tmp_path):
    def fit(outcome, ties):
        terms = f"{outcome} | log(bili) + competing(status == 2) + censoring(age + log(bili))"
        model = idimodel.idi(ROWS.format(terms), load_pbc_visits())
        return model.fit(n_imputations=3, n_boot=0, ties=ties, rng=1)

    results = fit("cohort + albumin", "breslow")
    results.aligned_data().to_csv(tmp_path / "rows.csv", index=False)
    command = ["Rscript", FOLDER / "aligned.R", tmp_path / "rows.csv"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if "there is no package called" in run.stderr:
        pytest.skip("R lacks survival or jsonlite")
    r = json.loads(run.stdout)
    survival = results.survival_function([1000, 2000])
    ours = [*by_arm(survival, "control"), *by_arm(survival, "trial")]
    assert_allclose(ours, r.pop("survival"), atol=1e-6)
    for outcome, by_ties in r.items():
        for ties, expected in by_ties.items():
            assert_allclose(fit(outcome, ties).params, expected, atol=1e-6, err_msg=ties)
