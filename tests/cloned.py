"""The cohorts that the tests of cloning share. `reference/cloning/brute_force.R` made them."""

from pathlib import Path

import pandas as pd

import idimodel

FOLDER = Path(__file__).parent / "reference" / "cloning"
FORMULA = """Surv(start, stop, status == 1) ~ treated | x + z + index(R) + id(id)
    + competing(status == 2) + eligible(P, when=well == 1)"""
DROPOUT = " + censoring(x + z, lost=lost == 1)"


def cohort(name):
    """Read "exact" or "weekly". The second has starts at 0, and deaths on the day of a start."""
    return pd.read_csv(FOLDER / f"{name}.csv")


def model_of(name, terms="", data=None, **options):
    data = cohort(name) if data is None else data
    return idimodel.idi(FORMULA + terms, data, design="single_cohort", **options)


def strategy(window=None, grace=4):
    return idimodel.Cloning(grace, "observed" if window is None else "deadline", window)
