"""Layouts that are not one patient a row on one clock. No treatment has an effect in these."""

import warnings

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.simulation import Scenario

F = "Surv(t, e) ~ arm + index(R)"
SINGLE = {"design": "single_cohort"}

_rng = np.random.default_rng(1)
t, R, arm = _rng.exponential(12, 4000), _rng.exponential(6, 4000), np.arange(4000) % 2
tx = t > R
ALL = pd.DataFrame({"t": t, "e": 1, "arm": arm, "R": R})
ONE = ALL.assign(arm=tx * 1, R=np.where(tx, R, np.nan))
EXT = ALL.assign(R=np.where(arm, R, np.nan))[(arm == 0) | tx]
COLON = idimodel.datasets.load_colon_delay().rename(
    columns={"time": "t", "event": "e", "cohort": "arm"}
)


def formula(data, text=F, **options):
    return idimodel.idi(text, data, **options)


def arrays(data, **options):
    return idimodel.IDI(data["t"], status=data["e"], cohort=data["arm"], index=data["R"], **options)


both = pytest.mark.parametrize("make", [formula, arrays])


def heard(make, *arguments, **options):
    """Return what a call gives, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = make(*arguments, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def said(make, *arguments, **options):
    return heard(make, *arguments, **options)[1]


def fit(model):
    return model.fit(n_boot=0, n_imputations=1, rng=1)


def summary(model):
    return " ".join(fit(model).summary().as_text().split())


def assert_no_effect(model):
    # Three standard errors, with 1,300 events in each arm.
    assert abs(fit(model).params.iloc[0]) < 3 * np.sqrt(2 / 1300)


def split(cohort):
    """Cut each treated patient's row at treatment start, as R's tmerge does."""
    cohort = cohort.assign(who=np.arange(len(cohort)))
    treated = cohort[cohort["arm"] == 1]
    waits = treated.assign(t=treated["R"], e=0, arm=0, R=0.0)
    rows = pd.concat([waits[waits["t"] > 0], cohort.fillna({"R": 0})])
    return rows.sort_values(["who", "arm"], ignore_index=True)


@both
def test_clean_layouts_are_silent(make):
    assert said(make, EXT) == said(make, ONE, **SINGLE) == said(make, COLON) == ""


@pytest.mark.parametrize(
    ("make", "fix"), [(formula, "Surv(start, stop, event)"), (arrays, "start=R")]
)
def test_controls_who_entered_late(make, fix):
    assert fix in said(make, ALL[tx], treated=1)
    some_late = pd.concat([ALL[tx].iloc[:200], EXT[EXT["arm"] == 0].iloc[-100:]])
    assert fix in said(make, some_late, treated=1)


def test_late_controls_in_a_table_of_their_own_and_the_fix():
    trial, controls = (ALL[tx & (arm == level)] for level in (1, 0))
    assert "treatment starts or entries" in said(formula, trial, controls=controls)
    assert_no_effect(formula(ALL[tx], "Surv(R, t, e) ~ arm + index(R)", treated=1))


@pytest.mark.parametrize("filler", [0, -1, 999, "never", EXT["t"], ALL["R"]])
def test_other_values_in_the_controls_index_are_no_entries(filler):
    index = EXT["R"].astype(object).where(EXT["arm"] == 1, filler)
    assert said(formula, EXT.assign(R=index), treated=1) == ""


@both
@pytest.mark.parametrize("options", [{}, SINGLE])
def test_rows_split_at_treatment_start(make, options):
    rows = split(ONE)
    for layout in (rows, rows.sample(frac=1, random_state=1), split(np.ceil(ONE))):
        assert "a row for the wait too" in said(make, layout, **options)


def test_split_rows_are_shown_a_fix_that_works():
    rows = split(ONE).rename(columns={"R": "start", "t": "stop"})
    assert "Surv(start, stop, event)" in said(formula, rows, "Surv(stop, e) ~ arm + index(start)")
    assert_no_effect(formula(rows, "Surv(start, stop, e) ~ arm + index(start) + id(who)", **SINGLE))


def rescaled(data, level, factor):
    scale = np.where(data["arm"] == level, factor, 1)
    return data.assign(t=data["t"] * scale, R=data["R"] * scale)


@both
@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("factor", [30.4, 12, 1 / 12, 1 / 365.25])
def test_arms_in_different_units(make, level, factor):
    for data in (EXT, COLON):
        assert "same unit" in said(make, rescaled(data, level, factor))


@pytest.mark.parametrize(("level", "factor"), [(0, 30.4), (1, 30.4), (1, 12), (0, 1 / 12)])
def test_different_units_in_a_single_cohort(level, factor):
    assert "same unit" in said(formula, rescaled(ONE, level, factor), **SINGLE)


def test_a_strong_effect_or_a_short_trial_is_no_other_unit():
    assert (
        said(formula, EXT.assign(t=(EXT["R"] + 5 * (EXT["t"] - EXT["R"])).fillna(EXT["t"]))) == ""
    )
    end = np.where(EXT["arm"], 3, np.inf)
    short = EXT.assign(t=np.minimum(EXT["t"], end), e=EXT["t"] < end)[~(EXT["R"] >= 3)]
    assert said(formula, short) == ""


def named(data, name="USUBJID"):
    return data.assign(**{name: [f"P{number}" for number in range(len(data))]})


@pytest.mark.parametrize("name", ["USUBJID", "patient_id", "PatID", "id", "Fall"])
def test_repeated_patients_are_named_by_their_column(name):
    note = said(formula, pd.concat([named(EXT, name)] * 4))
    assert f"`{name}` is repeated for {len(EXT):,} patients" in note
    assert f"id({name})" in note


def test_two_endpoints_for_each_patient():
    death = named(EXT).assign(PARAMCD="OS")
    earlier = death.assign(PARAMCD="PFS", t=(death["t"] + death["R"].fillna(0)) / 2)
    rows = pd.concat([death, earlier], ignore_index=True)
    assert "`PARAMCD` has several values" in said(formula, rows)
    assert "id(USUBJID)" in said(formula, rows.drop(columns="PARAMCD"))
    assert said(formula, rows, subset=rows["PARAMCD"] == "OS") == ""


def test_one_patient_in_both_cohorts():
    data = named(EXT).reset_index(drop=True)
    data.loc[data["arm"].idxmin(), "USUBJID"] = data.loc[data["arm"].idxmax(), "USUBJID"]
    trial, controls = (data[data["arm"] == level] for level in (1, 0))
    for note in (
        said(formula, data),
        said(formula, trial, controls=controls),
        said(arrays, data.set_index("USUBJID")),
    ):
        assert "`USUBJID` is repeated for 1 patient (1 in both cohorts)" in note


@pytest.mark.parametrize(("make", "fix"), [(formula, "id(patient)"), (arrays, "id=patient")])
def test_copied_rows_with_no_id(make, fix):
    controls, some = EXT[EXT["arm"] == 0], EXT[EXT["arm"] == 1].iloc[:50]
    for extra in (pd.concat([EXT] * 3), controls, some):
        note = said(make, pd.concat([EXT, extra], ignore_index=True))
        assert f"of {len(extra):,} rows repeat" in note
        assert fix in note


def test_columns_that_repeat_for_good_reason():
    place = np.arange(len(EXT))
    for columns in (
        {"site_id": place % 40, "pair_id": place // 2, "STUDYID": "A"},
        {"id": EXT.groupby("arm").cumcount() + 1},
        {"SUBJID": place // 40, "SITEID": place % 40},
        {"SUBJID": place // 40, "USUBJID": place},
        {"patient": np.where(EXT["arm"], place.astype(str), "")},
        {"PARAMCD": np.where(EXT["arm"], "OS", "RWOS")},
    ):
        assert said(formula, EXT.assign(**columns)) == ""


def test_start_stop_rows_need_their_id():
    scenario = Scenario.registry(late_entry=0.5)
    rows = scenario.sample(rng=1)
    assert said(formula, rows, scenario.formula) == ""
    rows = split(ONE).rename(columns={"who": "subject"})
    assert "id(subject)" in said(formula, rows, "Surv(R, t, e) ~ arm + index(R)", **SINGLE)


@both
@pytest.mark.parametrize("every", [3, 10])
def test_unknown_start_times_fail_a_check(make, every, tmp_path):
    unknown = ONE.index[tx][::every]
    model, _ = heard(make, ONE.assign(R=ONE["R"].drop(unknown)), **SINGLE)
    results, warning = heard(fit, model)
    assert 'favours the treatment. Impute their start times with missing="impute"' in warning
    results.save(tmp_path / "fit.idi")
    again, _ = heard(fit, idimodel.IDIResults.load(tmp_path / "fit.idi").model)
    check = again.diagnose().loc["unknown_start_times"]
    assert not check["passed"]
    assert check["value"] == len(unknown) / tx.sum()


def test_unknown_start_times_cost_external_controls_nothing():
    model, note = heard(formula, EXT.assign(R=EXT["R"].mask(EXT.index % 3 == 0)))
    assert 'missing="impute"' in note
    assert "unknown_start_times" not in fit(model).diagnose().index


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize(("share", "advised"), [(0.09, False), (0.12, True)])
def test_imputation_is_advised_beyond_a_tenth_of_an_arm(level, share, advised):
    rows = COLON.index[COLON["arm"] == level]
    data = COLON.assign(age=COLON["age"].drop(rows[: int(share * len(rows))]))
    note = said(formula, data, "Surv(t, e) ~ arm | age + index(R)")
    assert note.startswith("Dropped")
    assert ('missing="impute"' in note) == advised


@both
@pytest.mark.parametrize("column", ["t", "e"])
def test_dropping_every_censored_patient_is_said(make, column):
    lost = COLON.assign(**{column: COLON[column].where(COLON["e"] == 1)})
    assert "No censored patient is left in the trial arm or the controls" in said(make, lost)
    lost[column] = lost[column].where(COLON["arm"] == 0, COLON[column])
    assert "No censored patient is left in the controls," in said(make, lost)


@pytest.mark.parametrize("added", [0, 0.5])
@pytest.mark.parametrize(("data", "options"), [(ONE, SINGLE), (EXT, {})])
@pytest.mark.parametrize(("unit", "step"), [(1, "1"), (30, "30"), (1 / 12, "0.0833333333333")])
def test_whole_months_point_to_their_resolution(added, data, options, unit, step):
    data = data.assign(t=(np.floor(data["t"]) + added) * unit, R=np.floor(data["R"]) * unit)
    note = said(formula, data, **options)
    assert f"index(R, resolution={step})" in note
    assert ("take off what was added" in note) == bool(added)
    assert f"write resolution={step}." in said(arrays, data, **options)


def test_coarse_times_with_no_sign_of_harm_get_a_note_and_no_warning():
    data = EXT.assign(t=np.ceil(EXT["t"]), R=np.floor(EXT["R"]))
    assert "index(R, resolution=1)" in summary(formula(data))


def test_start_stop_rows_in_whole_weeks_get_no_note():
    text = "Surv(start, stop, status == 1) ~ cohort + index(R) + id(id)"
    study = formula(idimodel.datasets.load_coumarin(), text)._study
    assert study.notes == study.remarks == ()


@pytest.mark.parametrize("added", [0, 0.5])
def test_whole_days_are_too_fine_to_matter(added):
    data = EXT.assign(t=np.floor(EXT["t"] * 30.4) + added, R=np.floor(EXT["R"] * 30.4))
    assert "resolution" not in summary(heard(formula, data)[0])


@pytest.mark.parametrize(
    ("terms", "with_bar"),
    [
        ("arm + age + extent + index(R)", "arm | age + extent + index(R)"),
        ("arm +  # the cohort\n log(age) | index(R)", "arm | log(age) | index(R)"),
    ],
)
def test_outcome_terms_alone_leave_the_curves_unadjusted(terms, with_bar):
    text = summary(formula(COLON, f"Surv(t, e) ~ {terms}"))
    assert "Propensity" not in text
    assert text.count("curves are unadjusted") == 3  # the estimand, the adjustment and the note
    assert f"write Surv(t, e) ~ {with_bar}" in text
    assert "unadjusted" not in summary(formula(COLON, f"Surv(t, e) ~ {with_bar}"))


def test_unadjusted_curves_are_said_of_arrays_and_of_a_single_cohort():
    assert "write them in `exog`" in summary(arrays(COLON, outcome=COLON[["age"]]))
    assert summary(formula(ONE, **SINGLE)).count("curves are unadjusted") == 2


@pytest.mark.parametrize(
    "settings",
    [
        {"n_trial": 250, "n_controls": 250},
        {"n_trial": 100, "n_controls": 400, "censoring": 1, "effect": np.log(0.6)},
    ],
)
def test_a_small_trial_in_years_against_controls_in_months(settings):
    for seed in range(5):
        data = Scenario(**settings).sample(rng=seed)
        data = data.rename(columns={"time": "t", "event": "e", "cohort": "arm"})
        assert said(formula, data) == ""
        assert "different units" in said(formula, rescaled(data, 0, 12), unit="years")


def lines_of_therapy(name):
    """Up to three rows for each patient, whose times and arms differ."""
    who = np.arange(600) ** 2 % 1009 % 400
    return EXT.iloc[:600].assign(**{name: who, "sex": who % 2})


@pytest.mark.parametrize("name", ["PatientID", "e_patid", "USRDS_ID", "LopNr", "SEER ID"])
def test_episodes_of_one_patient_are_shown_their_term(name):
    data = lines_of_therapy(name)
    note, term = said(formula, data), name if name.isidentifier() else f"`{name}`"
    assert f"`{name}` is repeated" in note
    assert f"id({term}, episode=line)" in note
    assert said(formula, data, f"{F} + cluster({term})") == ""
    assert "is repeated" in said(formula, data.assign(site=data[name] % 9), f"{F} + cluster(site)")


def test_episodes_in_arrays_are_shown_their_argument():
    data = lines_of_therapy("PatientID").set_index("PatientID")
    assert "id=PatientID, episode=line" in said(arrays, data)
    assert said(arrays, data, cluster=data.index) == ""


def test_ids_of_pairs_and_of_wards_are_not_those_of_patients():
    place = np.arange(len(EXT))
    assert (
        said(formula, EXT.assign(match_id=place // 2, ward_id=place // 3, sex=place // 2 % 2)) == ""
    )


STRETCHES = "Surv(R, t, e) ~ arm + id(who)"


def test_one_transition_of_a_multi_state_table_is_whole():
    rows = split(ONE.iloc[:300])
    waits = rows[rows["arm"] == 0]
    starts = waits.assign(to=2, e=1 - waits["e"])
    table = pd.concat([starts, rows.assign(to=3)], ignore_index=True)
    assert said(formula, table, STRETCHES, subset=table["to"] == 3, **SINGLE) == ""


@pytest.mark.parametrize("kind", ["no times", "no length", "after the event", "before time 0"])
def test_rows_that_stset_leaves_out_cost_no_follow_up(kind):
    rows = split(ONE.iloc[:300])
    last = rows[rows["e"] == 1]
    start, stop = {
        "no times": (np.nan, np.nan),
        "no length": (0, 0),
        "after the event": (last["t"], last["t"] + 1),
        "before time 0": (-5, 0),
    }[kind]
    table = pd.concat([rows.assign(_st=1), last.assign(R=start, t=stop, _st=0)], ignore_index=True)
    assert said(formula, table, STRETCHES, subset=table["_st"] == 1, **SINGLE) == ""


@pytest.mark.parametrize("arm", [0, 1])
def test_a_subset_that_cuts_follow_up_short_is_said(arm):
    rows = split(ONE.iloc[:300])
    treated = rows.loc[rows["arm"] == 1, "who"].iloc[:12]
    left_out = rows["who"].isin(treated) & (rows["arm"] == arm)
    note = said(formula, rows, STRETCHES, subset=~left_out, **SINGLE)
    assert "keeps only some of the rows of 12 patients" in note
