"""Codings of the status, of dates and of covariates that could be misread."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning


@pytest.mark.parametrize("blank", ["", " ", None])
@pytest.mark.parametrize("event", ['DTHFL == "Y"', "DTHFL"])
def test_a_flag_that_is_yes_or_blank_is_refused_with_a_fix_that_works(data, blank, event):
    data["DTHFL"] = np.where(data["event"], "Y", blank)
    with pytest.raises(IDIError, match=r'either "Y" or blank.* write !is\.na\(DTHFL\)'):
        idimodel.idi(f"Surv(time, {event}) ~ cohort + index(R)", data)
    mended = idimodel.idi("Surv(time, !is.na(DTHFL)) ~ cohort + index(R)", data)
    np.testing.assert_array_equal(mended._study.event, data["event"])


def test_blank_flags_elsewhere(build, data):
    data["died"] = np.where(data["event"], "yes", "")
    with pytest.raises(IDIError, match='`died` is either "yes" or blank'):
        build(data, event="died")
    data["PD"] = np.where(data["progression"].notna(), "X", "")
    formula = "Surv(time, event) ~ cohort + index(R) + eligible(Surv(progression, PD == 'X'))"
    with pytest.raises(IDIError, match=r"!is\.na\(PD\)"):
        idimodel.idi(formula, data)


def test_blanks_beside_both_answers_are_unknown(build, tiny):
    with pytest.warns(IDIWarning, match="Dropped 1 of 8"):
        build(tiny.assign(event=["Y", "N", "Y", "", "Y", "Y", "N", "Y"]))


@pytest.mark.parametrize(
    "name", ["PUF_VITAL_STATUS", "vitalStatus", "cens", "os_cens", "CENS1", "zensiert"]
)
def test_names_under_which_one_means_alive(build, tiny, name):
    with pytest.warns(IDIWarning, match=rf"1 means censored.*\b{name} == 0"):
        build(tiny.assign(**{name: 1 - tiny["event"]}), event=name)


@pytest.mark.parametrize(
    ("name", "codes"),
    [("uncens", (0, 1)), ("census_death", (0, 1)), ("vital_status", ("Alive", "Dead"))],
)
def test_names_that_only_look_alike(build, tiny, name, codes):
    model = build(tiny.assign(**{name: np.take(codes, tiny["event"])}), event=name)
    np.testing.assert_array_equal(model._study.event, tiny["event"])


@pytest.mark.parametrize(
    ("values", "event", "other"),
    [
        ([0, 1, 2, 1], "2", "1"),
        ([1, 2, 3, 1], "3", "2"),
        ([0, 1, 9, 1], "1", "9"),
        (["alive", "dead", "transplant", "dead"], '"dead"', '"transplant"'),
    ],
)
def test_a_third_status_is_told_its_fate(build, tiny, values, event, other):
    advice = rf"event == {event}\. Every other .* censored.* competing[(=]event == {other}"
    with pytest.raises(IDIError, match=advice):
        build(tiny.assign(event=values * 2))


@pytest.mark.parametrize("words", [("Lebend", "Verstorben"), ("décédé", "vivant")])
def test_no_level_is_guessed_among_unknown_words(build, tiny, words):
    with pytest.raises(IDIError, match='event == "<the value that means an event>"'):
        build(tiny.assign(event=np.take(words, tiny["event"])))


DATED = "Surv(end, event) ~ cohort + index(start) + origin(diagnosis, unit='{}')"


@pytest.fixture
def dated():
    return pd.DataFrame(
        {
            "diagnosis": ["2021-03-01 14:00", "2021-03-01 00:00"] * 2,
            "start": ["2021-03-01", "2021-03-08", None, None],
            "end": ["2021-04-01", "2021-05-01", "2021-06-01", "2021-03-20"],
            "event": 1,
            "cohort": [1, 1, 0, 0],
        }
    )


@pytest.mark.parametrize(("unit", "week"), [("days", 7), ("weeks", 1)])
@pytest.mark.parametrize("convert", [lambda text: text, pd.to_datetime], ids=["text", "dates"])
def test_a_start_on_the_day_of_diagnosis_is_day_zero(dated, unit, week, convert):
    dated["diagnosis"] = convert(dated["diagnosis"])
    assert idimodel.idi(DATED.format(unit), dated)._study.index_time[:2].tolist() == [0, week]


@pytest.mark.parametrize("start", ["2021-03-01 09:00", "2021-04-01 09:00"])
def test_hours_out_of_order_are_blamed_on_the_time_of_day(dated, start):
    dated.loc[:1, "start"] = start, "2021-03-08 09:00"
    dated["end"] += " 08:00"
    with pytest.raises(IDIError, match=r"time of day.* as\.Date\(\)"):
        idimodel.idi(DATED.format("months"), dated)


def test_the_day_before_is_still_refused(dated):
    dated.loc[0, "start"] = "2021-02-28"
    with pytest.raises(IDIError, match=r"before the origin date.* Correct them"):
        idimodel.idi(DATED.format("days"), dated)


@pytest.mark.parametrize("origin", ["diagnosis", "as.Date(diagnosis)"])
@pytest.mark.parametrize(
    ("number", "offered"),
    [
        (44_256, {"1899-12-30"}),  # 1 March 2021 in Excel, and 2081 in SAS
        (18_000, {"1960-01-01", "1970-01-01"}),
        (20_210_301, {"%Y%m%d"}),
        (1.9e9, {"1899-12-30", "1960-01-01", "1970-01-01"}),
    ],
)
def test_only_day_zeros_that_fit_are_offered(dated, origin, number, offered):
    with pytest.raises(IDIError) as error:
        idimodel.idi(
            DATED.format("days").replace("diagnosis", origin), dated.assign(diagnosis=number)
        )
    ways = ("1899-12-30", "1960-01-01", "1970-01-01", "%Y%m%d")
    assert {way for way in ways if way in str(error.value)} == offered


@pytest.mark.parametrize("sites", [["2,3", "1"], ["2,3", 1], ["2,3", "1", "4,1", "2"]])
def test_lists_of_codes_are_not_silently_decimals(build, tiny, sites):
    tiny["sites"] = sites * (8 // len(sites))
    with pytest.warns(IDIWarning, match=r'"2,3", which is read as the number 2\.3.* lists of'):
        build(tiny, ["sites"])


def test_decimal_commas_are_no_lists(build, tiny):
    tiny["albumin"] = ["3,5", "4,0", "3,3", "2,9", "4,1", "3,8", "4,4", "3"]
    assert build(tiny, ["albumin"]).design_matrices.propensity["albumin"].iloc[0] == 3.5
