import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning

TIMES = ["time", "R", "progression"]
PLAIN = "Surv(time, event) ~ cohort | age + index(R) + eligible(progression)"


def as_dates(data):
    entry = pd.Timestamp("1984-03-01") + pd.to_timedelta(data.index * 3, unit="D")
    dates = {name: entry + pd.to_timedelta(data[name], unit="D") for name in TIMES}
    return data.assign(entry=entry, **dates)


def test_days_or_years_give_the_same_fit(build, data, assert_same_fit):
    years = data.assign(**{name: data[name] / 365.25 for name in TIMES})
    assert_same_fit(build(years), build(data))


@pytest.mark.parametrize("name", TIMES)
def test_negative_times_name_the_column_and_rows(build, tiny, name):
    tiny.loc[[1, 3], name] = -1
    with pytest.raises(IDIError, match=rf"`{name}` is negative in 2 rows \(rows 1, 3\)"):
        build(tiny)


@pytest.mark.parametrize("name", ["time", "R"])
def test_infinite_times_name_the_column_and_rows(build, tiny, name):
    tiny.loc[1, name] = np.inf
    with pytest.raises(IDIError, match=rf"`{name}` is infinite in 1 row \(row 1\)"):
        build(tiny)


def test_single_precision_still_ties_with_double(build, tiny):
    tiny.loc[0, ["time", "R"]] = 0.1
    with pytest.warns(IDIWarning, match="`R` equals `time`"):
        build(tiny.astype({"R": "float32"}))


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates,
        lambda dates: dates.dt.as_unit("s"),
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.date.where(dates.notna(), "."),
        lambda dates: dates.dt.tz_localize("Europe/Paris"),
        lambda dates: dates.astype("date32[pyarrow]"),
        *(
            lambda dates, layout=layout: dates.dt.strftime(layout)
            for layout in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y", "%B %d, %Y", "%FT%TZ")
        ),
    ],
)
def test_dates_give_the_days_between_them(data, convert):
    dated = as_dates(data)
    dated = dated.assign(**{name: convert(dated[name]) for name in [*TIMES, "entry"]})
    study = idimodel.idi(PLAIN + " + origin(entry)", dated)._study
    np.testing.assert_array_equal(study.time, data["time"])
    np.testing.assert_array_equal(study.index_time, data["R"])
    np.testing.assert_array_equal(study.progression, data["progression"].fillna(np.inf))


@pytest.mark.parametrize(("unit", "days"), [("weeks", 7), ("months", 30.4375), ("years", 365.25)])
def test_dates_and_timedeltas_in_other_units(data, assert_same_fit, unit, days):
    dated = as_dates(data).assign(R=pd.to_timedelta(data["R"], unit="D"))
    model = idimodel.idi(PLAIN + f' + origin(entry, unit="{unit}")', dated)
    np.testing.assert_allclose(model.endog, data["time"] / days)
    assert_same_fit(model, idimodel.idi(PLAIN, data))


def test_without_an_origin_the_error_shows_how(build, tiny):
    with pytest.raises(IDIError, match=r"`R` holds dates.* origin\("):
        build(as_dates(tiny))
    with pytest.raises(IDIError, match="`time` holds timedeltas, which need a unit"):
        build(tiny.assign(time=pd.to_timedelta(tiny["time"], unit="D")))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (["01/02/1984", "02/01/1984"], "ambiguous: .* day/month or month/day"),
        (["13/02/1984", "02/13/1984"], "cannot be read as a date"),
        (["13/02/84", "14/02/84"], "four-digit year"),
        (["1984-02-30", "1984-02-01"], 'cannot be read as a date: "1984-02-30"'),
        (["1984-03-01", "1985-03-01"], r"`time` is before the origin date in 4 rows \(rows 1, 3"),
        ([30000, 30001], "must hold dates"),
    ],
)
def test_unclear_dates_are_refused(tiny, entry, message):
    with pytest.raises(IDIError, match=message):
        idimodel.idi(PLAIN + " + origin(entry)", as_dates(tiny).assign(entry=entry * 4))


def test_an_eligibility_flag_needs_its_time_unless_it_is_the_outcome(build, data, assert_same_fit):
    never = build(data.assign(progression=np.nan))
    assert_same_fit(build(data.assign(progression=data["event"])), never)
    with pytest.raises(IDIError, match="says whether an event happened, but not when"):
        build(data.assign(progression=data["progression"].notna().astype(int)))


def test_a_progression_free_time_is_not_silently_all_events(build, data):
    with pytest.warns(IDIWarning, match="`progression` .* equal a censored follow-up time"):
        build(data.assign(progression=data["progression"].fillna(data["time"])))


def test_a_number_beside_a_timedelta_is_doubted_in_other_units(data):
    spans = data.assign(**{name: pd.to_timedelta(data[name], unit="D") for name in TIMES})
    formula = 'Surv(time, event & time <= 260) ~ cohort + index(R) + origin(unit="{}")'
    with pytest.warns(IDIWarning, match="`time <= 260`.*counts in days, not in the weeks"):
        idimodel.idi(formula.format("weeks"), spans)
    idimodel.idi(formula.format("days"), spans)


@pytest.mark.parametrize(("day_zero", "fix"), [(20_000, "1960-01-01"), (20_100_000, "%Y%m%d")])
def test_dates_held_as_numbers_are_not_taken_for_follow_up(data, day_zero, fix):
    shifted = data.assign(start=day_zero, **{name: data[name] + day_zero for name in TIMES})
    with pytest.warns(IDIWarning, match=f"as dates held as numbers do.*{fix}"):
        idimodel.idi(PLAIN, shifted)
    with pytest.raises(IDIError, match=fix):
        idimodel.idi(f"{PLAIN} + origin(start)", shifted)


def test_a_few_long_waits_do_not_hide_another_unit():
    myeloma = idimodel.datasets.load_myeloma()
    with pytest.warns(IDIWarning, match="tiny beside the median follow-up"):
        idimodel.idi("Surv(time, event) ~ cohort + index(R)", myeloma.assign(R=myeloma["R"] / 30.4))
