"""Episodes that contradict one another, or that look wrongly followed."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError

TERMS = "~ cohort + index(R) + id(patient, episode=line)"
NUMBERS = f"Surv(time, status) {TERMS} + eligible(next_time)"
DATES = f"Surv(end, status) {TERMS} + eligible(next_time_date) + origin(begin)"
DAY_0 = pd.Timestamp("2020-01-01")


def lines():
    """Eight controls with three lines 100 days apart, of whom c0 and c4 live; six treated."""
    rows = [
        (f"c{n}", line, 0, np.nan, 7 * n + 100 * (line - 2), 400 + 31 * n, int(n % 4 > 0))
        for n in range(8)
        for line in (2, 3, 4)
    ]
    rows += [(f"t{n}", 2 + n % 3, 1, 60 + 23 * n, n, 500 + 17 * n, n % 2) for n in range(6)]
    data = pd.DataFrame(rows, columns=["patient", "line", "cohort", "R", "begin", "end", "status"])
    data["next_time"] = np.where((data["cohort"] == 0) & (data["line"] < 4), 100, np.nan)
    return data.set_index(["patient", "line"], drop=False).rename_axis([None, None])


def build(data, dated, formula=None, **options):
    data = data.assign(time=data["end"] - data["begin"]).sample(frac=1, random_state=1)
    if dated:
        since = {"R": data["R"], "next_time_date": data["next_time"]}
        days = {name: data["begin"] + x for name, x in since.items()}
        days |= {"begin": data["begin"], "end": data["end"]}
        data = data.assign(**{x: DAY_0 + pd.to_timedelta(n, unit="D") for x, n in days.items()})
    return idimodel.idi(formula or (DATES if dated else NUMBERS), data, **options)


def said(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        build(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


def changed(row, **values):
    data = lines()
    data.loc[row, list(values)] = list(values.values())
    return data


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("names", [[2, 3, 4], ["9L", "10L", "11L"], ["second", "third", "fourth"]])
def test_lines_that_agree_raise_nothing(dated, names):
    data = lines()
    assert said(data.assign(line=np.take(names, data["line"] - 2)), dated) == ""


@pytest.mark.parametrize(
    ("row", "values", "without_dates", "with_dates"),
    [
        (("c1", 4), {"end": 600}, "later line has longer", "different dates of the event"),
        (("c1", 4), {"end": 420}, None, "different dates of the event"),
        (("c1", 4), {"status": 0}, "censored in a later one", "censored in a later one"),
        (("c1", 2), {"status": 0}, "censored in one line, but", "censored in one line, but"),
        (("c4", 4), {"end": 700}, "later line has longer", "censored on different dates"),
        (("c4", 4), {"end": 500}, None, "censored on different dates"),
        (("c1", 4), {"begin": 450, "end": 500}, None, "begins after the event"),
        (("c4", 4), {"begin": 600, "end": 650}, None, "begins after follow-up has ended"),
        (("c1", 4), {"begin": 107}, None, "begin on the same date"),
        (("c1", 4), {"begin": 50}, "later line has longer", "later line begins before"),
        (("c1", 4), {"line": 3}, "same `line` comes twice", "same `line` comes twice"),
        (("c1", 4), {"line": np.nan}, "`line` is missing", "`line` is missing"),
    ],
)
def test_contradictions_name_the_patient(row, values, without_dates, with_dates):
    data = changed(row, **values)
    for dated, fault in ((False, without_dates), (True, with_dates)):
        if fault is None:  # times from each line's own start cannot show it
            assert said(data, dated) == ""
            continue
        with pytest.raises(IDIError, match=rf"{fault}.* 1 (patient|line) \(patient {row[0]}\b"):
            build(data, dated)


def test_the_outcome_and_a_competing_event_cannot_both_end_follow_up():
    with pytest.raises(IDIError, match=r"different kinds of event, for 1 patient \(patient c2\)"):
        build(changed(("c2", 3), status=2), False, cause=1)


def test_a_patient_has_one_cluster():
    data = lines().assign(site=lambda x: x["patient"].str[1])
    data.loc[("c2", 3), "site"] = "0"
    with pytest.raises(IDIError, match=r"cluster differs between lines.*patient c2\)"):
        build(data, False, NUMBERS + " + cluster(site)")


@pytest.mark.parametrize("dated", [False, True])
def test_censoring_at_the_next_line_is_doubted(dated):
    data = lines()
    early = data["next_time"].notna()
    data.loc[early, "end"], data.loc[early, "status"] = data["begin"] + 100, 0
    note = said(data.assign(next_time=np.nan), dated)
    assert "censored at the next line for 8 patients. That is wrong for overall survival" in note


@pytest.mark.parametrize("dated", [False, True])
def test_one_horizon_from_each_line_is_no_contradiction(dated):
    data = lines()
    cut = data["end"] > data["begin"] + 380
    data.loc[cut, "end"], data.loc[cut, "status"] = data["begin"] + 380, 0
    assert data.loc["c1", "status"].tolist() == [0, 1, 1]
    assert said(data, dated) == ""


@pytest.mark.parametrize("dated", [False, True])
def test_progression_in_each_line_is_refused_until_it_ends_eligibility(dated):
    data = lines()
    early = data["next_time"].notna()
    data.loc[early, "end"], data.loc[early, "status"] = data["begin"] + 100, 1
    formula = re.sub(r"\+ eligible\(\w+\)", "", DATES if dated else NUMBERS)
    with pytest.raises(IDIError, match="comes anew in each line") as error:
        build(data, dated, formula)
    fix = re.search(r"eligible\(.*\)", str(error.value))[0]
    # Each control progresses twice, six of them then die, and so do three of the treated.
    for model in (build(data, dated, f"{formula} + {fix}"), build(data, dated)):
        assert re.search(r"= 1\) +6 +6 +3\n.*= 0\) +8 +24 +22\n", repr(model))


def test_deaths_that_end_eligibility_are_still_checked():
    with pytest.raises(IDIError, match="later line has longer"):
        build(changed(("c1", 4), end=600), False, NUMBERS + " + eligible(Surv(time, status))")


@pytest.mark.parametrize("dated", [False, True])
def test_eligibility_into_the_next_line_is_doubted(dated):
    # Four of the six index times are past 100 days, in two of each control's three lines.
    note = said(lines(), dated, re.sub(r"\+ eligible\(\w+\)", "", DATES if dated else NUMBERS))
    assert "still eligible in 16 lines after the next line has begun, at 44% of" in note


def test_a_clock_that_does_not_start_again_is_doubted():
    assert "`time` is the same in every line of 8 patients" in said(lines().assign(begin=0), False)


def test_such_a_clock_is_doubted_though_many_reach_the_end_of_the_study():
    data = lines().assign(begin=0)
    data.loc[["c0", "c4"], "end"] = 900
    assert "`time` is the same in every line of 6 patients" in said(data, False)


@pytest.mark.parametrize("dated", [False, True])
def test_a_patient_in_both_arms_belongs_in_a_single_cohort(dated):
    data = changed(("c1", 4), cohort=1, R=30)
    assert re.search("share 1 patient.*single_cohort.*See patient c1", said(data, dated))
    assert said(data, dated, design="single_cohort") == ""


def test_repeated_ids_are_shown_the_way_to_episodes():
    for outcome in ("Surv(time, status)", "Surv(0 * time, time, status)"):
        with pytest.raises(IDIError, match=r"write id\(patient, episode=line\)"):
            build(lines(), False, f"{outcome} ~ cohort + index(R) + id(patient)")
    with pytest.raises(IDIError, match="needs `id`"):
        idimodel.IDI([1, 2], cohort=[0, 1], index=[0, 0], episode=[1, 2])
