"""R's NA is a signalling NaN among doubles, and -2147483648 among integers."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import idimodel
from idimodel import IDIError, IDIWarning

ROWS = "Surv(start, stop, event) ~ cohort | lab + index(R) + id(id)"
INTEGER_NA = -(2**31)


def with_r_gaps(column):
    values = column.to_numpy(dtype=float, copy=True)
    values.view(np.uint64)[np.isnan(values)] = 0x7FF00000000007A2
    return values


def test_an_index_time_on_the_first_row_only(lab_rows, estimate):
    first_only = with_r_gaps(lab_rows["R"].where(lab_rows["start"] == 0))
    found = estimate(idimodel.idi(ROWS, lab_rows.assign(R=first_only)))
    assert found == estimate(idimodel.idi(ROWS, lab_rows))


def test_the_earlier_of_two_times_skips_a_gap(data, estimate):
    formula = "Surv(time, event) ~ cohort + index(R) + eligible({})"
    gappy = data.assign(a=with_r_gaps(data["progression"]), b=with_r_gaps(data["time"] * np.nan))
    for term in ("pmin(a, b, na.rm=TRUE)", "pmin(b, a, na.rm=TRUE)"):
        found = estimate(idimodel.idi(formula.format(term), gappy))
        assert found == estimate(idimodel.idi(formula.format("progression"), data))


def test_an_eligibility_event_on_one_row_of_arrays(lab_rows, estimate):
    lost = (lab_rows["stop"] + 1).where(lab_rows["start"] == 0)
    columns = {name: lab_rows[name] for name in ("start", "cohort", "id")}
    first, second = (
        idimodel.IDI(lab_rows[["stop", "event"]], index=lab_rows["R"], eligible=x, **columns)
        for x in (lost, with_r_gaps(lost))
    )
    assert estimate(first) == estimate(second)


@pytest.mark.parametrize("name", ["age", "time", "event", "R", "progression"])
@pytest.mark.parametrize("dtype", ["int32", "float64", "Int64", "category", "str"])
def test_a_missing_integer_is_a_gap(data, estimate, name, dtype):
    formula = "Surv(time, event) ~ cohort | I(age + 0) + index(R) + eligible(progression)"
    data[name] = data[name].mask(data.index % 40 == 3)
    coded = data.assign(**{name: data[name].fillna(INTEGER_NA).astype("int32").astype(dtype)})
    with pytest.warns(IDIWarning) as heard:
        found, expected = (estimate(idimodel.idi(formula, x)) for x in (coded, data))
    assert found == expected
    assert any(
        f"`{name}` is -2147483648 in {data[name].isna().sum()} rows" in str(x) for x in heard
    )


@pytest.mark.parametrize(
    ("term", "convert"),
    [
        ('as.Date(lost, origin="1970-01-01")', lambda days: days),
        ("lost", lambda days: days.astype("datetime64[D]").astype("datetime64[s]")),
        ("lost", lambda days: pd.arrays.ArrowExtensionArray(pa.array(days).cast(pa.date32()))),
    ],
)
def test_a_missing_integer_date_is_a_gap(data, estimate, term, convert):
    entry = pd.Timestamp("1970-01-01")
    dates = {name: entry + pd.to_timedelta(data[name], unit="D") for name in ("time", "R")}
    lost = convert(data["progression"].fillna(INTEGER_NA).to_numpy(dtype="int32"))
    formula = "Surv(time, event) ~ cohort + index(R) + eligible({})"
    with pytest.warns(IDIWarning, match="R's code for a missing integer"):
        model = idimodel.idi(
            formula.format(term) + " + origin(entry)", data.assign(entry=entry, lost=lost, **dates)
        )
    assert estimate(model) == estimate(idimodel.idi(formula.format("progression"), data))


def test_a_missing_integer_is_no_patient_and_no_site(data):
    formula, coded = "Surv(time, event) ~ cohort + index(R)", data.index % 40 == 3
    with pytest.raises(IDIError, match="`who` is missing in 7 rows"):
        idimodel.idi(
            f"{formula} + id(who)", data.assign(who=np.where(coded, INTEGER_NA, data.index))
        )
    sites = data.assign(site=np.where(coded, INTEGER_NA, data.index % 9))
    with pytest.warns(IDIWarning, match="Dropped 7 of 277 rows .* `site`"):
        idimodel.idi(f"{formula} + cluster(site)", sites)
