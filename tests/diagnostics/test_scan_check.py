"""The check for events that are dated by regular scans."""

import re

import numpy as np
import pytest

import idimodel
from idimodel import datasets
from idimodel.simulation import PathwayScenario
from tests.scanned import TERMS, scanned

AS_RECORDED = f"Surv(t, died) {TERMS} + eligible(shown)"


def check(model):
    return model.fit(n_boot=0, n_imputations=1, rng=1).diagnose().loc["scan_times"]


def check_of(formula, data, **options):
    return check(idimodel.idi(formula, data, **options))


@pytest.mark.parametrize("is_outcome", [False, True])
def test_it_fails_on_jittered_scans_and_passes_once_its_advice_is_followed(is_outcome):
    data = scanned(400)
    data = data.assign(
        last_clear=data["clear"], progression=data["shown"], event_time=data["first"]
    )
    data["recorded"] = data["first"].fillna(data["clear"])
    formula = f"Surv(recorded, !is.na(first)) {TERMS}" if is_outcome else AS_RECORDED
    found = check_of(formula, data, unit="months")
    assert not found["passed"]
    assert (
        f"`{'recorded' if is_outcome else 'shown'}` cluster about every 3 months from treatment "
        "start in the trial arm, and about every 3 months from pathway entry in the controls"
    ) in found["advice"]

    term = re.search(r"eligible\(.*?\)\)", found["advice"])[0]
    outcome = re.search(r"outcome as (Surv\(.*?\))", found["advice"])
    assert bool(outcome) == is_outcome
    advised = f"{outcome[1] if outcome else 'Surv(t, died)'} {TERMS} + {term}"
    assert check_of(advised, data, missing=idimodel.Impute(2))["passed"]


def test_it_names_only_the_arm_that_was_scanned_and_gives_arrays_their_own_advice():
    data = scanned(400, (1.5, 6), jitter=0)
    seen = data["shown"].where(data["arm"] == 0, data["true"])
    model = idimodel.IDI(
        data["t"], status=data["died"], cohort=data["arm"], index=data["R"], eligible=seen
    )
    advice = check(model)["advice"]
    assert "cluster about every 6 from pathway entry in the controls, as if" in advice
    assert 'eligible=(last_clear, progression, "interval2")' in advice


@pytest.mark.parametrize("days", [1, 7])
@pytest.mark.parametrize("days_in_unit", [30.4, 4])  # with 4, a week is a sixth of the mean time
def test_it_passes_times_that_were_only_rounded(days, days_in_unit):
    data, columns = scanned(1500), ["t", "R", "true"]
    data[columns] = np.ceil(data[columns] * days_in_unit / days) * days
    data = data[~(data[["t", "true"]].min(axis=1) <= data["R"])]
    assert check_of(f"Surv(t, died) {TERMS} + eligible(true)", data)["passed"]


@pytest.mark.parametrize(
    ("load", "formula"),
    [
        (datasets.load_colon_delay, "Surv(time, event) ~ cohort + eligible(progression)"),
        (datasets.load_myeloma, "Surv(time, event) ~ cohort"),
        # Pregnancies end in two peaks, which are no rhythm.
        (datasets.load_coumarin, "Surv(start, stop, status > 0) ~ cohort"),
    ],
)
@pytest.mark.filterwarnings("ignore::idimodel.IDIWarning")
def test_it_passes_real_data_with_no_schedule(load, formula):
    assert check_of(f"{formula} + index(R)", load())["passed"]


@pytest.mark.usefixtures("allow_idi_warnings")
def test_a_scanned_outcome_in_rows_is_sent_to_overall_survival():
    def failed(outcome):
        scenario = PathwayScenario(outcome=outcome, decline=0.05, trial_scans=3, control_scans=3)
        model = idimodel.idi(scenario.formula, scenario.sample(rng=1), missing=idimodel.Impute(m=2))
        return model.fit(n_boot=0, n_imputations=1, rng=1).diagnose().query("not passed")["advice"]

    assert "rows. Analyse overall survival with" in failed("progression_free")["scan_times"]
    assert "scan_times" not in failed("overall")
