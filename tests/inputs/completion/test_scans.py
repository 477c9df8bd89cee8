"""Times that are drawn between two scans."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning, Impute
from idimodel.inputs.completion.copies import completed_copies
from tests.scanned import PROGRESSION_FREE, SURVIVAL, TERMS, scanned

REFERENCE = Path(__file__).parents[2] / "reference" / "scans"
OUTCOME_ALONE = f'Surv(clear, first, type="interval2") {TERMS}'


@pytest.fixture
def data():
    return scanned(300)


def copies(formula, data, m=2, **options):
    return completed_copies(idimodel.idi(formula, data, missing=Impute(m), **options)._source, 1)


def fit(formula, data, method=None, n_boot=0, **options):
    model = idimodel.idi(formula, data, missing=Impute(2), **options)
    return model.fit(method, n_boot=n_boot, n_imputations=2, rng=1)


@pytest.mark.parametrize("as_outcome", [True, False])
def test_one_arms_drawn_times_follow_survfits_interval_censored_curve(as_outcome):
    controls = pd.read_csv(REFERENCE / "scans.csv").assign(arm=0)
    expected = json.loads((REFERENCE / "turnbull.json").read_text())
    trial = pd.DataFrame({"arm": 1, "R": [1, 2, 3], "left": [4, 5, 9], "right": [6, 8, np.nan]})
    both = pd.concat([controls, trial], ignore_index=True)
    both = both.assign(t=both["right"].fillna(both["left"]), died=False)
    interval = 'Surv(left, right, type="interval2")'
    formula = f"{interval} ~ arm + index(R)"
    if not as_outcome:
        formula = f"Surv(t, died) ~ arm + index(R) + eligible({interval})"
    seen = controls["right"].notna().to_numpy()

    def distance(by_copy):
        curves = []
        for times in by_copy:
            at_risk = (times[:, None] >= times).sum(axis=0)
            steps = 1 - (seen & (times <= np.array(expected["times"])[:, None])) / at_risk
            curves.append(steps.prod(axis=1))
        return np.abs(np.mean(curves, axis=0) - expected["survival"]).max()

    assert distance(x.eligible_until[:-3] for x in copies(formula, both, m=10)) < 0.025
    assert distance([both["t"].to_numpy()[:-3]]) > 0.08


@pytest.mark.parametrize(
    ("design", "gaps", "n"),
    [
        ("external", (1.5, 6), 8000),
        pytest.param("single_cohort", (3, 3), 5000, marks=pytest.mark.slow),
    ],
)
def test_the_estimates_are_those_of_the_exact_times(design, gaps, n):
    data = scanned(n, gaps, single_cohort=design == "single_cohort")
    data["free"] = data["true"].fillna(data["t"])

    def estimate(formula):
        return fit(formula, data, "riskset", design=design).params.iloc[0]

    exact = estimate(f"Surv(t, died) {TERMS} + eligible(true)")
    assert estimate(f"Surv(t, died) {TERMS} + eligible(shown)") < exact - 0.05
    assert estimate(SURVIVAL) == pytest.approx(exact, abs=0.03)
    exact = estimate(f"Surv(free, died | free < t) {TERMS}")
    assert estimate(PROGRESSION_FREE) == pytest.approx(exact, abs=0.03)


def test_as_many_unseen_progressions_are_drawn_as_there_were():
    data = scanned(4000, (1.5, 6))
    drawn = np.array([study.progression for study in copies(SURVIVAL, data, m=3)])
    for arm in (0, 1):
        unseen = data["shown"].isna() & data["died"] & (data["arm"] == arm)
        share = data["true"][unseen].notna().mean()
        assert np.isfinite(drawn[:, unseen]).mean() == pytest.approx(share, abs=0.1)


def test_draws_differ_and_lie_in_their_intervals_after_treatment_start(data):
    early = (data["arm"] == 1) & (data["clear"] == data["R"])
    data.loc[early, "clear"] = np.resize([0.5, np.nan], early.sum())
    first, second = (study.progression for study in copies(SURVIVAL, data))
    seen, drawn = data["shown"].notna(), np.isfinite(first)
    assert (first != second)[seen].all()
    assert (first > data[["clear", "R"]].max(axis=1)).all()
    assert (first <= data["shown"].fillna(data["t"]))[drawn | seen].all()


def test_with_no_event_seen_eligibility_outlasts_the_scans(data):
    stopped = data["shown"].isna() & (data["t"] > 12)
    data.loc[stopped, "clear"] = np.resize([6.5, np.nan], stopped.sum())
    assert (stopped & data["died"]).sum() > 5
    for study in copies(SURVIVAL, data):
        np.testing.assert_array_equal(study.eligible_until[stopped], data["t"][stopped])


def test_one_arms_scans_do_not_move_the_others_draws(data):
    trial = data["arm"] == 1
    changed = data.assign(clear=data["clear"].where(trial, data["clear"] / 2))
    first, second = (copies(SURVIVAL, x)[0].progression for x in (data, changed))
    np.testing.assert_array_equal(first[trial], second[trial])
    assert (first != second)[~trial].any()


def test_an_outcome_is_censored_at_left_and_shares_its_draw_with_eligible(data):
    alone = copies(OUTCOME_ALONE, data)[0]
    twice = copies(f'{OUTCOME_ALONE} + eligible(Surv(clear, first, type="interval2"))', data)[0]
    np.testing.assert_array_equal(twice.time, alone.time)
    np.testing.assert_array_equal(twice.eligible_until, alone.time)
    np.testing.assert_array_equal(alone.event, data["first"].notna())
    np.testing.assert_array_equal(alone.time[~alone.event], data["clear"][~alone.event])

    for formula in (PROGRESSION_FREE, f"{OUTCOME_ALONE} + eligible(shown)"):
        study = copies(formula, data)[0]
        np.testing.assert_array_equal(study.eligible_until, study.time)
        assert not study.has_eligibility_event.any()
    deaths = data["shown"].isna() & data["died"]
    at_death = (copies(PROGRESSION_FREE, data)[0].time == data["t"])[deaths]
    assert 0 < at_death.mean() < 1
    assert (alone.time < data["t"])[deaths].all()


def test_equal_ends_are_exact_times_and_need_no_copies(data):
    data["left"] = data["true"].fillna(data["clear"])
    interval = 'Surv(left, true, type="interval2")'
    for formula, plain in (
        (
            f"Surv(t, died) {TERMS} + eligible({interval})",
            f"Surv(t, died) {TERMS} + eligible(true)",
        ),
        (f"{interval} {TERMS}", f"Surv(left, !is.na(true)) {TERMS}"),
    ):
        data = data[data["left"] != data["R"]]
        results = fit(formula, data)
        assert "Copies" not in str(results.summary())
        assert results.params.equals(fit(plain, data).params)


@pytest.mark.parametrize("formula", [SURVIVAL, PROGRESSION_FREE])
def test_every_way_of_giving_the_same_intervals_gives_the_same_draws(data, formula):
    columns = ["R", "t", "clear", "shown", "first"]
    data[columns] = (data[columns] * 30).round()
    data = data[data["shown"] != data["t"]].sort_values("arm", ascending=False, kind="stable")
    expected = copies(formula, data)[0].eligible_until

    diagnosis = pd.Timestamp("2015-01-01") + pd.to_timedelta(data.index, "D")
    dates = data.assign(**{x: diagnosis + pd.to_timedelta(data[x], "D") for x in columns})
    dates = dates.assign(diagnosis=diagnosis, clear=dates["clear"].dt.strftime("%Y-%m-%d"))
    since = data.assign(**{x: data[x] - data["R"].fillna(0) for x in columns[1:]})
    infinite = data.fillna({"shown": np.inf, "first": np.inf})
    infinite["clear"] = data["clear"].mask((data["clear"] == 0) & data["shown"].notna(), -np.inf)
    trial, controls = (data[data["arm"] == arm].drop(columns="arm") for arm in (1, 0))
    for studies in (
        copies(f"{formula} + origin(diagnosis)", dates),
        copies(formula.replace("index(R", 'index(R, clock="index"'), since),
        copies(formula, infinite),
        copies(formula, trial, controls=controls),
    ):
        np.testing.assert_allclose(studies[0].eligible_until, expected)

    outcome = {"endog": data["t"], "status": data["died"]}
    if formula == PROGRESSION_FREE:
        outcome = {"endog": (data["clear"], data["first"], "interval2")}
    model = idimodel.IDI(
        **outcome,
        exog=data[["x"]],
        cohort=data["arm"],
        index=data["R"],
        eligible=(data["clear"], data["shown"], "interval2"),
    )
    np.testing.assert_allclose(completed_copies(model._source, 1)[0].eligible_until, expected)


def test_start_stop_rows_give_the_draws_of_one_row_each(data):
    data = data.rename_axis("id").reset_index()
    first = data.assign(start=0, t=data["t"] / 3, died=False, shown=np.nan)
    rows = pd.concat([first, data.assign(start=data["t"] / 3)], ignore_index=True)
    formula = SURVIVAL.replace("Surv(t,", "Surv(start, t,") + " + id(id)"
    np.testing.assert_array_equal(
        copies(formula, rows)[0].progression, copies(SURVIVAL, data)[0].progression
    )
    late = rows[(rows["start"] > 0) | (rows["arm"] == 1)]
    study = copies(formula, late)[0]
    seen = data["shown"].notna().to_numpy()[study.ids]
    assert (study.progression < data["shown"].to_numpy()[study.ids])[seen].all()


@pytest.mark.parametrize("formula", [SURVIVAL, PROGRESSION_FREE])
def test_it_combines_with_rounding_unknown_starts_and_missing_covariates(data, formula):
    columns = ["R", "t", "clear", "shown", "first"]
    data[columns] = np.floor(data[columns])
    data = data[(data["first"] != data["R"]) & (data["clear"] != data["R"]) | data["first"].notna()]
    data.loc[::9, "x"] = data.loc[::11, "R"] = np.nan
    for study in copies(formula.replace("index(R", "index(R, resolution=1"), data):
        assert study.features.completion[:3] == (("x",), True, True)
        assert len(study.time) == len(data)
        until, seen = study.eligible_until, data["shown"].notna()
        assert ((data["clear"] <= until) & (until < data["shown"] + 1))[seen].all()
        assert (study.index_time < until)[study.treated].all()
        assert len(np.unique(until)) == len(until)


@pytest.mark.parametrize(
    ("method", "terms"),
    [
        ("weighting", "censoring(x)"),
        ("matching", "cluster(site)"),
        ("entropy", "competing(other)"),
        ("none", "eligible(Surv(clear / 2, ifelse(other, t, NA), type='interval2'))"),
    ],
)
def test_it_goes_with_each_method_and_term(data, method, terms):
    data["site"] = data.index % 23
    data["other"] = ~data["died"] & (data.index % 2 == 0) & data["shown"].isna()
    data.loc[data["other"], "first"] = np.nan
    for formula in (SURVIVAL, PROGRESSION_FREE)[: 1 if method == "none" else 2]:
        table = fit(f"{formula} + {terms}", data, method, n_boot=4).hazard_ratio()
        assert np.isfinite(table[["estimate", "ci_lower", "ci_upper"]]).all(axis=None)


def test_a_limit_on_follow_up_applies_to_the_drawn_time(data):
    whole = copies(OUTCOME_ALONE, data)[0]
    cut = copies(OUTCOME_ALONE.replace('2")', '2", max=10)'), data)[0]
    np.testing.assert_array_equal(cut.time, np.minimum(whole.time, 10))
    np.testing.assert_array_equal(cut.event, whole.event & (whole.time <= 10))


def test_a_treated_patient_with_no_later_scan_is_censored_at_treatment_start(data):
    who = data.index[(data["arm"] == 1) & data["first"].isna()][0]
    data.loc[who, "clear"] = 0.5
    with pytest.warns(IDIWarning, match=f"zero follow-up.*See row {who}"):
        study = copies(OUTCOME_ALONE, data)[0]
    assert study.time[who] == data["R"][who]


def test_the_summary_the_paragraph_the_report_and_the_file_say_what_was_drawn(data, tmp_path):
    results = fit(SURVIVAL, data, n_boot=4)
    results.save(tmp_path / "fit.idi")
    for each in (results, idimodel.IDIResults.load(tmp_path / "fit.idi")):
        summary = " ".join(str(each.summary()).split())
        assert "2 completed copies, with the time of shown drawn within its interval" in summary
        assert "(shown) were drawn within their intervals from an illness-death" in each.methods()
    assert "from a hazard model" in fit(OUTCOME_ALONE, data).methods()
    results.report(tmp_path / "report.html")
    assert "illness-death model" in (tmp_path / "report.html").read_text()


def test_a_death_is_censored_if_the_next_scan_would_have_come_after_the_cut_off():
    data = scanned(4000, (1.5, 6), jitter=0, cut_off=(8, 20))
    data["lost"] = data["first"].isna() & (data["arm"] == 0)
    study = copies(f"{PROGRESSION_FREE} + censoring(x, lost=lost)", data, m=2)[0]
    deaths = data["died"] & data["shown"].isna()
    censored = deaths & ~study.event
    np.testing.assert_array_equal(study.event[~deaths], data["first"].notna()[~deaths])
    np.testing.assert_allclose(study.time[censored], data["clear"][censored], atol=1e-5)
    np.testing.assert_array_equal(study.lost[censored], data["arm"][censored] == 0)
    # The cut-off is uniform, and so this is the chance that it lay between the death and the scan.
    due = data["clear"] + np.where(data["arm"], 1.5, 6)
    chance = 1 - (20 - due.clip(8, 20)) / (20 - data["t"].clip(8, 20))
    for arm in (0, 1):
        own = deaths & (data["arm"] == arm)
        assert censored[own].mean() == pytest.approx(chance[own].mean(), abs=0.04)
    assert chance[deaths & (data["arm"] == 0)].mean() > 0.1


def test_a_term_gives_the_draws_that_a_column_of_its_values_gives(data):
    data["y"] = np.exp(data["x"])
    column, term = (
        copies(SURVIVAL.replace("| x", f"| {terms}"), data)[0].progression
        for terms in ("y + x", "log(y)")
    )
    np.testing.assert_allclose(term, column)


def test_the_paragraph_claims_only_what_could_be_drawn(data, tmp_path):
    unseen, censored = "allowed for an unseen event", "a death was censored there too"
    fit(PROGRESSION_FREE, data).save(tmp_path / "fit.idi")
    results = idimodel.IDIResults.load(tmp_path / "fit.idi")
    assert unseen in results.methods()
    assert censored in results.methods()
    assert "last possible scan censored" in " ".join(str(results.summary()).split())
    paragraph = fit(SURVIVAL, data).methods()
    assert unseen in paragraph
    assert censored not in paragraph
    blank = data.assign(clear=data["clear"].where(data["shown"].notna()))
    assert unseen not in fit(SURVIVAL, blank).methods()


def test_a_lag_of_progression_free_survival_is_refused_with_advice_that_applies(data):
    with pytest.raises(IDIError, match=r"`shown` before the outcome.*back in the data"):
        fit(PROGRESSION_FREE, data).eligibility_sensitivity([0, 1])
    control = data["arm"] == 0
    moved = data.assign(**{x: (data[x] - control).clip(lower=0) for x in ("clear", "shown")})
    moved["first"] = moved["shown"].fillna(data["first"])
    assert np.isfinite(fit(PROGRESSION_FREE, moved).params.iloc[0])


def test_a_value_given_only_in_the_first_row_is_not_said_to_be_imputed(data):
    data = data.rename_axis("id").reset_index()
    first = data.assign(start=0, t=data["t"] / 3, died=False)
    rows = pd.concat([first, data.assign(start=data["t"] / 3)], ignore_index=True)
    formula = f"Surv(start, t, died) {TERMS} + id(id)"
    results = fit(formula, rows.assign(x=rows["x"].mask(rows["start"] > 0)))
    assert results.params.equals(fit(formula, rows).params)
    assert "Missing values" not in results.methods()
    assert "Copies" not in str(results.summary())


def test_deaths_after_missed_scans_fail_a_check_that_overall_survival_does_not_need():
    data = scanned(600, (1.5, 6), cut_off=(8, 20))
    assert fit(PROGRESSION_FREE, data).diagnose().loc["missed_scans", "passed"]
    controls = data[data["arm"] == 0]
    missed = controls.index[controls["died"] & controls["shown"].isna() & (controls["t"] > 9)]
    data.loc[missed, "clear"] = 0
    check = fit(PROGRESSION_FREE, data).diagnose().loc["missed_scans"]
    events = controls["first"].notna()
    assert check["value"] >= len(missed) / events.sum() * (1 - events.mean()) - 1e-9
    assert not check["passed"]
    assert "missed_scans" not in fit(SURVIVAL, data).diagnose().index
