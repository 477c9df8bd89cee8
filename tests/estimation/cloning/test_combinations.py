"""Each feature works with cloning, or is refused before anything is fitted."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import idimodel
from idimodel import Cloning, IDIError
from idimodel.cli import main
from tests.cloned import DROPOUT, FOLDER, FORMULA, cohort, model_of, strategy

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
SIMPLE = "Surv(stop, status == 1) ~ treated | x + index(R)"


def patients():
    return cohort("exact").groupby("id", as_index=False).last(skipna=False)


def simple(terms="", data=None, formula=SIMPLE, **options):
    data = patients() if data is None else data
    return idimodel.idi(formula + terms, data, **{"design": "single_cohort"} | options)


@pytest.fixture(scope="module")
def results():
    with pytest.warns(idimodel.IDIWarning):
        return model_of("exact", DROPOUT).fit(strategy(1.5), inference="influence", rng=1)


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: simple(design="external"), {}, 'design="single_cohort"'),
        (lambda: simple(" + strata(z)"), {}, "strata"),
        (lambda: simple(later_starts="follow"), {}, "later_starts"),
        (lambda: simple(formula=SIMPLE.replace("(R)", "(R, min=1)")), {}, "min="),
        (lambda: simple(formula=SIMPLE.replace("treated", "treated + z")), {}, "outcome term"),
        (lambda: simple().endpoint("Surv(stop, status > 0)"), {}, "endpoint"),
        (lambda: simple(" + id(id, episode=line)", patients().assign(line=1)), {}, "episode"),
        (
            lambda: model_of(
                "exact", data=cohort("exact").query("start > 0 or treated == 1 or id % 9 > 0")
            ),
            {},
            "Late entry",
        ),
        (simple, {"ties": "efron"}, "efron"),
        (simple, {"imputation": "ptdm"}, "ptdm"),
        (simple, {"n_imputations": 5}, "n_imputations"),
    ],
)
def test_refusals(make, options, message):
    model = make()
    with pytest.raises(IDIError, match="does not go with Cloning") as refusal:
        model.fit(strategy(), **options)
    assert message in str(refusal.value)


def test_the_design_stage_is_refused():
    with pytest.raises(IDIError, match="does not go with Cloning"):
        simple().align(strategy())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("evalue", ()),
        ("confounding_sensitivity", ()),
        ("eligibility_sensitivity", ([1],)),
        ("plot_index", ()),
        ("plot_overlap", ()),
        ("plot_timeline", ()),
    ],
)
def test_what_needs_index_dates_or_two_groups_is_refused(results, name, arguments):
    with pytest.raises(IDIError, match="does not apply to cloning"):
        getattr(results, name)(*arguments)


def test_copies_of_a_patient_in_one_cluster_add_no_information():
    data = patients()
    twice = data.loc[data.index.repeat(2)].reset_index(drop=True)
    once, both = (
        simple(" + cluster(id)", rows).fit(strategy(), inference="influence")
        for rows in (data, twice)
    )
    assert_allclose(both.bse, once.bse, rtol=0.02)
    assert (
        simple(data=twice).fit(strategy(), inference="influence").bse.iloc[0]
        < 0.75 * once.bse.iloc[0]
    )


@pytest.mark.slow
def test_the_bootstrap_agrees_with_influence_functions():
    model = model_of("weekly", DROPOUT)
    fits = model.fit(strategy(), inference="influence"), model.fit(strategy(), n_boot=600, rng=1)
    linear, resampled = ([*x.bse, *x.survival_function([6])["std_err"]] for x in fits)
    assert_allclose(linear, resampled, rtol=0.1)


def test_imputed_covariates_keep_everyone():
    data = patients()
    model = simple(
        data=data.assign(x=data["x"].mask(data["id"] % 8 == 0)), missing=idimodel.Impute(3)
    )
    results = model.fit(strategy(), inference="influence", rng=1)
    full = simple().fit(strategy(), inference="influence")
    assert results.nobs == len(data)
    assert results.copies["estimate"].nunique() == 3
    assert abs(results.params - full.params).iloc[0] < 0.5 * full.bse.iloc[0]
    assert results.aligned_data()["copy"].max() == 3
    table = results.missing_sensitivity("x", [0, 2])
    assert table["estimate"].iloc[0] == pytest.approx(results.params.iloc[0])
    assert table["estimate"].nunique() == 2


def test_progression_between_close_scans_is_as_if_it_were_dated():
    data = patients().query("not P < R").copy()
    data["P"] -= 0.001
    data["clear"] = (data["P"] - 0.001).fillna(data["stop"])
    scans = ' + eligible(Surv(clear, P, type="interval2"))'
    dated, scanned = (
        simple(x, data, missing=y).fit(strategy(), n_boot=0, rng=1)
        for x, y in ((" + eligible(P)", "drop"), (scans, idimodel.Impute(2)))
    )
    assert_allclose(scanned.params, dated.params, atol=0.003)


def test_subgroups_read_a_changing_variable_at_entry():
    data = cohort("exact")
    with pytest.warns(idimodel.IDIWarning, match="`z` changes over time, and is read at pathway"):
        found = model_of("exact").subgroups("z", strategy(), n_boot=0)
    for level, rows in data.groupby(data.groupby("id")["z"].transform("first")):
        alone, row = model_of("exact", data=rows).fit(strategy(), n_boot=0), found.table.iloc[level]
        assert row["estimate"] == pytest.approx(alone.params.iloc[0])
        assert row["trial"] == row["control"] == alone.nobs
        assert [row["trial_events"], row["control_events"]] == alone.follow_up()["events"].tolist()
    text = " ".join(str(found.summary()).split())
    assert "No start within 4" in text
    assert "Events/clones" in text
    assert "Excluded" not in text


def test_a_saved_fit_says_the_same(results, tmp_path):
    results.save(tmp_path / "fit.idi")
    loaded = idimodel.IDIResults.load(tmp_path / "fit.idi")
    assert loaded.method == results.method
    assert_frame_equal(loaded.aligned_data(), results.aligned_data())
    assert_frame_equal(loaded.at_risk([2, 6]), results.at_risk([2, 6]))
    assert_frame_equal(loaded.proportional_hazards(), results.proportional_hazards())
    loaded.remove_data()
    assert str(loaded.summary()) == str(results.summary())
    assert_frame_equal(loaded.attrition(), results.attrition())
    assert_frame_equal(loaded.balance(), results.balance())


def test_the_words_are_of_strategies(results):
    summary = " ".join(str(results.summary()).split())
    assert "This is not IDI's estimand" in summary
    assert summary.index("Mean time free of either") < summary.index("Cause-specific hazard ratio")
    protocol = " ".join(results.protocol().to_numpy().ravel())
    assert "copied into both strategies" in protocol
    for text in (summary, protocol, results.methods()):
        assert "index date" not in text
        assert "zero follow-up" not in text


def test_the_flow_diagram_counts_the_clones(results):
    first = cohort("exact").groupby("id").first()
    text = " ".join(x.get_text() for x in results.plot_flow().texts)
    assert f"{first['well'].sum()} cloned at pathway entry" in text
    assert f"{results.index_distribution['n_observed'].sum()} departed" in text


@pytest.mark.slow
def test_the_report_speaks_of_clones(results, tmp_path):
    levels = results.model.subgroups("z", strategy(), n_boot=0)
    for suffix in ("html", "xlsx"):
        results.report(tmp_path / f"report.{suffix}", subgroups=levels)
    text = (tmp_path / "report.html").read_text()
    assert "everyone who was eligible at pathway entry" in text
    assert "index date" not in text
    assert "The E-value of" not in text


def test_the_command_line_takes_a_grace_period(capsys):
    command = ["fit", FORMULA, str(FOLDER / "exact.csv"), "--design", "single_cohort"]
    command += ["--n-boot", "0", "--grace", "4"]
    assert main(command) == 0
    ratio = np.exp(model_of("exact").fit(Cloning(4), n_boot=0).params.iloc[0])
    assert f"ratio {ratio:.3f}" in " ".join(capsys.readouterr().out.split())
    for flags in (["--method", "riskset"], ["--periods", "2"]):
        assert main([*command, *flags]) == 2
        assert "cloning" in capsys.readouterr().err
