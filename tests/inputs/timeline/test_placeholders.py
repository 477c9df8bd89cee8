import re

import pandas as pd
import pytest

import idimodel
from idimodel import IDIWarning

DATED = "Surv({}, event) ~ cohort + index(start) + origin(entry)"


def dated(data, first="2001-03-01"):
    entry = pd.Timestamp(first) + pd.to_timedelta(data.index, unit="D")
    days = {"entry": 0 * data["time"], "end": data["time"], "start": data["R"]}
    dates = {name: entry + pd.to_timedelta(x, unit="D") for name, x in days.items()}
    return data.assign(**{name: x.dt.strftime("%Y-%m-%d") for name, x in dates.items()})


@pytest.mark.parametrize("placeholder", ["9999-12-31", "2099-01-01", "2999-12-31"])
@pytest.mark.parametrize("dtype", [object, "datetime64[s]"])
def test_an_open_end_is_named_and_its_fix_works(data, placeholder, dtype):
    table, is_open = dated(data), (data["cohort"] == 0) & (data["event"] == 0)
    latest = table.loc[~is_open, "end"].max()
    closed = table.assign(end=table["end"].mask(is_open, latest))
    table["end"] = table["end"].mask(is_open, placeholder).astype(object).astype(dtype)
    with pytest.warns(IDIWarning, match=f"`end` is {placeholder} in {is_open.sum()} rows") as heard:
        idimodel.idi(DATED.format("end"), table)
    fix = re.search(r'pmin\(.*?"\)\)', str(heard[0].message))[0]
    expected = idimodel.idi(DATED.format("end"), closed).endog
    assert idimodel.idi(DATED.format(fix), table).endog.tolist() == expected.tolist()


@pytest.mark.parametrize(
    "time", ["as.numeric(as.Date({}) - as.Date(entry))", 'difftime({}, entry, units="days")']
)
def test_an_open_end_is_found_where_the_formula_subtracts_dates(data, time):
    table, is_open = dated(data), (data["cohort"] == 0) & (data["event"] == 0)
    formula, latest = f"Surv({time}, event) ~ cohort + index(R)", table["end"][~is_open].max()
    expected = idimodel.idi(
        formula.format("end"), table.assign(end=table["end"].mask(is_open, latest))
    )
    table.loc[is_open, "end"] = "2099-12-31"
    with pytest.warns(IDIWarning, match=f"`end` is 2099-12-31 in {is_open.sum()} rows") as heard:
        idimodel.idi(formula.format("end"), table)
    fix = re.search(r'pmin\(.*?"\)\)', str(heard[0].message))[0]
    assert idimodel.idi(formula.format(fix), table).endog.tolist() == expected.endog.tolist()


def test_one_placeholder_is_enough(data):
    table = dated(data)
    table.loc[5, "end"] = "2099-12-31"
    with pytest.warns(IDIWarning, match=r"`end` is 2099-12-31 in 1 row.* See row 5\."):
        idimodel.idi(DATED.format("end"), table)


def test_an_origin_at_day_zero(data):
    table = dated(data)
    table.loc[table.index[table["cohort"] == 0][:4], "entry"] = "1900-01-01"
    with pytest.warns(IDIWarning, match="`entry` is 1900-01-01 in 4 rows, long before"):
        idimodel.idi(DATED.format("end"), table)


def test_days_counted_to_a_placeholder(data):
    is_open = (data["cohort"] == 0) & (data["event"] == 0)
    data["time"] = data["time"].mask(is_open, 2_921_000 + data.index.to_series())
    with pytest.warns(IDIWarning, match=f"or more in {is_open.sum()} rows.* 9999-12-31"):
        idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)


def test_shifted_dates_and_a_late_closing_date_are_real(data):
    shifted, closed = dated(data, "2150-01-01"), dated(data, "1985-01-01")
    closed["end"] = closed["end"].mask(closed["event"] == 0, "2020-12-31")
    assert idimodel.idi(DATED.format("end"), shifted).endog.tolist() == data["time"].tolist()
    assert idimodel.idi(DATED.format("end"), closed).endog.max() > 35 * 365
