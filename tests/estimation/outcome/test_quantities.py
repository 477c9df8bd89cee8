"""A new estimate is one class: the driver, step 4 and saved files need nothing more."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel.analysis.driver import analyse, diagnose
from idimodel.analysis.inference.kinds import intervals_of
from idimodel.estimation.failure import NotEstimableError
from idimodel.estimation.outcome.derivative import Derivative
from idimodel.estimation.outcome.quantities import USUAL, Quantity
from idimodel.estimation.pipeline import Prepared
from idimodel.estimation.settings import Run, Settings
from idimodel.storage.saved_fit import load_fit, save_fit


class MeanFollowUp(Quantity):
    """That of the trial arm, whose weights are 1, so that its standard error is known."""

    name = "mean_follow_up"

    def compute(self, arms):
        return np.array([arms.time[arms.alignment.treated].mean()])

    def differentiate(self, arms, value, rows, places):
        treated = arms.alignment.treated
        return Derivative.of_numbers((treated * (arms.time - value) / treated.sum())[None])


class Fragile(MeanFollowUp):
    def compute(self, arms):
        if arms.nuisance.resample.counts[0] == 0:
            raise NotEstimableError("the first patient was not drawn")
        return super().compute(arms)


def fits_of(model, quantity, inference):
    settings = Settings(idimodel.Weighting(), n_imputations=1, inference=inference)
    return analyse([Prepared.of(model._study)], settings, Run(300, 1), (*USUAL, quantity))


# The standard error of a standard deviation of 300 replicates is 4%.
@pytest.mark.parametrize(("inference", "rtol"), [("influence", 1e-9), ("bootstrap", 0.12)])
def test_a_new_quantity_gets_its_error_and_is_saved(colon_model, tmp_path, inference, rtol):
    waits = idimodel.datasets.load_colon_delay().query("cohort == 1").eval("time - R")
    findings = diagnose(fits_of(colon_model, MeanFollowUp(), inference)).findings
    save_fit(tmp_path / "fit.idi", findings, None)
    found = load_fit(tmp_path / "fit.idi")[0].uncertainty.of("mean_follow_up").table(0.05)
    assert_allclose(found["estimate"], waits.mean())
    assert_allclose(found["std_err"], waits.sem(), rtol=rtol)


def test_a_quantity_that_fails_is_counted_and_spares_the_others(colon_model):
    uncertainty = intervals_of(fits_of(colon_model, Fragile(), "bootstrap")).uncertainty
    failed = np.array(uncertainty.failures) == "the first patient was not drawn"
    assert failed.mean() == pytest.approx(np.exp(-1), abs=0.09)
    assert (np.isnan(uncertainty.draws("mean_follow_up")[:, 0]) == failed).all()
    assert not np.isnan(uncertainty.draws("params")).any()
