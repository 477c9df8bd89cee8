import numpy as np
import pandas as pd
import pytest

from idimodel import IDIError, IDIWarning


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(("control", "trial"), [(False, True), (2, 1), ("registry", "arm A")])
def test_codings_give_the_same_fit(build, data, assert_same_fit, control, trial, dtype):
    cohort = pd.Series(np.where(data["cohort"], trial, control)).astype(dtype)
    model = build(data.assign(cohort=cohort))
    assert_same_fit(model, build(data))
    summary = model.fit(n_boot=0, rng=1).summary().as_text()
    assert f"Trial (cohort = {trial})" in summary
    assert f"Control (cohort = {control})" in summary


def test_three_levels_are_listed(build, tiny):
    with pytest.raises(IDIError, match='has 3 levels: "a", "b", "c"'):
        build(tiny.assign(cohort=list("aaaabbcc")))


def test_spellings_of_one_level_are_merged_with_a_warning(build, tiny):
    cohort = ["Trial", "trial", "Trial ", "Trial", *["control"] * 4]
    with pytest.warns(IDIWarning, match="differ only in case or outer spaces"):
        model = build(tiny.assign(cohort=cohort))
    assert model.design_matrices.outcome["cohort"].tolist() == tiny["cohort"].tolist()


@pytest.mark.parametrize("filler", [0, 100, -1, np.inf, "never"])
def test_controls_index_times_are_ignored(build, data, assert_same_fit, filler):
    filled = data["R"].astype(object).where(data["cohort"] == 1, filler)
    assert_same_fit(build(data.assign(R=filled)), build(data))


def test_when_both_arms_have_index_times_the_trial_arm_must_be_named(build, tiny):
    tiny = tiny.assign(cohort=list("aaaabbbb"), R=1)
    with pytest.raises(IDIError, match=r"both have positive index times.* treated="):
        build(tiny)
    assert build(tiny, treated="b").design_matrices.outcome["cohort"].tolist() == [0] * 4 + [1] * 4
    with pytest.raises(IDIError, match=r"treated='c' is not a level"):
        build(tiny, treated="c")
