import numpy as np
import pandas as pd
import pytest

from idimodel.estimation.pipeline import Plan, Prepared
from idimodel.estimation.settings import Settings
from idimodel.inputs.arrays import study_from_arrays
from idimodel.simulation import Scenario


@pytest.fixture(scope="session")
def plan_of():
    """Plan a fit to a data frame, whose columns x... are the covariates."""

    def make(data, method=None, design="external", **settings):
        data = pd.DataFrame(data)
        covariates = data.filter(regex="^x")
        study = study_from_arrays(
            data["time"],
            covariates if covariates.shape[1] else None,
            cohort=data["cohort"],
            index=data["R"],
            status=data["event"],
            eligible=data[["progression"]] if "progression" in data else None,
            design=design,
        )
        return Plan(*Prepared.of(study)[1:], Settings(method, **settings))

    return make


@pytest.fixture(scope="session")
def sample_of(plan_of):
    return lambda data, design="external": plan_of(data, design=design).sample


@pytest.fixture(scope="session")
def data():
    """A small study with progression, and with times in whole tenths so that many are tied."""
    frame = Scenario(n_trial=60, n_controls=150, progression=0.3).sample(rng=1)
    frame["R"] = np.floor(10 * frame["R"])
    frame[["time", "progression"]] = np.ceil(10 * frame[["time", "progression"]])
    return frame.assign(until=frame[["time", "progression"]].min(axis=1))


@pytest.fixture(scope="session")
def sample(sample_of, data):
    return sample_of(data)
