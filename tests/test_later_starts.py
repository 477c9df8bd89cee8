"""The intention-to-treat analysis of sequential trials."""

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.cli import main

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FORMULA = "Surv(time, event) ~ cohort + index(R)"
FOLLOW = {"design": "single_cohort", "later_starts": "follow"}
QUICK = {"n_boot": 0, "rng": 1}


@pytest.fixture(scope="module")
def heart():
    return idimodel.datasets.load_stanford_heart()


def test_a_start_ends_eligibility_but_not_follow_up():
    data = pd.DataFrame(
        {
            "cohort": [1, 1, 1, 0, 0],
            "R": [1, 1, 3, np.nan, np.nan],
            "time": [6, 9, 5, 2, 8],
            "event": [1, 0, 1, 1, 1],
        },
        list("ABCDE"),
    )
    results = idimodel.idi(FORMULA, data, **FOLLOW).fit(n_imputations=5, **QUICK)
    rows = results.aligned_data().query("cohort == 0")
    found = rows.groupby([rows.index, "index_time", "time", "event"])["weight"].sum()
    # C, D and E share the two trials at time 1, and E alone is a control at time 3.
    expected = {("C", 1, 4, 1): 2 / 3, ("D", 1, 1, 1): 2 / 3}
    assert found.drop("E").to_dict() == pytest.approx(expected)
    assert found["E"].sum() == pytest.approx(2 / 3 + 1)
    summary = " ".join(str(results.summary()).split())
    assert "1 of the controls, with 22% of their weight" in summary
    assert "Of these controls, 1 (22% of their weight) started later" in results.methods()
    assert "censored when" not in results.methods()


def test_every_road_gives_the_same_fit(heart, tmp_path, capsys):
    censored = idimodel.idi(FORMULA, heart, design="single_cohort")
    results = censored.update(later_starts="follow").fit(**QUICK)
    assert abs(results.params.iloc[0] - censored.fit(**QUICK).params.iloc[0]) > 0.02
    arrays = idimodel.IDI(
        heart["time"], status=heart["event"], cohort=heart["cohort"], index=heart["R"], **FOLLOW
    )
    results.save(tmp_path / "fit.idi")
    loaded = idimodel.IDIResults.load(tmp_path / "fit.idi")
    assert str(loaded.summary()) == str(results.summary())
    for model in (arrays, loaded.model, results.model.update(". ~ .")):
        assert model.fit(**QUICK).params.iloc[0] == results.params.iloc[0]
    heart.to_csv(tmp_path / "heart.csv", index=False)
    flags = ["--design=single_cohort", "--later-starts=follow", "--n-boot=0", "--seed=1"]
    main(["fit", FORMULA, str(tmp_path / "heart.csv"), *flags])
    assert str(results.summary()).partition("[1]")[0] in capsys.readouterr().out


def test_starting_is_no_censoring_to_model_or_check(heart):
    model = idimodel.idi("Surv(time, event) ~ cohort | age + index(R)", heart, **FOLLOW)
    checks = model.fit(**QUICK).diagnose().index
    assert "dropout_censoring" in checks
    assert "treatment_censoring" not in checks
    weighted = model.update(". ~ . + censoring(age)").fit(**QUICK)
    models = str(weighted.censoring.summary())
    assert "(treatment started)" in models
    assert "Starting treatment" not in models
    assert "and of starting treatment" not in f"{weighted.methods()}{weighted.summary()}"


def test_the_classical_analyses_do_not_change(heart):
    names = ["naive", "landmark", "time_dependent", "idi_weighting"]
    model = idimodel.idi(FORMULA, heart, **FOLLOW)
    tables = [x.compare(names, **QUICK).table for x in (model, model.update(later_starts="censor"))]
    pd.testing.assert_frame_equal(*tables)


def test_external_controls_cannot_start_later(heart):
    with pytest.raises(idimodel.IDIError, match='pass design="single_cohort" too'):
        idimodel.idi(FORMULA, heart, later_starts="follow")
    with pytest.raises(idimodel.IDIError, match="later_starts"):
        idimodel.idi(FORMULA, heart, design="single_cohort", later_starts=True)


def test_an_end_of_the_study_that_both_arms_share_needs_no_weights():
    rng = np.random.default_rng(1)
    start, death = rng.exponential([[5], [9]], (2, 700))
    time = np.minimum(death, closes := rng.uniform(4, 8, 700))
    data = pd.DataFrame({"died": death < closes, "cohort": start < time, "entry": 8 - closes})
    data = data.assign(end=data["entry"] + time, start=(data["entry"] + start).where(start < time))
    for name in ("entry", "start", "end"):
        data[name] = pd.Timestamp("2015-01-01") + pd.to_timedelta((365 * data[name]).round(), "D")
    formula = "Surv(end, died) ~ cohort + index(start) + origin(entry)"

    def checks(rows):
        model = idimodel.idi(formula, rows, design="single_cohort", later_starts="follow")
        return model.fit(n_boot=0, rng=1).diagnose().index

    assert "dropout_censoring" not in checks(data)
    assert "dropout_censoring" in checks(data.assign(died=data["died"] & (data.index % 4 > 0)))
