import re

import numpy as np
import pandas as pd
import pytest

from idimodel import IDIError, IDIWarning, merge_visits

PATIENTS = pd.DataFrame({"p": ["a", "b", "c"], "end": [90, 50, 20], "died": [1, 0, 1]})
VISITS = pd.DataFrame({"p": list("aabb"), "day": [-10, 30, 5, 50], "ecog": [0, 2, 1, 3]})
NAMES = {"id": "p", "time": "day", "until": "end", "event": "died"}


def merged(patients=PATIENTS, visits=VISITS, **options):
    rows = merge_visits(patients, visits, **NAMES | options)
    rows = rows[["p", "start", "stop", "died", "ecog"]].astype(object)
    return list(rows.where(rows.notna(), None).itertuples(index=False, name=None))


def test_a_value_holds_from_its_day_and_nobody_is_lost():
    assert merged() == [
        ("a", 0, 30, 0, 0),
        ("a", 30, 90, 1, 2),
        ("b", 0, 5, 0, None),
        ("b", 5, 50, 0, 1),
        ("c", 0, 20, 1, None),
    ]


def test_lookback_counts_from_the_visit():
    assert merged(lookback=30)[:4] == [
        ("a", 0, 20, 0, 0),
        ("a", 20, 30, 0, None),
        ("a", 30, 60, 0, 2),
        ("a", 60, 90, 1, None),
    ]


def test_rounding_opens_no_gap_between_visits():
    visits = pd.DataFrame({"p": "a", "day": [0.7, 0.8], "ecog": [1, 2]})
    assert merged(visits=visits, lookback=0.1)[1] == ("a", 0.7, 0.8, 0, 1)


def test_late_entry_and_values_at_entry():
    rows = merged(PATIENTS.assign(seen=[40, 2, 0], ecog=[np.nan, 4, 1]), entry="seen")
    assert rows == [("a", 40, 90, 1, 2), ("b", 2, 5, 0, 4), ("b", 5, 50, 0, 1), ("c", 0, 20, 1, 1)]


@pytest.mark.parametrize("values", [[1, np.nan], ["good", ""], ["good", " "], ["1", "NA"]])
def test_a_missing_value_is_no_measurement(values):
    assert merged(visits=VISITS[:2].assign(ecog=values))[0] == ("a", 0, 90, 1, values[0])


@pytest.mark.parametrize("lookback", [30, pd.Timedelta(days=30)])
def test_dates_equal_numbers(lookback):
    def date(days):
        return pd.Timestamp("2020-02-01") + pd.to_timedelta(days, "D")

    patients = PATIENTS.assign(end=date(PATIENTS["end"]), seen=date(0))
    visits = VISITS.assign(day=date(VISITS["day"]).astype(str))
    expected = [
        (p, date(start), date(stop), *rest) for p, start, stop, *rest in merged(lookback=30)
    ]
    assert merged(patients, visits, entry="seen", lookback=lookback) == expected
    with pytest.raises(IDIError, match="Dates need `entry`"):
        merged(patients, visits)


@pytest.mark.parametrize(
    ("status", "earlier"),
    [
        ([True, False, True], False),
        ([1.0, 0.0, 2.0], 0),
        (["Dead", "Alive", "Dead"], "Alive"),
        (["Dead"] * 3, "censored"),
        (pd.Categorical(["dead", "well", "dead"], ["well", "dead"]), "well"),
    ],
)
def test_the_event_goes_on_the_last_row(status, earlier):
    assert [row[3] for row in merged(PATIENTS.assign(died=status))[:2]] == [earlier, status[0]]


@pytest.mark.parametrize("status", [["dead", "well", "transplant"], [2, 1, 3]])
def test_a_new_code_for_censoring_gets_a_warning(status):
    with pytest.warns(IDIWarning, match="No value of `died` .* is known to mean censored"):
        merged(PATIENTS.assign(died=status))


@pytest.mark.parametrize(
    ("patient", "day", "fault"),
    [("c", 21, "after death"), ("z", 1, "whose patient is not in"), ("c", np.nan, "whose `day`")],
)
def test_a_visit_that_cannot_be_used_is_counted(patient, day, fault):
    visits = pd.concat([VISITS, pd.DataFrame({"p": [patient], "day": day, "ecog": 4})])
    with pytest.warns(IDIWarning, match=rf"Left out 1 visit {fault}.*\(patient {patient}\)"):
        assert merged(visits=visits) == merged()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patients": PATIENTS.iloc[[0, 1, 1]]}, r"more than one row .*\(patient b\)"),
        ({"patients": PATIENTS.assign(end=[90, -1, 20])}, r"before 0 .*\(patient b\)"),
        ({"patients": PATIENTS.assign(start=1)}, "Rename that column"),
        ({"visits": VISITS.assign(day=[0, 1, 5, 5])}, r"two different values .*\(patient b\)"),
        ({"visits": VISITS.assign(p=[1, 1, 2, 2])}, "Write the ids alike"),
        ({"visits": VISITS.assign(day=pd.Timestamp("2020-01-01"))}, "Put them on one clock"),
        ({"time": "days"}, "`visits` has no column `days`.*`day`"),
        ({"lookback": 0}, "positive length of time"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(IDIError, match=message):
        merged(**options)


def follow(message, visits):
    """Run the code that a message shows."""
    code = re.search(r"visits\.\w+\(.*?\)(\.reset_index\(\))?", str(message))[0]
    return eval(code, {"visits": visits})


@pytest.mark.parametrize(("role", "name"), [("until", "AVAL"), ("event", "status"), ("entry", "t")])
def test_a_measurement_named_like_the_outcome_is_refused(role, name):
    names = NAMES | {"entry": "seen"}
    patients = PATIENTS.assign(seen=0).rename(columns={names[role]: name})
    visits = VISITS.rename(columns={"ecog": name})
    with pytest.raises(IDIError, match=f"`visits` has a `{name}` with other values") as error:
        merge_visits(patients, visits, **names | {role: name})
    rows = merge_visits(patients, follow(error.value, visits), **names | {role: name})
    assert rows[f"visit_{name}"].fillna(-1).tolist() == [0, 2, -1, 1, -1]


def test_visits_may_repeat_their_patients_outcome():
    assert merged(visits=VISITS.merge(PATIENTS).astype({"end": float})) == merged()


@pytest.mark.parametrize(
    ("test", "result", "days", "expected"),
    [
        ("PARAMCD", "AVAL", [0, 0, 30, 30], [[13, 40], [11, 35]]),
        ("what", "level", [0, 0, 30, 30], [[13, 40], [11, 35]]),
        ("LBTESTCD", "LBSTRESN", [0, -1, 30, 31], [[13, 40], [11, 40], [11, 35]]),
        ("LBTEST", "LBORRES", [0, -1, 30, 31], [[13, 40], [11, 40], [11, 35]]),
        ("test", "value", [0, 0, 0, 30], [[12, 40], [12, 35]]),
    ],
    ids=["ADaM", "any names", "never on one day", "original results", "a repeated test"],
)
@pytest.mark.parametrize("until", ["end", "AVAL"])
def test_a_long_table_is_told_to_pivot(test, result, days, expected, until):
    patients, names = PATIENTS[:1].rename(columns={"end": until}), NAMES | {"until": until}
    visits = pd.DataFrame(
        {"p": "a", "day": days, result: [13, 40, 11, 35], test: ["HB", "ALB"] * 2, "unit": "g"}
    )
    with pytest.raises((IDIError, IDIWarning), match=f"a row for each `{test}`") as error:
        merge_visits(patients, visits, **names)
    rows = merge_visits(patients, follow(error.value, visits), **names)
    assert rows[["HB", "ALB"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    "status",
    [
        pd.Categorical(["Died", "Discharged", "Died"], ["Died", "Discharged"]),
        pd.Categorical(["Died", "Survived", "Died"]),
        pd.Categorical(["Died", "Listed", "Died"], ["Transplanted", "Died", "Listed"]),
        pd.Categorical(["Died"] * 3),
        pd.Categorical([2, 1, 3]),
    ],
    ids=lambda status: str(status.categories.tolist()),
)
@pytest.mark.usefixtures("allow_idi_warnings")
def test_a_factor_gives_what_plain_text_gives(status):
    rows = merged(PATIENTS.assign(died=status))
    assert rows == merged(PATIENTS.assign(died=status.tolist()))
    assert rows[0][3] != rows[1][3] == status[0]


@pytest.mark.parametrize(("other", "no"), [([0, 1, 0], 0), (["no", "yes", "no"], "no")])
def test_a_competing_events_own_column_goes_on_the_last_row_too(other, no):
    rows = merge_visits(PATIENTS.assign(tx=other), VISITS, **NAMES | {"event": ["died", "tx"]})
    assert rows["died"].tolist() == [0, 1, 0, 0, 1]
    assert rows["tx"].tolist() == [no, no, no, other[1], no]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["9", "10", "A10"], [9, 10]),
        ([9, 10, "A10"], ["9", " 10"]),
        (["7", "007", "07"], ["7", "007"]),
        (["7", "8", "007"], [7.0, 8.0]),
        (["1001.1", "1001.10", "1001.100"], ["1001.1", "1001.10"]),
        ([10**17 + 1, 10**17 + 2, 10**17], [str(10**17 + 1), str(10**17 + 2)]),
        (pd.array([10**17 + 1, 10**17 + 2, 10**17]), np.uint64([10**17 + 1, 10**17 + 2])),
    ],
    ids=str,
)
def test_ids_match_however_each_table_stores_them(ours, theirs):
    rows = merged(PATIENTS.assign(p=ours), VISITS.assign(p=pd.Series(theirs).repeat(2).array))
    assert rows == [(ours["abc".index(p)], *rest) for p, *rest in merged()]


def test_ids_that_lost_their_zeros_match_with_a_warning():
    with pytest.warns(IDIWarning, match="Matched 2 ids by value, such as 7 .* with '007'"):
        rows = merged(PATIENTS.assign(p=["007", "008", "009"]), VISITS.assign(p=[7, 7, 8, 8]))
    assert [row[1:] for row in rows] == [row[1:] for row in merged()]


def test_an_id_with_other_zeros_is_another_patient():
    visits = VISITS.assign(p=["7", "7", "007", "007"])
    with pytest.warns(IDIWarning, match=r"not in `patients`, of 1 patient \(patient 007\)"):
        assert len(merged(PATIENTS.assign(p=[7, 8, 9]), visits)) == 4


@pytest.mark.parametrize(
    "cells", [[["a"], ["a", "b"], None, []], [{"a": 1}, {"a": 2}, None, {}]], ids=["lists", "dicts"]
)
def test_a_column_of_lists_is_carried_along(cells):
    visits = VISITS.assign(ecog=cells)
    assert merged(visits=pd.concat([visits, visits]))[:2] == [
        ("a", 0, 30, 0, cells[0]),
        ("a", 30, 90, 1, cells[1]),
    ]
    with pytest.raises(IDIError, match="`died` cannot be read"):
        merged(PATIENTS.assign(died=cells[:3]))


def test_a_first_level_that_sounds_like_censoring_goes_on_earlier_rows():
    status = pd.Categorical(["Died"] * 3, ["Still waiting", "Transplanted", "Died"])
    assert merged(PATIENTS.assign(died=status))[0][3] == "Still waiting"


def test_ids_that_floats_have_rounded_are_refused():
    with pytest.raises(IDIError, match="cannot keep all of its digits"):
        merged(PATIENTS.assign(p=[10**17, 10**17 + 1, 5]), VISITS.assign(p=1e17))


def on_day(days, hours=0):
    return pd.Timestamp("2020-02-01") + pd.to_timedelta(days * 24 + hours, "h")


@pytest.mark.parametrize("hours", [(8, 0, 0), (0, 23, 0), (8, 7, 0), (8, 0, 9)], ids=str)
def test_dates_beside_date_times_are_compared_as_days(hours):
    visits = VISITS.assign(day=[0, 30, 5, 50])  # on the day of entry, and on the last day

    def rows(visit, end, entry):
        patients = PATIENTS.assign(end=on_day(PATIENTS["end"], end), seen=on_day(0, entry))
        return merged(patients, visits.assign(day=on_day(visits["day"], visit)), entry="seen")

    assert rows(*hours) == rows(0, 0, 0)
    assert rows(*hours)[0] == ("a", on_day(0), on_day(30), 0, 0)


@pytest.mark.parametrize(("entry", "starts"), [(0, [0]), (6, [6, 8, 15])])
def test_two_visits_on_one_day(entry, starts):
    patients = PATIENTS[:1].assign(end=on_day(9, 12), seen=on_day(0, entry))
    visits = pd.DataFrame({"p": "a", "day": on_day(0, np.array([15, 8])), "ecog": [2, 1]})
    rows = merged(patients, visits, entry="seen")
    assert ([row[1].hour for row in rows], rows[-1][4]) == (starts, 2)


def test_an_end_date_of_9999_stays_that_date():
    patients = PATIENTS[:1].assign(end="9999-12-31", seen="2020-02-01")
    rows = merged(patients, VISITS[:1].assign(day="2020-02-01"), entry="seen")
    assert str(rows[0][2].date()) == "9999-12-31"


@pytest.mark.parametrize("single", [["end", "seen"], ["day"]])
@pytest.mark.parametrize("unit", [365.25, np.pi])
def test_ties_are_judged_at_single_precision(single, unit):
    """Each patient has a visit at entry, and one at the very end, which starts no row."""
    seen, end = np.arange(1, 41) / unit, np.arange(101, 141) / unit
    patients = pd.DataFrame({"p": range(40), "end": end, "seen": seen, "died": 1})
    visits = pd.DataFrame(
        {"p": [*range(40)] * 2, "day": [*seen, *end], "ecog": [1] * 40 + [2] * 40}
    )
    tables = [
        x.astype({name: "float32" for name in single if name in x}) for x in (patients, visits)
    ]
    assert [row[3:] for row in merged(*tables, entry="seen")] == [(1, 1)] * 40


def test_rounding_opens_no_gap_before_the_end():
    visits = pd.DataFrame({"p": ["a"], "day": 0.7, "ecog": 1})
    assert merged(PATIENTS[:1].assign(end=0.8), visits, lookback=0.1)[-1] == ("a", 0.7, 0.8, 1, 1)


@pytest.mark.parametrize("kind", [list, pd.Categorical])
def test_survived_means_censored(kind):
    patients = PATIENTS.assign(**{NAMES["event"]: kind(["Died", "Survived", "Died"])})
    rows = merge_visits(patients, VISITS, **NAMES)
    assert set(rows[NAMES["event"]][rows["p"].duplicated(keep="last")]) == {"Survived"}


def test_a_patient_without_an_id_is_named_by_the_tables_own_label():
    patients = PATIENTS.assign(p=["a", None, "c"]).set_axis([11, 12, 13])
    with pytest.raises(IDIError, match=r"\(row 12\)"):
        merge_visits(patients, VISITS, **NAMES)


@pytest.mark.parametrize("kind", [list, pd.Categorical])
@pytest.mark.parametrize(("true", "false"), [(True, False), ("TRUE", "FALSE")])
def test_when_everyone_died_earlier_rows_are_false_in_the_columns_type(kind, true, false):
    patients = PATIENTS.assign(**{NAMES["event"]: kind([true] * 3)})
    assert set(merge_visits(patients, VISITS, **NAMES)[NAMES["event"]]) == {true, false}


def day(numbers):
    return pd.Timestamp("2020-01-01") + pd.to_timedelta(numbers, "D")


LINES = pd.DataFrame(
    {
        "p": ["a", "b", "a"],
        "line": [2, 1, 1],
        "began": day([40, 0, 0]),
        "end": day([90, 50, 90]),
        "died": [1, 0, 1],
    },
    index=[7, 7, 3],
)
DATED = pd.DataFrame(
    {"p": list("aaab"), "day": day([60, 0, 30, 10]), "line": [2, 1, 1, 1], "ecog": [2, 0, 1, 3]}
)


def test_each_line_is_cut_at_the_visits_from_its_start_on():
    rows = merge_visits(LINES, DATED, **NAMES, entry="began", episode="line")
    rows[["start", "stop"]] = (rows[["start", "stop"]] - day(0)) / pd.Timedelta(days=1)
    found = rows[["p", "line", "start", "stop", "died", "ecog"]].fillna(-1).to_numpy().tolist()
    assert found == [
        ["a", 2, 40, 60, 0, 1],  # the value of an earlier line still holds
        ["a", 2, 60, 90, 1, 2],
        ["b", 1, 0, 10, 0, -1],
        ["b", 1, 10, 50, 0, 3],
        ["a", 1, 0, 30, 0, 0],
        ["a", 1, 30, 60, 0, 1],
        ["a", 1, 60, 90, 1, 2],
    ]


def test_faults_in_lines_are_told_by_patient():
    options = NAMES | {"entry": "began", "episode": "line"}
    with pytest.raises(IDIError, match='as in episode="line"'):
        merge_visits(LINES, DATED, **options | {"episode": None})
    with pytest.raises(IDIError, match=r"repeats a `line` for .*\(patient a\)"):
        merge_visits(LINES.assign(line=1), DATED, **options)
    with pytest.raises(IDIError, match="the times must be dates"):
        merge_visits(PATIENTS.assign(line=1), VISITS, **NAMES, episode="line")
    twice = pd.concat([DATED, DATED[:1].assign(ecog=4)])
    with pytest.raises(IDIError, match=r"two different values .*\(patient a\)"):
        merge_visits(LINES, twice, **options)
    with pytest.warns(IDIWarning, match=r"Left out 1 visit after death .*\(patient a\)"):
        merge_visits(LINES, DATED.assign(day=day([95, 0, 30, 10])), **options)
