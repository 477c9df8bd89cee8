"""follow_up() and the options of Table 1, against R and by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIResults

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")
SAVED = Path(__file__).parents[2] / "storage" / "saved"
QUARTILES = ["lower_quartile", "median", "upper_quartile"]


def one_start(terms):
    """The data of follow_up.R."""
    data = idimodel.datasets.load_colon_delay()
    data["time"] = 30 * np.ceil(data["time"] / 30)
    data = data[data["time"] > 300].assign(R=lambda x: np.where(x["cohort"], 300, np.nan))
    model = idimodel.idi(f"Surv(time, event) ~ cohort {terms} + index(R)", data)
    return model.fit("riskset", n_boot=0, n_imputations=2, rng=1)


def test_unweighted_follow_up_and_quartiles_are_those_of_r(r_output):
    results = one_start("")
    table = results.table_one(["time"], formatted=False, medians=True).droplevel([0, 1])
    for arm, expected in r_output("follow_up").items():
        found = results.follow_up().loc[arm]
        for name in ("patients", "events", "person_time", "median"):
            assert found[name] == pytest.approx(expected[name], rel=1e-12)
        rate = expected["events"] / expected["person_time"]
        assert list(found[["rate", "weighted_rate"]]) == pytest.approx([rate, rate])
        assert found["censored"] == expected["patients"] - expected["events"]
        quartiles = table[f"{arm}_before"].groupby(level=0).first()[QUARTILES]
        assert list(quartiles) == expected["time_quartiles"]


def test_weighted_follow_up_is_that_of_r(r_output):
    found, expected = (
        one_start("| node4").follow_up().loc["control"],
        r_output("follow_up")["control"],
    )
    assert found["median"] == expected["weighted_median"]
    assert found["weighted_rate"] == pytest.approx(expected["weighted_rate"], rel=1e-7)
    assert found["events"] == expected["events"]


@pytest.fixture
def eight():
    """The trial has x = 1 in 3 of 4 and the controls in 1 of 4, so their weights are 9 to 1."""
    return pd.DataFrame(
        {
            "arm": [1] * 4 + [0] * 4,
            "R": [1] * 4 + [np.nan] * 4,
            "x": [1, 1, 1, 0, 1, 0, 0, 0],
            "time": [3, 4, 6, 9, 11, 2, 3, 5],
            "status": [1, 0, 2, 0, 0, 0, 0, 1],
            "size": [1, 2, 4, 8, 30, 10, 20, 40],
            "smokes": ["Yes", "No", "No", "No", "Yes", "Yes", "No", "No"],
            "sex": [*"FMFMFMMM"],
        }
    )


def fit_eight(data):
    formula = "Surv(time, status == 1) ~ arm | x + index(R) + competing(status == 2)"
    return idimodel.idi(formula, data).fit("riskset", n_boot=0, rng=1)


def test_weights_and_a_competing_event_by_hand(eight):
    table = fit_eight(eight).follow_up()
    # The trial's reverse curve is 2/3 at 3 and 0 at 8. The controls' is 10/12 until 10.
    assert list(table["median"]) == [8, 10]
    assert list(table["person_time"]) == pytest.approx([18, 17])
    counts = table[["events", "competing_events", "censored"]].to_numpy()
    assert counts == pytest.approx(np.array([[1, 1, 2], [1, 0, 3]]))
    assert list(table["weighted_rate"]) == pytest.approx([1 / 18, 1 / (90 + 1 + 2 + 4)])


def test_table_one_with_weighted_medians_and_single_rows_by_hand(eight):
    results, variables = fit_eight(eight), ["size", "smokes", "x", "sex"]
    table = results.table_one(variables, medians=["size"], yes_only=True)
    assert list(table.index[1:]) == [
        "size, median (quartiles)",
        "smokes, n (%)",
        "x, n (%)",
        "sex: F, n (%)",
        "sex: M, n (%)",
        "Index time, mean (SD)",
    ]
    # The sizes 10, 20, 30 and 40 have the weights 1, 1, 9 and 1.
    sizes = table.iloc[1]
    assert sizes["Trial, before"] == "3.0 (1.5 to 6.0)"
    assert sizes["Control, before"] == "25.0 (15.0 to 35.0)"
    assert sizes["Control, after"] == "30.0 (30.0 to 30.0)"
    assert table.loc["smokes, n (%)", "Control, after"] == "3.3 (83.3)"
    usual = results.table_one(variables, formatted=False)
    assert set(usual.index.get_level_values(2)) == {"n", "percent", "mean", "sd", "missing"}
    assert ("smokes", "No", "n") in usual.index


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"medians": ["sise"]}, "does not show as a number.*Did you mean `size`"),
        ({"medians": "sex"}, "does not show as a number"),
        ({"medians": 1}, "must be True, False or columns"),
        ({"yes_only": "yes"}, "yes_only"),
    ],
)
def test_wrong_options_of_table_one(eight, options, message):
    with pytest.raises(IDIError, match=message):
        fit_eight(eight).table_one(["size", "sex"], **options)


def test_they_outlast_the_data(colon_results, tmp_path):
    colon_results.save(tmp_path / "fit.idi", remove_data=True)
    loaded = IDIResults.load(tmp_path / "fit.idi")
    for ask in (IDIResults.follow_up, IDIResults.protocol, lambda x: x.table_one(medians=True)):
        pd.testing.assert_frame_equal(ask(loaded), ask(colon_results))


def test_older_files_give_what_they_can_and_say_what_they_lack():
    assert IDIResults.load(SAVED / "format-1.idi").follow_up()["events"].min() > 0
    loaded = IDIResults.load(SAVED / "format-2-no-data.idi")
    assert len(loaded.protocol()) == 8
    with pytest.raises(IDIError, match=r"follow_up\(\) needs the patients' data"):
        loaded.follow_up()
    with pytest.raises(IDIError, match="kept no medians"):
        IDIResults.load(SAVED / "format-3.idi").table_one(medians=True)


def test_the_weighted_rate_has_the_censoring_weights():
    formula = "Surv(time, event) ~ cohort | age + index(R) + censoring(age)"
    results = idimodel.idi(formula, idimodel.datasets.load_colon_delay()[::3]).fit(n_boot=0, rng=1)
    rows = results.aligned_data().reset_index(drop=True)
    rows["length"] = rows["stop"] - rows["start"].clip(lower=0)
    totals = rows[["event", "length"]].mul(rows["weight"], axis=0).groupby(rows["cohort"]).sum()
    expected = (totals["event"] / totals["length"])[[1, 0]]
    assert list(results.follow_up()["weighted_rate"]) == pytest.approx(list(expected))
