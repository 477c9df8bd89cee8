"""A subgroup whose events are all in one arm stays in the test of interaction."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import idimodel
from idimodel import Completed, IDIWarning

FORMULA = "Surv(time, event) ~ arm + index(R)"
RUN = {"inference": "influence", "n_imputations": 2, "rng": 1}


def level(name, trial_deaths, control_deaths):
    """Of 50 trial patients and 100 controls, these die at 5, and the rest are censored at 9."""
    died = np.r_[np.arange(50) < trial_deaths, np.arange(100) < control_deaths]
    arm = np.repeat([1, 0], [50, 100])
    data = {"time": 9 - 4 * died, "event": died, "arm": arm, "R": np.where(arm, 1, np.nan)}
    return pd.DataFrame(data).assign(level=name, x=np.sin(np.arange(150)))


def study(*deaths):
    parts = [level("a", *deaths), level("b", 20, 40), level("c", 22, 36)]
    return pd.concat(parts, ignore_index=True)


def subgroups(data, formula=FORMULA, missing="drop", **options):
    with pytest.warns(IDIWarning) as caught:
        found = idimodel.idi(formula, data, missing=missing).subgroups("level", **RUN | options)
    assert any("level = a" in str(warning.message) for warning in caught)
    return found


def words(found):
    return " ".join(str(found.summary()).split())


@pytest.mark.parametrize("deaths", [(0, 30), (12, 0), (0, 3)])
def test_it_enters_by_the_binomial_test_of_its_share_of_the_events(deaths):
    found = subgroups(study(*deaths))
    estimates, std_errs = found.table.loc[["b", "c"], ["estimate", "std_err"]].to_numpy().T

    def total(log_ratio):
        share = 50 * np.exp(log_ratio) / (50 * np.exp(log_ratio) + 100)
        pvalue = min(2 * stats.binom.pmf(deaths[0], sum(deaths), share), 1)
        return np.square((estimates - log_ratio) / std_errs).sum() + stats.chi2.isf(pvalue, 1)

    least = optimize.minimize_scalar(total, bounds=(-2, 2)).fun
    assert list(found.interaction) == pytest.approx([least, 2, stats.chi2.sf(least, 2)], rel=1e-4)
    assert (found.interaction["pvalue"] < 0.001) == (sum(deaths) > 10)
    assert "still counts in the test of interaction" in words(found)
    assert "Wald" not in words(found)


@pytest.mark.parametrize("method", ["riskset", "matching"])
def test_it_does_so_with_other_methods_and_the_bootstrap(method):
    formula = "Surv(time, event) ~ arm | x + index(R)"
    found = subgroups(study(0, 40), formula, method=method, inference="bootstrap", n_boot=30)
    assert found.interaction["df"] == 2
    assert found.interaction["pvalue"] < 0.01


def test_it_does_so_with_completed_copies_and_a_competing_event():
    data = study(0, 40).assign(other=lambda d: d.index % 50 == 49)
    copies = [data.assign(x=np.cos(data.index * k), copy=k) for k in (1, 2)]
    formula = "Surv(time, event) ~ arm | x + index(R) + competing(other)"
    found = subgroups(pd.concat(copies, ignore_index=True), formula, Completed("copy"))
    assert found.interaction["df"] == 2
    assert found.interaction["pvalue"] < 0.01


@pytest.mark.usefixtures("close_figures")
@pytest.mark.parametrize(
    ("deaths", "formula"), [((0, 0), FORMULA), ((0, 30), FORMULA.replace("arm", "arm + x"))]
)
def test_a_level_that_cannot_be_tested_is_named_beside_the_p_value(deaths, formula):
    found = subgroups(study(*deaths), formula)
    assert found.interaction["df"] == 1
    assert "this leaves out level = a" in words(found)
    assert "leaves out level = a" in " ".join(found.plot().get_title("left").split())
