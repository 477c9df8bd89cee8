"""Who dropped out, and who reached the end of the study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel import IDIError, IDIWarning
from idimodel.simulation import Scenario

FORMULA = "Surv(time, event) ~ cohort | x2 + index(R) + censoring(x2{})"


@pytest.fixture
def data():
    data = Scenario(n_trial=80, n_controls=240, censoring=0.5).sample(rng=1)
    reason = np.where(data.index % 3 == 0, "closed", "lost")
    return data.assign(reason=pd.Series(reason).mask(data["event"] == 1))


def fitted(formula, data, **options):
    return idimodel.idi(formula, data, **options).fit(n_boot=0, rng=1)


def test_formula_and_arrays_agree_and_the_text_says_so(data, tmp_path):
    results = fitted(FORMULA.format(', lost=reason == "lost"'), data)
    columns = {"status": data["event"], "cohort": data["cohort"], "index": data["R"]}
    terms, lost = data[["x2"]], data["reason"] == "lost"
    model = idimodel.IDI(data["time"], terms, censoring=terms, lost=lost, **columns)
    assert_allclose(model.fit(n_boot=0, rng=1).params, results.params)
    assert abs(fitted(FORMULA.format(""), data).params - results.params).iloc[0] > 1e-3
    results.save(tmp_path / "lost.idi")
    loaded = idimodel.IDIResults.load(tmp_path / "lost.idi")
    assert 'dropouts are marked by reason == "lost"' in dict(loaded.summary().facts)["Censoring"]
    assert "The end of the study was modelled apart from dropout." in loaded.methods()
    assert_allclose(loaded.model.fit(n_boot=0, rng=1).params, results.params)
    with pytest.raises(IDIError, match="`lost` marks the dropouts for `censoring`"):
        idimodel.IDI(data["time"], lost=lost, **columns)


@pytest.mark.parametrize("clock", ["entry", "start", "anniversary", "calendar"])
def test_censoring_that_piles_up_last_is_the_end_of_the_study(data, clock):
    days = data[["time", "R"]] * 1000
    began = pd.Timestamp("2020-01-01") + pd.to_timedelta(data.index * 7 % 400, "D")
    end = {
        "entry": 1826,
        "start": 1500 + days["R"].fillna(0).round(),
        "anniversary": 1826 + data.index % 2,
        "calendar": (pd.Timestamp("2025-01-01") - began).days,
    }[clock]
    days = days.round().assign(end=end).query("not R >= end")
    data, began = data.loc[days.index], began[days.index]
    stop = np.minimum(days["time"], days["end"])
    data = data.assign(
        began=began,
        time=began + pd.to_timedelta(stop, "D"),
        R=began + pd.to_timedelta(days["R"], "D"),
        event=data["event"] * (days["time"] <= days["end"]),
        lost=(data["event"] == 0) & (days["time"] < days["end"]),
    )
    assert (~data["lost"] & (data["event"] == 0)).groupby(data["cohort"]).sum().min() > 2
    presumed, marked = (
        fitted(FORMULA.format(x) + " + origin(began)", data) for x in ("", ", lost=lost")
    )
    assert_allclose(presumed.censoring.params, marked.censoring.params)
    assert_allclose(presumed.params, marked.params)


def test_a_dropout_who_had_the_event_is_named(data):
    row = data.index[data["event"] == 1][4]
    data.loc[row, "reason"] = "lost"
    with pytest.raises(IDIError, match=rf"dropout whose follow-up ends in an event.*row {row}\b"):
        idimodel.idi(FORMULA.format(', lost=reason == "lost"'), data)
    idimodel.idi(FORMULA.format(', lost=reason == "lost" & event == 0'), data)


def test_a_condition_must_be_true_or_false(data):
    with pytest.raises(IDIError, match="lost= must be true or false, and `reason` is not"):
        idimodel.idi(FORMULA.format(", lost=reason"), data)


def test_an_unknown_reason_is_counted(data):
    blank = data.assign(reason=data["reason"].replace("closed", None))
    n = (data["reason"] == "closed").sum()
    with pytest.warns(IDIWarning, match=f"is missing for {n} censored patients, taken to have"):
        warned = fitted(FORMULA.format(', lost=reason == "lost"'), blank)
    for condition, table in (
        ('!is.na(reason) & reason == "lost"', blank),
        ('reason == "lost"', data),
    ):
        assert_allclose(fitted(FORMULA.format(f", lost={condition}"), table).params, warned.params)


def test_a_condition_that_marks_nobody_is_doubted(data):
    with pytest.warns(IDIWarning, match="marks nobody as a dropout"):
        idimodel.idi(FORMULA.format(", lost=x2 > 99"), data)


@pytest.mark.usefixtures("allow_idi_warnings")
def test_rows_may_mark_a_dropout_on_the_last_row_or_on_all():
    rows = Scenario.registry(n_trial=50, n_controls=150, dropout=0.05).sample(rng=1)
    is_last = ~rows["id"].duplicated(keep="last")
    is_lost = (rows.groupby("id")["event"].transform("max") == 0) & (rows["id"] % 2 == 0)
    rows = rows.assign(every=is_lost, last=is_lost & is_last, early=is_lost & ~is_last)
    formula = "Surv(start, stop, event) ~ cohort + index(R) + id(id) + censoring(x, lost={})"
    assert_allclose(*(fitted(formula.format(name), rows).params for name in ("every", "last")))
    first = rows.loc[rows["early"], "id"].iloc[0]
    with pytest.raises(IDIError, match=rf"dropout before the last row.*patients {first},"):
        idimodel.idi(formula.format("early"), rows)
