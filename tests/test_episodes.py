"""Lines of therapy from end to end: against R and finite differences, and in every output."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

import idimodel
from idimodel.estimation.sample import draw_resample
from tests.estimation.by_brute_force import BruteForce

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FOLDER = Path(__file__).parent / "reference" / "lines"
FROM_R = json.loads((FOLDER / "lines.json").read_text())
COHORT = pd.read_csv(FOLDER / "lines.csv")
TRIAL = COHORT[COHORT["cohort"] == 1]
REGISTRY = COHORT[~COHORT["patient"].isin(TRIAL["patient"])]
EXTERNAL = pd.concat([TRIAL, REGISTRY])
PLAIN = "Surv(time, died) ~ cohort | x + z + index(R) + eligible(next_start)"
FORMULA = PLAIN + " + id(patient, episode=line) + strata(line)"
N_TRIAL, N_LINES, N_PATIENTS = len(TRIAL), len(REGISTRY), REGISTRY["patient"].nunique()


def words(text):
    return " ".join(str(text).split())


@pytest.fixture(scope="module")
def results():
    return idimodel.idi(FORMULA, EXTERNAL).fit(inference="influence", n_imputations=200, rng=1)


@pytest.mark.parametrize(
    ("case", "data", "options"),
    [
        ("external", EXTERNAL, {}),
        ("single_cohort", COHORT, {"design": "single_cohort"}),
        ("later_starts", COHORT, {"design": "single_cohort", "later_starts": "follow"}),
    ],
)
def test_estimates_and_counts_equal_those_of_r(case, data, options):
    r, model = FROM_R[case], idimodel.idi(FORMULA, data, **options)
    fit = model.fit(n_imputations=500, n_boot=0, rng=1)
    assert_allclose(fit.params["cohort"], r["log_hr"], atol=0.003)
    for arm, curve in fit.survival_function([6, 12, 24]).groupby("arm"):
        assert_allclose(curve["estimate"], r["survival"][arm], atol=0.003)
    printed = re.search(r"Control \(.*? Patients (.*?) Lines (.*?) From", words(fit.summary()))
    patients, lines = ([*map(float, part.split())] for part in printed.groups())
    assert_allclose(patients[1:], [r["control_patients"], r["control_deaths"], r["ess"]], atol=0.05)
    assert_allclose(lines[1:], [r["control_lines"], r["ess_lines"]], atol=0.05)
    assert_allclose(fit.weight_summary().loc["control", ["ess", "ess_aligned"]], r["ess"], 1e-5)
    naive = model.compare(["naive"]).table[["estimate", "std_err"]]
    assert_allclose(naive.iloc[0], r["naive"], rtol=1e-6)


@pytest.mark.parametrize(
    "case",
    [
        "weighting",
        "riskset",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("one cohort", "clusters")),
    ],
)
def test_influence_equals_finite_differences_by_patient(case):
    data = COHORT if case == "one cohort" else EXTERNAL
    data = data[data["patient"] <= 60].reset_index(drop=True)
    data = data.assign(id=data.index, start=0, stop=data["time"], status=data["died"])
    method = "weighting" if case == "weighting" else "riskset"
    brute = BruteForce(data, method, one_cohort=case == "one cohort")
    owner, ids = pd.factorize(data["patient"])
    slopes = np.array(
        [
            brute.estimates(1 + nudge[owner], 9.5) - brute.estimates(1 - nudge[owner], 9.5)
            for nudge in 1e-5 * np.eye(len(ids))
        ]
    )[:, [0, 4]] / (2e-5)

    formula = "Surv(time, died) ~ cohort | x + z + index(R) + id(patient, episode=line)"
    fit = idimodel.idi(
        formula + " + cluster(patient %% 13)" * (case == "clusters"),
        data,
        design="single_cohort" if case == "one cohort" else "external",
    ).fit(method, inference="influence", n_imputations=5000, rng=1)
    assert_allclose(fit.influence()[ids], slopes[:, 0], atol=5e-4 * np.abs(slopes[:, 0]).max())
    treated = ids.isin(TRIAL["patient"])
    groups = [slopes] if case == "one cohort" else [slopes[treated], slopes[~treated]]
    if case == "clusters":  # sites are drawn apart by the arms that they have
        sums = pd.DataFrame(slopes).groupby(ids % 13).sum()
        kinds = pd.Series(treated).groupby(ids % 13).agg(lambda x: x.any() + 2 * (~x).any())
        groups = [x.to_numpy() for _, x in sums.groupby(kinds)]
        groups = groups if min(map(len, groups)) > 1 else [sums.to_numpy()]
    variances = sum(len(group) * group.var(axis=0, ddof=1) for group in groups)
    found = [fit.bse["cohort"], fit.survival_difference(9.5)["std_err"].iloc[0]]
    assert_allclose(found, np.sqrt(variances), rtol=1e-3)


@pytest.mark.parametrize(
    ("terms", "design"),
    [("", "external"), ("", "single_cohort"), (" + cluster(site)", "external")],
)
def test_a_resample_takes_all_of_a_patients_lines_or_none(terms, design):
    # All the treated are at one site, which also has controls.
    site = (COHORT["patient"] % 9).where(~COHORT["patient"].isin(TRIAL["patient"]), 0)
    (prepared,) = idimodel.idi(FORMULA + terms, COHORT.assign(site=site), design=design)._prepared
    sample = prepared.sample
    drawn = draw_resample(sample, np.random.default_rng(1))
    counts = np.zeros(len(COHORT))
    for arm, places in ((sample.trial, drawn.trial), (sample.controls, drawn.controls)):
        counts[arm.patient] = np.bincount(places, minlength=len(arm))
    by_patient = pd.Series(counts).groupby(COHORT["patient"])
    assert by_patient.nunique().eq(1).all()
    assert by_patient.first()[TRIAL["patient"]].nunique() > 2
    assert terms or by_patient.first().sum() == COHORT["patient"].nunique()


@pytest.mark.parametrize("method", ["weighting", "matching", "riskset"])
def test_one_line_each_changes_no_number(method):
    data = EXTERNAL.drop_duplicates("patient")
    plain, lines = (
        idimodel.idi(PLAIN + term, data).fit(method, n_boot=10, rng=1)
        for term in ("", " + id(patient, episode=line)")
    )
    pd.testing.assert_frame_equal(lines.summary_frame(), plain.summary_frame())
    pd.testing.assert_frame_equal(lines.diagnose().drop("episode_balance"), plain.diagnose())


def test_rows_arrays_and_two_tables_give_the_same_fit(results):
    is_long = EXTERNAL["time"] > 4
    rows = pd.concat(
        [
            EXTERNAL.assign(
                start=0, time=EXTERNAL["time"].clip(upper=4), died=EXTERNAL["died"] * ~is_long
            ),
            EXTERNAL[is_long].assign(start=4),
        ]
    )
    named = {"status": "died", "cohort": "cohort", "index": "R", "eligible": "next_start"}
    named |= {"id": "patient", "episode": "line", "strata": "line"}
    models = [
        idimodel.idi(FORMULA.replace("Surv(", "Surv(start, "), rows),
        idimodel.idi(FORMULA, TRIAL, controls=REGISTRY.drop(columns="R")),
        idimodel.IDI(
            EXTERNAL["time"], EXTERNAL[["x", "z"]], **{x: EXTERNAL[y] for x, y in named.items()}
        ),
    ]
    fits = [model.fit(inference="influence", n_imputations=200, rng=1) for model in models]
    for fit in fits:
        assert_allclose([fit.params, fit.bse], [results.params, results.bse], rtol=1e-9)
        pd.testing.assert_frame_equal(fit.attrition(), results.attrition())
    assert fits[0].weights.index.names == ["patient", "episode"]


def test_one_death_in_several_lines_is_one_event():
    deaths = REGISTRY[REGISTRY["died"] == 1].groupby("patient").size()
    kept = deaths.index[deaths >= 3][:6]
    data = EXTERNAL[EXTERNAL["patient"].isin(kept) | (EXTERNAL["died"] <= EXTERNAL["cohort"])]
    data = data.assign(R=data["R"] * 0, time=data["time"].mask(data.index == TRIAL.index[0], 999))
    fit = idimodel.idi(FORMULA, data).fit(inference="influence", rng=1)
    assert fit.aligned_data().query("cohort == 0 and imputation == 1")["event"].sum() >= 18
    assert fit.diagnose().loc["events", "value"] == 6
    assert "exact intervals and p-values for few events" in words(fit.summary())


@pytest.mark.usefixtures("close_figures")
def test_outputs_count_patients_and_lines(results, tmp_path):
    r, controls = FROM_R["external"], f"{N_LINES} lines of {N_PATIENTS} patients"
    assert results.nobs == N_TRIAL + N_PATIENTS
    deaths = REGISTRY.groupby("patient")["died"].max().sum()
    assert f"(cohort = 0) {N_PATIENTS} {N_LINES} {deaths} " in words(repr(results.model))
    assert f"{N_TRIAL + N_LINES} lines of {results.nobs} patients" in words(results.summary())
    assert f"{controls} who were external controls" in results.methods()
    assert "cluster" not in (str(results.summary()) + results.methods()).lower()
    counts = results.attrition().loc[["input", "analysed"], ["control", "control_patients"]]
    assert_allclose(counts, [[N_LINES, N_PATIENTS], [r["control_lines"], r["control_patients"]]])
    table = results.table_one().loc[
        ["Patients, n", "Lines, n"], ["Control, before", "Control, after"]
    ]
    assert_allclose(table.astype(float).T.iloc[:, ::-1], counts)
    at_start = results.at_risk(0).set_index("arm").loc["control", ["episodes", "patients"]]
    assert_allclose(at_start, counts.loc["analysed"])
    assert any(controls + " in the data" in x.get_text() for x in results.plot_flow().texts)
    drawn = {x.get_text() for x in results.plot_survival().texts}
    assert {"Lines at risk", "Patients at risk"} <= drawn
    points = results.plot_influence().lines[:2]
    assert [len(x.get_xdata()) for x in points] == [N_TRIAL, N_PATIENTS]
    pairs = results.aligned_data()[["patient", "episode"]].drop_duplicates()
    assert_allclose(pairs, EXTERNAL.loc[pairs.index, ["patient", "line"]])

    results.save(tmp_path / "fit.idi")
    loaded = idimodel.IDIResults.load(tmp_path / "fit.idi")
    assert (str(loaded.summary()), loaded.methods()) == (str(results.summary()), results.methods())
    pd.testing.assert_series_equal(loaded.influence(), results.influence())
    pd.testing.assert_frame_equal(loaded.aligned_data(), results.aligned_data())


def test_a_subset_and_missing_values_leave_out_lines_but_not_their_patients():
    data = EXTERNAL.assign(x=EXTERNAL["x"].mask(EXTERNAL["line"].eq(2) & EXTERNAL["z"].eq(1)))
    with pytest.warns(idimodel.IDIWarning, match=rf"Dropped {data['x'].isna().sum()} of \d+ lines"):
        fit = idimodel.idi(FORMULA, data, subset="line > 1").fit(n_boot=0, rng=1)
    counts = fit.attrition()
    assert counts.loc["input", ["control", "control_patients"]].tolist() == [N_LINES, N_PATIENTS]
    assert counts.loc["subset", "control"] == (REGISTRY["line"] == 1).sum()
    assert fit.nobs == data.query("line > 1").dropna(subset="x")["patient"].nunique()
    assert f"We excluded {data['x'].isna().sum()} lines with missing values" in fit.methods()


def test_subgroups_count_each_patient_once():
    table = idimodel.idi(FORMULA, EXTERNAL).subgroups("z", n_boot=0, rng=1).table
    for level, own in REGISTRY.groupby("z"):
        died = own.groupby("patient")["died"].max()
        assert table.loc[str(level), ["control", "control_events"]].tolist() == [
            len(died),
            died.sum(),
        ]


def test_arms_at_different_lines_fail_a_check_until_the_line_is_balanced():
    data = EXTERNAL[(EXTERNAL["cohort"] == 0) | (EXTERNAL["line"] > 1)]
    model = idimodel.idi(PLAIN + " + id(patient, episode=line)", data)
    fit = model.fit(n_boot=0, rng=1)
    check, controls = fit.diagnose().loc["episode_balance"], fit.aligned_data().query("cohort == 0")
    assert not check["passed"]
    assert_allclose(
        check["value"], np.average(controls["episode"] == 1, weights=controls["weight"])
    )
    fix = re.search(r"\+ strata\(\w+\)", check["advice"])[0]
    assert model.update(f". ~ . {fix}").fit(n_boot=0, rng=1).diagnose()["passed"]["episode_balance"]


@pytest.mark.parametrize("later_starts", ["censor", "follow"])
def test_controls_who_were_treated_before_fail_a_check_until_they_are_left_out(later_starts):
    data = COHORT.assign(before=COHORT.groupby("patient")["cohort"].cumsum() - COHORT["cohort"])
    data = data.sample(frac=1, random_state=1)
    options = {"design": "single_cohort", "later_starts": later_starts}
    fit = idimodel.idi(FORMULA, data, **options).fit(n_boot=0, rng=1)
    check = fit.diagnose().loc["earlier_treatment"]
    controls = fit.aligned_data().query("cohort == 0")
    share = np.average(data.loc[controls.index, "before"], weights=controls["weight"])
    assert not check["passed"]
    assert_allclose(check["value"], share)
    assert f"0% of the trial arm, and for {share:.0%} of the controls'" in words(fit.summary())
    for way in ({"subset": "before == 0"}, {"criteria": {"First use": "before == 0"}}):
        checks = idimodel.idi(FORMULA, data, **options, **way).fit(n_boot=0, rng=1).diagnose()
        assert "earlier_treatment" not in checks.index


def test_treatment_that_is_given_again_may_be_a_covariate(tmp_path):
    data = COHORT.assign(before=COHORT.groupby("patient")["cohort"].cumsum() - COHORT["cohort"])
    again = data["before"].eq(1) & data[["time", "next_start"]].min(axis=1).gt(2)
    again &= data["patient"] % 4 > 0
    data = data.assign(cohort=data["cohort"] | again, R=data["R"].mask(again, 2))
    model = idimodel.idi(FORMULA, data, design="single_cohort")
    model.fit(n_boot=0, rng=1).save(tmp_path / "fit.idi")
    loaded = idimodel.IDIResults.load(tmp_path / "fit.idi").model
    assert not loaded.fit(n_boot=0, rng=1).diagnose()["passed"]["earlier_treatment"]
    adjusted = idimodel.idi(FORMULA + " + before", data, design="single_cohort")
    assert adjusted.fit(n_boot=0, rng=1).diagnose()["value"]["earlier_treatment"] < 0.01


def test_lines_of_unknown_order_have_no_earlier_treatment():
    data = COHORT.assign(
        line=np.take(["first", "second", "third", "fourth"], COHORT["line"] - 1),
        time=COHORT["next_start"].fillna(COHORT["time"]),
        died=COHORT["died"] | COHORT["next_start"].notna(),
    )
    formula = FORMULA.replace("next_start", "Surv(time, died)")
    named, numbered = (
        idimodel.idi(formula, x, design="single_cohort").fit(n_boot=0, rng=1).diagnose()
        for x in (data, data.assign(line=COHORT["line"]))
    )
    assert set(numbered.index) - set(named.index) == {"earlier_treatment"}


def test_a_single_cohort_says_that_a_start_concerns_its_own_line():
    model = idimodel.idi(FORMULA, COHORT, design="single_cohort")
    fit = model.fit(n_boot=0, rng=1)
    protocol = " ".join(fit.protocol().to_numpy().ravel())
    assert "untreated in that line, with later lines as they happened" in words(fit.summary())
    assert "have not started the treatment in the current line" in protocol
    assert "though it may be started in a later one" in protocol
    assert "while eligible in the same line is censored" in protocol
    followed = model.update(later_starts="follow").fit(n_boot=0, rng=1)
    assert "of the control lines, with" in words(followed.summary())


def test_a_dropout_that_ends_several_lines_is_not_evidence_several_times():
    data = pd.concat([EXTERNAL.drop_duplicates("patient").assign(line=line) for line in (1, 2, 3)])
    once, thrice = (
        idimodel.idi(PLAIN + " + id(patient, episode=line) + censoring(x, lost=patient < 0)", rows)
        .fit(n_boot=0, rng=1)
        .diagnose()["value"]
        for rows in (data[data["line"] == 1], data)
    )
    for check in ("events", "effective_sample_size", "largest_weight"):
        assert_allclose(thrice[check], once[check], rtol=0.02, err_msg=check)
    # Read as three patients, the score statistic would be three times as large.
    statistics = chi2.isf([thrice["unmarked_dropout"], once["unmarked_dropout"]], 1)
    assert round(statistics[0] / statistics[1]) == 1
