import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning


@pytest.mark.parametrize(
    ("censored", "event", "shown"),
    [
        (1, 2, "2"),
        ("1", "2", "2"),
        (0.0, 1.0, "1"),
        (False, True, "True"),
        ("no", "YES", "YES"),
        ("FALSE", "true", "True"),
        ("Alive", "Dead", "Dead"),
    ],
)
def test_codings_give_the_same_fit(build, data, assert_same_fit, censored, event, shown):
    model = build(data.assign(event=np.where(data["event"], event, censored)))
    assert_same_fit(model, build(data))
    assert f"event = {shown}" in model.fit(n_boot=0, rng=1).summary().as_text()


def test_the_order_of_categories_does_not_decide(build, data, assert_same_fit):
    status = pd.Categorical(np.where(data["event"], "dead", "alive"), ["dead", "alive"])
    assert_same_fit(build(data.assign(event=status)), build(data))


def test_one_two_is_decoded_before_resampling(build, data):
    data["event"] = (data.index != 0).astype(int)  # many resamples have only one of the codes
    models = build(data), build(data.assign(event=data["event"] + 1))
    plain, coded = (model.fit(n_boot=8, rng=1).bootstrap.params for model in models)
    pd.testing.assert_frame_equal(coded, plain)


def test_all_ones_are_all_events(build, data):
    rows = build(data.assign(event=1)).fit(n_boot=0, rng=1).aligned_data()
    assert rows["event"].all()


def test_a_subset_of_ones_from_one_two_codes_has_no_events(data):
    data["event"] += 1
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data, data["event"] == 1)
    assert not model._study.event.any()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([0, 1, 2, 1], "values 0, 1, 2, .* event == 2"),
        (["relapse", "well"] * 2, '"relapse", "well", .* event == "relapse"'),
        (["dead", "alive", "lost", "dead"], '"dead", "alive", "lost"'),
        (pd.to_datetime(["2020-01-01"] * 4).tolist(), "holds date values"),
    ],
)
def test_unclear_codes_are_listed(build, tiny, values, message):
    with pytest.raises(IDIError, match=message):
        build(tiny.assign(event=values * 2))


def test_a_cdisc_censoring_flag(build, tiny):
    with pytest.warns(IDIWarning, match="CNSR == 0"):
        build(tiny.assign(CNSR=1 - tiny["event"]), event="CNSR")
    with pytest.raises(IDIError, match="CNSR == 0"):
        build(tiny.assign(CNSR=[0, 1, 2, 0] * 2), event="CNSR")


@pytest.mark.parametrize("name", ["alive", "is_alive", "Survived"])
def test_a_column_named_for_survival_is_doubted(build, tiny, name):
    with pytest.warns(IDIWarning, match=f"{name} == 0"):
        build(tiny.assign(**{name: 1 - tiny["event"]}), event=name)


@pytest.mark.parametrize(
    ("censored", "event"), [("Alive", "Dead of disease"), ("No event", "Relapse")]
)
def test_the_suggested_event_is_not_the_censored_level(build, tiny, censored, event):
    with pytest.raises(IDIError, match=f'== "{event}"'):
        build(tiny.assign(event=np.where(tiny["event"], event, censored)))
