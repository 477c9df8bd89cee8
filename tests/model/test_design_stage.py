"""The design stage: the fit's own weights, with nothing of what followed an index date."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import idimodel
from idimodel import IDIError, IDIWarning, RiskSet
from idimodel.simulation import Scenario
from tests import test_episodes as lines
from tests.scanned import SURVIVAL, scanned

FORMULA = "Surv(time, event) ~ cohort | x1 + x2 + index(R) + eligible(progression)"
OUTCOMES = ["time", "event", "progression"]
SCENARIO = Scenario(n_trial=80, n_controls=240, progression=0.4, index_scale=0.8)


@pytest.fixture
def data():
    return SCENARIO.sample(rng=1).assign(site=lambda rows: rows.index % 11)


def blinded(data, columns=OUTCOMES):
    return data.assign(**{name: data[name].mask(data["cohort"] == 1) for name in columns})


def shown(design):
    """Everything that a design stage tells, but for the summary's words."""
    tables = design.attrition(), design.balance(), design.balance("entry"), design.diagnose()
    others = design.table_one(formatted=False), design.weight_summary()
    weights = design.weights.to_frame().reset_index(drop=True)
    return [weights, *tables, *others, design.detectable_hazard_ratio()]


def assert_same(first, second):
    for ours, theirs in zip(shown(first), shown(second), strict=True):
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-9)


def align(formula, data, **options):
    return idimodel.idi(formula, data, **options).align("riskset", rng=1, n_imputations=2)


@pytest.mark.parametrize("method", [None, "matching", "entropy", "none", RiskSet(periods=2)])
@pytest.mark.usefixtures("allow_idi_warnings")
def test_it_has_the_weights_of_the_fit(data, method):
    model = idimodel.idi(FORMULA + " + censoring(x1)", data)
    design, results = model.align(method, rng=4), model.fit(method, rng=4, n_boot=2)
    pd.testing.assert_series_equal(design.weights, results.weights)
    assert design.method == results.method
    pd.testing.assert_frame_equal(design.fit(n_boot=2).hazard_ratio(), results.hazard_ratio())
    assert not {"events", "alignment", "balance_terms"} & set(design.diagnose().index)
    assert ("reads the trial's survival" in " ".join(str(design).split())) is not isinstance(
        method, RiskSet
    )


def test_the_papers_method_gives_the_tables_of_the_fit(data):
    model = idimodel.idi(FORMULA, data)
    design = model.align(n_imputations=3)  # whose own seed goes on to the fit
    results = design.fit(n_boot=0)
    assert results.seed == design.seed
    for name in ("attrition", "balance", "table_one", "weight_summary"):
        pd.testing.assert_frame_equal(getattr(design, name)(), getattr(results, name)())
    with pytest.raises(IDIError, match="has settled `rng`"):
        design.fit(rng=2)


@pytest.mark.parametrize("design", ["external", "single_cohort"])
def test_nothing_after_the_index_dates_changes_anything(data, design):
    rng, trial = np.random.default_rng(2), data["cohort"] == 1
    after = np.where(trial, data["R"], data["R"].max())
    is_later = data["time"] > after
    time = data["time"].mask(is_later, after + rng.exponential(3, len(data)))
    progression = pd.Series(rng.uniform(after, time.clip(lower=after))).where(
        is_later & (rng.random(len(data)) < 0.5)
    )
    changed = data.assign(
        time=time,
        event=data["event"].mask(is_later, rng.integers(0, 2, len(data))),
        progression=data["progression"].where(data["progression"] <= after, progression),
    )
    assert (changed["time"] != data["time"])[~trial].sum() > 30
    first, second = (
        idimodel.idi(FORMULA, x, design=design).align("riskset", rng=1) for x in (data, changed)
    )
    assert_same(first, second)
    assert str(first) == str(second)
    papers = [idimodel.idi(FORMULA, x).align(rng=1).weights for x in (data, changed)]
    assert not np.allclose(*papers)


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("", {}),
        ("", {"design": "single_cohort"}),
        ("", {"design": "single_cohort", "later_starts": "follow"}),
        (" + cluster(site) + censoring(x1, lost=event == 0 & time < 1)", {}),
        (" + strata(site < 5) + competing(event == 0 & site == 1)", {"subset": "site > 0"}),
        ("", {"criteria": {"Not site 3": "site != 3"}}),
    ],
)
@pytest.mark.usefixtures("allow_idi_warnings")
def test_blinded_and_unblinded_tables_give_the_same(data, terms, options):
    formula = FORMULA + terms
    design = align(formula, blinded(data), **options)
    assert_same(design, align(formula, data, **options))
    results = idimodel.idi(formula, data, **options).fit("riskset", n_boot=0, n_imputations=1)
    pd.testing.assert_series_equal(design.weights, results.weights)


@pytest.mark.parametrize("columns", [OUTCOMES, ["event"], ["time"]])
def test_a_blinded_model_is_built_in_silence_and_cannot_be_fitted(data, columns):
    model = idimodel.idi(FORMULA, blinded(data, columns), missing="raise")
    assert re.search(r"Trial \(cohort = 1\) +80 +not yet known", repr(model))
    design = model.align(rng=1, n_imputations=2)
    assert design.method == RiskSet()
    assert_same(design, align(FORMULA, data))
    for attempt in (model.fit, design.fit, model.compare, lambda: model.subgroups("x1")):
        with pytest.raises(IDIError, match="The trial's outcomes are missing: no trial patient"):
            attempt()
    with pytest.raises(IDIError, match='Use method="riskset"'):
        model.align("weighting")


def test_a_few_missing_outcomes_are_dropped_as_ever(data):
    data.loc[data.index[data["cohort"] == 1][:3], "time"] = np.nan
    with pytest.warns(IDIWarning, match=r"Dropped 3 of 320 rows \(3 trial"):
        model = idimodel.idi(FORMULA, data)
    assert model.align(rng=1).attrition().loc["missing", "trial"] == 3


def test_the_trials_own_table_needs_no_columns_for_outcomes(data):
    day = pd.Timestamp("2020-01-01")
    for name in ("time", "R", "progression"):
        data[name] = day + pd.to_timedelta((data[name] * 3650).round(), "D")
    data = data.assign(
        entry=day,
        status=np.where(data["event"], "Dead", "Alive"),
        seen=data["progression"].notna(),
        progression=data["progression"].fillna(data["time"]),
    )
    formula = """Surv(time, status == "Dead") ~ arm | x1 + x2 + index(R)
        + eligible(Surv(progression, seen)) + origin(entry, unit="days")"""
    trial, controls = (data[data["cohort"] == arm] for arm in (1, 0))
    hidden = trial.drop(columns=[*OUTCOMES, "status", "seen"])
    assert_same(*(align(formula, x, controls=controls) for x in (hidden, trial)))
    model = idimodel.idi(formula, hidden, controls=controls).update(". ~ . - x2")
    assert model.align(rng=1).attrition().loc["analysed", "trial"] == 80
    with pytest.raises(IDIError, match="`status` is not a column of `data`"):
        idimodel.idi(formula, trial.drop(columns="status"), controls=controls)


def test_an_absent_date_of_death_is_not_taken_for_survival(data):
    data = data.assign(death=data["time"].where(data["event"] == 1), end=data["time"])
    trial, controls = (data[data["cohort"] == arm] for arm in (1, 0))
    formula = "Surv(ifelse(is.na(death), end, death), !is.na(death)) ~ arm | x1 + index(R)"
    with pytest.raises(IDIError, match="The trial's outcomes are missing"):
        idimodel.idi(formula, trial.drop(columns="death"), controls=controls).fit()


def test_the_index_clock_and_arrays_can_be_blinded(data):
    hidden = blinded(data)
    expected = align(FORMULA, data).weights
    clocked = align(FORMULA.replace("(R)", '(R, clock="index")'), hidden)
    columns = {"status": "event", "cohort": "cohort", "index": "R", "eligible": "progression"}
    arrays = {name: hidden[column] for name, column in columns.items()}
    model = idimodel.IDI(hidden["time"], hidden[["x1", "x2"]], **arrays)
    for design in (clocked, model.align(rng=1)):
        pd.testing.assert_series_equal(design.weights, expected)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_start_stop_rows_can_end_at_treatment_start():
    scenario = Scenario.registry(n_trial=60, n_controls=200)
    rows = scenario.sample(rng=1)
    trial = rows["cohort"] == 1
    known = rows[~trial | (rows["start"] <= rows["R"])]
    is_open = (known["cohort"] == 1) & ~known["id"].duplicated(keep="last")
    hidden = known.assign(stop=known["stop"].mask(is_open), event=known["event"].mask(trial))
    assert_same(align(scenario.formula, hidden), align(scenario.formula, rows))


@pytest.mark.parametrize("is_blinded", [False, True])
def test_imputation_is_said_to_read_outcomes(data, is_blinded):
    data["x2"] = data["x2"].mask(data.index % 6 == 0)
    data = blinded(data) if is_blinded else data
    model = idimodel.idi(FORMULA, data, missing=idimodel.Impute(m=2))
    design = model.align("riskset", rng=1, n_imputations=2)
    text = " ".join(str(design).split())
    assert "The imputation models read outcomes" in text
    assert ("will change once" in text) == is_blinded
    assert "do not allow for the uncertainty of imputed values" in text
    assert design.attrition().loc["analysed", "trial"] == 80
    if not is_blinded:
        with warnings.catch_warnings(action="ignore"):
            pd.testing.assert_series_equal(design.weights, design.fit(n_boot=0).weights)


def test_scans_may_be_known_while_survival_is_not():
    data = scanned(200)
    hidden = data.assign(**{name: data[name].mask(data["arm"] == 1) for name in ("t", "died")})
    design = align(SURVIVAL, hidden, missing=idimodel.Impute(m=2))
    assert design.attrition().loc["analysed", "trial"] == data["arm"].sum()


@pytest.mark.usefixtures("allow_idi_warnings")
def test_lines_of_therapy_can_be_blinded_unless_a_patient_is_in_both_arms():
    columns = ["time", "died", "next_start"]
    design = align(lines.FORMULA, blinded(lines.EXTERNAL, columns))
    assert_same(design, align(lines.FORMULA, lines.EXTERNAL))
    assert re.search("Arm +Number +Analysed +Effective size", str(design))
    with pytest.raises(IDIError, match="untreated episodes too"):
        align(lines.FORMULA, blinded(lines.COHORT, columns), design="single_cohort")


def test_it_refuses_to_show_outcomes(data):
    design = align(FORMULA, data)
    assert "site" in design.table_one(["R", "site"], formatted=False).index
    for name in ("time", "factor(event)", "progression"):
        with pytest.raises(IDIError, match="shows nothing that happened after"):
            design.table_one(["x1", name])
    assert "Events" not in str(design)
    second = idimodel.idi(FORMULA, data.assign(again=data["time"])).endpoint("Surv(again, event)")
    with pytest.raises(IDIError, match="Leave `again` out"):
        second.align(rng=1, n_imputations=1).table_one("again")


def test_an_active_comparator_is_weighted_while_the_trial_is_blinded(data):
    trial = data["cohort"] == 1
    data["R"] = data["R"].where(trial, data["time"].clip(upper=0.3) / 2)
    formula = 'Surv(time, event) ~ cohort | x1 + x2 + index(R, controls="own")'
    with pytest.warns(IDIWarning, match="waited different times"):
        design = idimodel.idi(formula, blinded(data)).align(rng=1)
    with warnings.catch_warnings(action="ignore"):
        results = idimodel.idi(formula, data).fit(n_boot=0)
    assert design.method == results.method == idimodel.Weighting()
    pd.testing.assert_series_equal(design.weights, results.weights)
    pd.testing.assert_frame_equal(design.table_one(), results.table_one())


def test_warnings_about_outcomes_wait_for_the_fit(data):
    trial = data["cohort"] == 1
    data.loc[trial, "event"] = 0
    data.loc[data.index[trial][:2], "time"] = data["R"]
    data["progression"] = data["progression"].where(data["progression"] < data["time"])
    with pytest.warns(IDIWarning, match="Follow-up ends as treatment starts"):
        model = idimodel.idi(FORMULA, data)
    design = model.align("riskset", rng=1)
    assert design.diagnose()["passed"].all()
    assert "[1]" not in str(design)


def test_the_detectable_ratio_has_the_power_that_was_asked_for(data):
    design = align(FORMULA, data)
    n_trial, n_controls = design.weight_summary()["ess_aligned"]
    table = design.detectable_hazard_ratio([0.02, 0.5], power=0.9, alpha=0.1)
    assert np.isnan(table.loc[0.02, "benefit"])  # not even a cure could be shown
    assert table.loc[0.5, "benefit"] < 1 < table.loc[0.5, "harm"]
    for ratio in table.loc[0.5]:
        std_err = np.sqrt(1 / (n_trial * (1 - 0.5**ratio)) + 1 / (n_controls * 0.5))
        assert norm.cdf(abs(np.log(ratio)) / std_err - 1.6449) == pytest.approx(0.9, abs=1e-3)
    with pytest.raises(IDIError, match=r"Write 0\.4 for 40%"):
        design.detectable_hazard_ratio(40)
    with pytest.raises(IDIError, match="power"):
        design.detectable_hazard_ratio(power=80)


@pytest.mark.usefixtures("close_figures")
def test_its_plots_draw_its_tables(data):
    design = align(FORMULA, blinded(data))
    assert any("80" in text.get_text() for text in design.plot_flow().texts)
    assert {"x1", "x2"} <= {x.get_text() for x in design.plot_balance().get_yticklabels()}
    for ax in (design.plot_overlap(), design.plot_index(), design.plot_index("qq")):
        assert ax.has_data()
