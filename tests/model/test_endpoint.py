"""A further endpoint keeps the design, and equals a fit on rows that were cut by hand."""

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import idimodel
from idimodel import IDIError, IDIResults, IDIWarning, Impute
from tests import scanned

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

PLAIN = "Surv(time, died) ~ cohort | x + index(R) + eligible(Surv(pfs, pfs_event))"
ROWS = PLAIN.replace("time, died", "start, stop, died").replace("x +", "x + lab +") + " + id(id)"
PFS = "Surv(pfs, pfs_event)"
DESIGN = ["patient", "imputation", "cohort", "index_time", "weight"]


@pytest.fixture(scope="module")
def people():
    """Progression, then death. Index times are distinct, so the order of the sample is settled."""
    rng, n = np.random.default_rng(3), 330
    x, wait, end = rng.normal(size=n), rng.uniform(0.5, 6, n), rng.uniform(7, 40, n)
    relapse, other = rng.exponential(12 / np.exp(0.4 * x)), rng.exponential(50, n)
    death, first = np.minimum(other, relapse + rng.exponential(8, n)), np.minimum(relapse, other)
    treated = (rng.random(n) < 0.45 + 0.1 * np.sign(x)) & (first > wait)
    data = pd.DataFrame({"id": np.arange(n), "cohort": treated * 1, "x": x, "g": np.arange(n) % 2})
    return data.assign(
        R=np.where(treated, wait, np.nan),
        time=np.minimum(death, end),
        died=(death < end) * 1,
        pfs=np.minimum(first, end),
        pfs_event=(first < end) * 1,
        kind=np.select([end < first, relapse < other], ["censored", "relapse"], "death"),
    )


@pytest.fixture(scope="module")
def rows(people):
    rows = people.merge(pd.DataFrame({"start": [0, 2.0, 5, 11]}), how="cross").query("start < time")
    stop = rows.groupby("id")["start"].shift(-1)
    lab = rows["x"] + np.random.default_rng(1).normal(size=len(rows))
    rows = rows.assign(stop=stop.fillna(rows["time"]), died=rows["died"] * stop.isna(), lab=lab)
    return rows.reset_index(drop=True)


def cut_by_hand(rows):
    rows = rows[rows["start"] < rows["pfs"]]
    ends = rows["stop"] >= rows["pfs"]
    return rows.assign(stop=np.minimum(rows["stop"], rows["pfs"]), died=rows["pfs_event"] * ends)


def fit(model, *method, **options):
    return model.fit(*method, **{"n_boot": 0, "n_imputations": 3, "rng": 1, **options})


def assert_same_design(first, second):
    pd.testing.assert_frame_equal(first.aligned_data()[DESIGN], second.aligned_data()[DESIGN])
    pd.testing.assert_frame_equal(first.attrition(), second.attrition())
    pd.testing.assert_frame_equal(first.table_one(), second.table_one())
    assert first._findings.shares_design_with(second._findings)


def assert_same_estimates(first, second, atol=1e-9):
    assert_allclose(first.weights, second.weights, atol=1e-9)
    tables = (x.summary_frame([3, 9], 12).select_dtypes("number") for x in (first, second))
    assert_allclose(*tables, atol=atol)


@pytest.mark.parametrize("method", ["weighting", "matching", "entropy", "riskset", "none"])
def test_one_row_each_equals_a_model_of_that_outcome(people, method):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = idimodel.idi(PLAIN, people)
        second = model.endpoint(PFS)
    assert_same_design(*(fit(x, method, n_imputations=None) for x in (model, second)))
    assert_same_estimates(*(fit(x, method, n_boot=4) for x in (second, model.update(PFS + " ~ ."))))


@pytest.mark.parametrize("inference", ["bootstrap", "influence"])
@pytest.mark.parametrize("design", ["external", "single_cohort"])
def test_it_equals_rows_cut_by_hand_with_its_own_censoring_models(rows, design, inference):
    formula = ROWS + " + censoring(x + lab)"
    second = idimodel.idi(formula, rows, design=design).endpoint(PFS)
    by_hand = idimodel.idi(formula, cut_by_hand(rows), design=design)
    fits = [fit(model, n_boot=4, inference=inference) for model in (second, by_hand)]
    assert_same_estimates(*fits, atol=1e-6)


@pytest.mark.parametrize(
    ("term", "options"),
    [
        ("strata(g) + cluster(id %% 17)", {}),
        ("index(R, min=1, max=5)", {"design": "single_cohort"}),
        ("censoring(lab)", {"design": "single_cohort", "later_starts": "follow"}),
        ('index(own, controls="own") + censoring(lab)', {"treated": 1}),
        ("g", {"criteria": {"Low": "lab < 1.5"}}),
    ],
)
def test_the_other_designs_equal_rows_cut_by_hand(rows, term, options):
    rows = rows.assign(own=rows["R"].fillna(rows["pfs"] * (1 + rows["id"] % 7) / 9))
    second, by_hand = (
        idimodel.idi(ROWS, x, **options).update(f". ~ . + {term}")
        for x in (rows, cut_by_hand(rows))
    )
    fits = [
        fit(model, n_imputations=None if "own" in term else 3, inference="influence")
        for model in (second.endpoint(PFS), by_hand)
    ]
    assert_same_estimates(*fits, atol=1e-6)


def test_with_episodes_a_progression_counts_in_each_line():
    lines = pd.read_csv(Path(__file__).parents[1] / "reference" / "lines" / "lines.csv")
    lines["pfs"] = lines["next_start"].fillna(lines["time"])
    lines["pfs_event"] = lines["next_start"].notna() | (lines["died"] == 1)
    model = idimodel.idi(PLAIN + " + id(patient, episode=line)", lines, design="single_cohort")
    second, own = (fit(x, n_boot=3) for x in (model.endpoint(PFS), model.update(PFS + " ~ .")))
    assert_same_estimates(second, own)
    assert second._findings.table("cohorts").equals(own._findings.table("cohorts"))


def test_tied_starts_do_not_change_the_resamples(people):
    """The trial arm's order, and so each resample, depends on follow-up where starts are tied."""
    model = idimodel.idi(PLAIN, people.assign(R=np.floor(people["R"])))
    first, second = (
        fit(x).resample(lambda data: data["weight"] @ data["patient"], n_boot=5)
        for x in (model, model.endpoint(PFS))
    )
    pd.testing.assert_frame_equal(first, second)
    assert not fit(model)._findings.shares_design_with(fit(model, rng=2)._findings)


def test_every_way_to_write_it_in_start_stop_rows(rows):
    is_first, is_last = (~rows["id"].duplicated(keep=x) for x in ("first", "last"))
    marked = (
        (rows["start"] < rows["pfs"]) & (rows["pfs"] <= rows["stop"]) & (rows["pfs_event"] == 1)
    )
    data = rows.assign(
        once=rows["pfs"].where(is_first), at_end=rows["pfs_event"] * is_last, marked=marked
    ).sample(frac=1, random_state=1)
    model = idimodel.idi(ROWS, data)
    assert_same_estimates(*(fit(model.endpoint(x)) for x in (PFS, "Surv(once, at_end)")))
    at_visit = data["stop"].where(data["marked"]).groupby(data["id"]).transform("min")
    model = idimodel.idi(ROWS, data.assign(seen=at_visit.fillna(data["time"])))
    texts = ("Surv(start, stop, marked)", "Surv(seen, pfs_event)")
    assert_same_estimates(*(fit(model.endpoint(x)) for x in texts))
    with pytest.raises(IDIError, match="`pfs_event` marks an event in every row"):
        model.endpoint("Surv(start, stop, pfs_event)")


@pytest.mark.parametrize(
    "text",
    [
        "Surv(pfs, pfs_event, max=15)",
        'Surv(pfs, kind, cause="relapse")',
        'Surv(pfs, kind == "relapse") + competing(kind == "death")',
    ],
)
def test_its_own_limit_and_competing_events(people, text):
    model = idimodel.idi(PLAIN, people)
    outcome, plus, rest = text.partition(" + ")
    second = fit(model.endpoint(text))
    assert_same_design(fit(model), second)
    # With a limit of its own, a model's truncation model sees less, but risk sets do not.
    own = model.update(f"{outcome} ~ .{plus}{rest}")
    assert_allclose(
        *(fit(x, "riskset", n_imputations=200).params for x in (model.endpoint(text), own)),
        atol=2e-3,
    )
    assert ("Cumulative incidence" in str(second.summary())) == ("kind" in text)


def test_a_later_outcome_is_followed_past_the_first_and_its_limit(people):
    model = idimodel.idi(PLAIN, people)
    first = model.update("Surv(pfs, pfs_event, max=8) ~ . - eligible()")
    second = fit(first.endpoint("Surv(time, died)"), "riskset")
    assert_same_design(fit(first, "riskset"), second)
    aligned = second.aligned_data()
    assert_allclose(aligned["time"] + aligned["index_time"], people["time"][aligned.index])
    assert_array_equal(aligned["event"], people["died"][aligned.index])
    n_later = (people["time"] > people["pfs"]).sum()
    assert f"follows {n_later} patients past the end of `pfs`" in " ".join(
        str(second.summary()).split()
    )


def test_dates_the_index_clock_and_two_tables(people):
    days = people.assign(**{x: (30 * people[x]).round() for x in ("R", "time", "pfs")})
    expected = fit(idimodel.idi(PLAIN, days).endpoint(PFS))
    entry = pd.Timestamp("2020-01-01") + pd.to_timedelta(days["id"], "D")
    dated = days.assign(
        dx=entry, **{x: entry + pd.to_timedelta(days[x], "D") for x in ("R", "time", "pfs")}
    )
    since = days.assign(**{x: days[x] - days["R"].fillna(0) for x in ("time", "pfs")})
    days = days.assign(copy=days["pfs"])
    trial, controls = days[days["cohort"] == 1], days[days["cohort"] == 0]
    for model in (
        idimodel.idi(PLAIN + " + origin(dx)", dated),
        idimodel.idi(PLAIN.replace("(R)", '(R, clock="index")'), since),
    ):
        assert_same_estimates(fit(model.endpoint(PFS)), expected)
    stacked = idimodel.idi(PLAIN, trial, controls=controls)
    assert_allclose(fit(stacked.endpoint("Surv(copy, pfs_event)")).params, expected.params)


@pytest.mark.parametrize(
    "text",
    [
        PFS,
        'Surv(pfs, kind, cause="relapse")',
        'Surv(pfs - 0.1 * pfs_event, ifelse(pfs_event, pfs, NA), type="interval2")',
    ],
)
def test_an_event_before_the_index_date_is_refused_with_advice_that_works(people, text):
    model = idimodel.idi(PLAIN, people.query("pfs > 0.1")).update(". ~ . - eligible()")
    with pytest.raises(IDIError, match=f"The endpoint {re.escape(text)} can come before") as error:
        model.endpoint(text)
    advice = re.search(r"Add (.*) to that", str(error.value))[1]
    assert (fit(model.update(f". ~ . {advice}").endpoint(text)).aligned_data()["time"] >= 0).all()


@pytest.mark.parametrize("terms", ["", " + censoring(x)"])
def test_those_who_cannot_be_followed_keep_their_weights_and_are_counted(people, terms):
    alive = people.query("pfs > 6")
    trial, controls = (alive.index[alive["cohort"] == arm] for arm in (1, 0))
    data = people.assign(t=people["pfs"], e=people["pfs_event"].astype(float))
    data.loc[trial[:2], "t"], data.loc[controls[:3], "e"] = np.nan, np.nan
    data.loc[[trial[2], *controls[3:8]], ["t", "e"]] = 0.1, 0
    model = idimodel.idi(PLAIN + terms, data)
    with pytest.warns(IDIWarning) as caught:
        second = fit(model.endpoint("Surv(t, e)"), n_boot=2)
    said = " ".join(str(x.message) for x in caught)
    assert "is missing for 2 trial patients and 3 controls" in said
    assert "censored by an index date for 1 trial patient and 5 controls" in said
    assert "censored by an index date, for 11 patients" in second.methods()
    assert second._findings.shares_design_with(fit(model)._findings)
    assert second.missingness().loc["t", ["trial", "control"]].tolist() == [2, 3]
    unfollowed = second.aligned_data().loc[[*trial[:3], *controls[:8]]]
    assert not unfollowed[["stop" if terms else "time", "event"]].any(axis=None)
    assert np.isfinite(fit(second.model, inference="influence").bse).all()
    with pytest.raises(IDIError, match="is missing for 5 rows"):
        model.update(missing="raise").endpoint("Surv(t, e)")


def test_completed_copies_are_the_first_outcomes(people):
    data = people.assign(
        x=people["x"].mask(people.index % 6 == 0), R=people["R"].mask(people.index % 9 == 0)
    )
    model = idimodel.idi(PLAIN, data, missing=Impute(m=2), treated=1)
    assert_same_design(fit(model), fit(model.endpoint(PFS)))


def test_rounded_times_move_together(people):
    data = people.assign(**{x: np.floor(people[x]) for x in ("R", "time", "pfs")})
    model = idimodel.idi(PLAIN.replace("(R)", "(R, resolution=1)"), data, missing=Impute(m=2))
    second = fit(model.endpoint(PFS))
    assert_same_design(fit(model), second)
    aligned = second.aligned_data()
    assert_array_equal(
        np.floor(aligned["time"] + aligned["index_time"]), data["pfs"][aligned.index]
    )
    assert (aligned["time"] > 0).all()


def test_an_interval_keeps_the_progressions_that_the_design_drew():
    data = scanned.scanned(400)
    model = idimodel.idi(scanned.SURVIVAL, data, missing=Impute(m=2))
    second = fit(model.endpoint('Surv(clear, first, type="interval2")'))
    assert_same_design(fit(model), second)
    for copy in second._record.patients.copies:
        study, seen = copy.study, data["shown"].notna()
        assert_array_equal(study.time[seen], study.progression[seen])
        assert (study.time[seen] < data["shown"][seen]).all()


@pytest.mark.slow
def test_an_interval_gives_the_curves_of_the_true_times():
    data = scanned.scanned(20_000, gaps=(2, 4), cut_off=(8, 30))
    data = data.assign(
        pfs=data["true"].fillna(data["t"]), pfs_event=data["true"].notna() | data["died"]
    )
    model = idimodel.idi(scanned.SURVIVAL, data, missing=Impute(m=2))
    second, true = (
        model.endpoint('Surv(clear, first, type="interval2")'),
        idimodel.idi(f"{PFS} {scanned.TERMS}", data),
    )
    assert_allclose(
        *(fit(x, "riskset").survival_function([3, 12])["estimate"] for x in (second, true)),
        atol=0.01,
    )


def test_the_tools_of_a_model_follow_the_endpoint(people, tmp_path):
    model = idimodel.idi(PLAIN, people, criteria={"Not extreme": "x < 2"})
    second, own = model.endpoint(PFS), model.update(PFS + " ~ .")
    options = {"n_boot": 0, "n_imputations": 2, "rng": 1}
    for table in (
        lambda x: x.compare(**options).table,
        lambda x: x.subgroups("g", **options).table,
        lambda x: fit(x.update(". ~ . + g")).hazard_ratio(),
        lambda x: fit(pickle.loads(pickle.dumps(x))).hazard_ratio_by_period(5),
    ):
        assert_allclose(table(second)["estimate"], table(own)["estimate"])
    design = second.align(n_imputations=3, rng=1)
    assert str(design.summary()) == str(model.align(n_imputations=3, rng=1).summary())
    assert design.fit(n_boot=0).params.equals(fit(second).params)
    fit(second).save(tmp_path / "a.idi")
    loaded = IDIResults.load(tmp_path / "a.idi")
    assert_same_estimates(fit(loaded.model), fit(own))
    assert loaded._findings.shares_design_with(fit(loaded.model)._findings)
    assert loaded._findings.shares_design_with(fit(model)._findings)
    summary = " ".join(str(loaded.summary()).split())
    assert f"Endpoint: {PFS}" in summary
    assert "Event: pfs_event = 1" in summary
    assert "without the primary outcome (died = 1) or pfs" in summary


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pfs", "An endpoint is one outcome"),
        (PFS + " ~ cohort", "An endpoint is one outcome"),
        (PFS + " + x", "An endpoint is one outcome"),
        (None, "must be text"),
        ("Surv(psf, pfs_event)", "Did you mean `pfs`"),
        ("Surv(R, pfs, pfs_event)", "Leave this start out"),
        ("Surv(pfs - 99, pfs_event)", "is negative"),
        ("Surv(pfs + 0 * R, pfs_event)", "follows no control past an index date"),
    ],
)
def test_refusals(people, text, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(PLAIN, people).endpoint(text)
