"""Small, awkward studies that use the features of the second release."""

import numpy as np
import pandas as pd

import idimodel
from idimodel import Completed, Impute, datasets
from idimodel.simulation import Scenario
from tests.release.first_cases import SEED

COMPETING, CLUSTER, CENSORING = "competing(competing)", "cluster(site)", "censoring(x2 + stage)"
WHEN = "eligible(when=poor == 0)"
# With unequal arms, rounding decides the signs of the eigenvectors along which an imputation model
# draws its parameters, so a seed imputes other values on another processor.
EQUAL_ARMS = {"n_trial": 90, "n_controls": 90}


def with_groups(data, patient):
    """Add a factor, and sites of unequal sizes that hold one arm or both."""
    site = np.sqrt(patient * 37 % 101).astype(int) + 3 * data["cohort"]
    stage = np.array(["I", "II", "III", "I", "II", "I", "I"])[patient % 7]
    return data.assign(site=site, stage=stage, sex=np.where(patient % 3, "F", "M"))


def patients(**settings):
    """Return a row for each patient, with tied follow-up.

    `x2` has no ties, so neither have the scores by which controls and donors are matched. The
    order of tied donors is left to NumPy's sort, which differs between processors.
    """
    sizes = {} if "cohort_size" in settings else {"n_trial": 60, "n_controls": 150}
    scenario = Scenario(
        **sizes | {"progression": 0.3, "competing": 0.2, "censoring": 0.3} | settings
    )
    data = scenario.sample(SEED)
    data["time"] = np.ceil(data["time"] * 50) / 50
    return with_groups(data, data.index.to_numpy()).assign(x3=np.sin(data.index) + data["x2"])


def one_cohort():
    return patients(cohort_size=220, index_scale=1)


def gappy(data):
    """Leave gaps in a number, a binary variable and a factor."""
    order = np.arange(len(data))
    every = {"x2": 4, "x1": 9, "stage": 11}
    return data.assign(**{name: data[name].mask(order % n == 1) for name, n in every.items()})


def few_events(data, n_events=4):
    """Censor all but a few of the trial arm's events."""
    counts = (data["event"] * data["cohort"]).cumsum()
    return data.assign(event=data["event"].mask((data["cohort"] == 1) & (counts > n_events), 0))


def external(*terms, data=None, outcome="", index="R", **options):
    right = " + ".join(["x1 + x2 + stage", f"index({index})", "eligible(progression)", *terms])
    formula = f"Surv(time, event) ~ cohort {outcome} | {right}"
    return idimodel.idi(formula, patients() if data is None else data, **options)


def untied(**settings):
    """Censoring weights with no ties, no end of the study and no eligibility event."""
    scenario = Scenario(censoring=0.4, **settings)
    formula = "Surv(time, event) ~ cohort | x1 + x2 + index(R) + censoring(x1 + x2)"
    return idimodel.idi(formula, scenario.sample(SEED), design=scenario.design)


def single_cohort(*terms, **options):
    return external(*terms, data=one_cohort(), design="single_cohort", **options)


def imputed(*terms, data=None, **options):
    data = gappy(patients(**EQUAL_ARMS) if data is None else data)
    return external(*terms, data=data, missing=Impute(m=2, auxiliary=["x3"]), **options)


def completed(*terms, data=None, **options):
    """Stack the data, as copy 0, and three copies whose gaps are filled in different ways."""
    data = patients() if data is None else data
    gaps = data.index % 4 == 1
    values = [np.nan, *(data["x2"] + np.cos(data.index * copy) / 4 for copy in (1, 2, 3))]
    copies = [data.assign(x2=data["x2"].mask(gaps, x2), copy=at) for at, x2 in enumerate(values)]
    stacked = pd.concat(copies, ignore_index=True)
    return external(*terms, data=stacked, missing=Completed("copy"), **options)


def unknown_starts():
    data = patients()
    return external(data=data.assign(R=data["R"].mask(data.index % 6 == 0)), missing=Impute(m=2))


def whole_months(*terms, data=None):
    data = patients() if data is None else data
    months = {name: np.floor(data[name] * 12) / 12 for name in ("time", "R", "progression")}
    index = "R, resolution=1/12"
    return external(*terms, data=data.assign(**months), index=index, missing=Impute(m=2))


def one_trial_site():
    data = patients()
    return external(CLUSTER, data=data.assign(site=data["site"].mask(data["cohort"] == 1, 99)))


def visits(*terms, outcome="", gaps=False, **settings):
    """Return a model of start/stop rows, with a covariate that changes."""
    sizes = {} if "cohort_size" in settings else {"n_trial": 60, "n_controls": 160}
    sizes = EQUAL_ARMS if gaps else sizes
    scenario = Scenario.registry(competing=0.08, dropout_coefficients=(0.3, 1), **sizes, **settings)
    data = scenario.sample(SEED)
    data = with_groups(data, data["id"].to_numpy())
    data["x3"] = np.sin(data["id"]) + data["x"]
    data["x"] = data["x"].mask(gaps & (data["id"] % 5 == 0))
    covariates = "x" if WHEN in terms else "x + poor"
    right = " + ".join([covariates, "index(R)", "id(id)", *terms])
    formula = f"Surv(start, stop, event) ~ cohort {outcome} | {right}"
    missing = Impute(m=2, auxiliary=["x3"]) if gaps else "drop"
    return idimodel.idi(formula, data, design=scenario.design, missing=missing)


def pregnancies():
    """Return real data with late entry, heavy ties, no covariates, and the cause in the status."""
    data = datasets.load_coumarin()
    data = data[(data["cohort"] == 1) | (data["id"] % 4 == 0)]
    data = data.assign(status=pd.Categorical(data["status"], [0, 1, 2]))
    formula = "Surv(start, stop, status) ~ cohort + index(R)"
    return idimodel.idi(formula, data, cause=1, unit="weeks", labels=("Coumarin", "Unexposed"))


def two_tables():
    rows = datasets.load_pbc_visits()
    trial, controls = (rows[rows["cohort"] == arm].drop(columns="cohort") for arm in (1, 0))
    formula = "Surv(start, stop, status == 1) ~ cohort | age + log(bili) + chol + index(R) + id(id)"
    return idimodel.idi(formula, trial, controls=controls.drop(columns="R"))


def from_arrays():
    data = patients()
    return idimodel.IDI(
        data["time"],
        data[["x1", "x2"]],
        status=data["event"],
        cohort=data["cohort"],
        index=data["R"],
        eligible=data["progression"],
        competing=data["competing"],
        censoring=data[["x2"]],
        max_censoring_weight=1.5,
        cluster=data["site"],
    )
