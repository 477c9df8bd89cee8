"""Propensity weights alone: a replicate in which one arm outlasts the other has no estimate."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import idimodel
from idimodel import IDIWarning

SIZE, N_BOOT = 20, 100


def compare(n_lasting):
    order = np.arange(SIZE)
    trial = pd.DataFrame({"cohort": 1, "time": 50.5 + order, "event": True})
    controls = pd.DataFrame(
        {"cohort": 0, "time": np.where(order < n_lasting, 60.0, 1.0) + order, "event": True}
    )
    data = pd.concat([trial, controls], ignore_index=True).assign(R=0.0)
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", data)
    return model.compare(["ps_only"], n_boot=N_BOOT, rng=1)


def test_failed_replicates_are_counted_in_a_warning_and_a_note():
    with pytest.warns(IDIWarning, match=f"^ps_only: .* of {N_BOOT} bootstrap replicates failed"):
        comparison = compare(n_lasting=1)
    note = comparison.details.loc["ps_only", "notes"]
    n_failed = int(re.match(rf"(\d+) of {N_BOOT} bootstrap replicates failed", note)[1])
    fewest, most = stats.binom.interval(0.999, N_BOOT, (1 - 1 / SIZE) ** SIZE)
    assert fewest <= n_failed <= most
    assert f"[1] ps_only: {n_failed} of {N_BOOT}" in comparison.summary().as_text()
    assert np.isfinite(comparison.table).all(axis=None)


def test_nothing_is_said_when_every_replicate_overlaps():
    assert compare(n_lasting=SIZE).details.loc["ps_only", "notes"] == ""
