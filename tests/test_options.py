"""Whole numbers that arrive as floats, as R's do, and options that are too large."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, Impute, Matching, RiskSet
from idimodel.simulation import Scenario, emulate, run_study

pytestmark = pytest.mark.usefixtures("allow_idi_warnings", "close_figures")

SMALL = Scenario(n_trial=60, n_controls=150)
DATA = SMALL.sample(rng=1)
MODEL = idimodel.idi(SMALL.formula, DATA)
GAPPY = DATA.assign(x2=DATA["x2"].mask(DATA.index % 9 == 0))


def emulated(**options):
    arms = {"arm": "x1", "treated": 1, "control": 0}
    return emulate(DATA, covariates="x2", times=0.3, delay=[0, 0.2], **arms, **options)


def imputed(m):
    return idimodel.idi(SMALL.formula, GAPPY, missing=Impute(m=m)).fit(n_boot=0, rng=1)


def drawn(axes):
    return [text.get_text() for text in axes.texts], len(axes.get_children())


USES = {
    "fit": lambda n: MODEL.fit(n_boot=n(20), rng=n(1), n_imputations=n(2), n_jobs=n(1)).summary(),
    "a large seed": lambda n: MODEL.fit(n_boot=0, rng=n(2**31 + 7)).summary(),
    "matching": lambda n: MODEL.fit(Matching(ratio=n(2)), n_boot=0, rng=1).summary(),
    "risk sets": lambda n: MODEL.fit(RiskSet(periods=n(2)), n_boot=0, rng=1).summary(),
    "copies": lambda n: imputed(n(3)).summary(),
    "compare": lambda n: MODEL.compare("ptdm", n_boot=n(4), rng=n(1), n_imputations=n(2)),
    "subgroups": lambda n: MODEL.subgroups("x1", n_boot=n(4), rng=n(1), n_imputations=n(2)),
    "timeline": lambda n: drawn(MODEL.fit(n_boot=0, rng=1).plot_timeline(n(3), rng=n(2))),
    "influence": lambda n: drawn(MODEL.fit(n_boot=0, rng=1).plot_influence(n(3))),
    "sample": lambda n: Scenario.registry(cohort_size=n(9)).sample(n(4)),
    "study": lambda n: run_study(SMALL, "naive", n_samples=n(2), rng=n(1), n_jobs=n(1)),
    "emulate": lambda n: emulated(n_controls=n(80), n_boot=n(4), rng=n(1)),
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_whole_floats_give_what_integers_give(use):
    assert repr(use(float)) == repr(use(int))


def test_a_header_row_may_be_a_float(tmp_path):
    (tmp_path / "a.csv").write_text("A title\nx,y\n1,2\n")
    table = idimodel.read_data(tmp_path / "a.csv", header_row=2.0)
    pd.testing.assert_frame_equal(table, pd.DataFrame({"x": [1], "y": [2]}), check_dtype=False)


@pytest.mark.parametrize("name", ["n_boot", "rng", "n_jobs", "n_imputations"])
@pytest.mark.parametrize("value", [2.5, np.nan, np.inf, True, "2", 2.0**53])
def test_what_is_not_exactly_a_whole_number_is_refused(name, value):
    with pytest.raises(IDIError, match=f"`{name}`"):
        MODEL.fit(**{name: value})


def test_a_seed_that_is_made_fits_an_integer_of_r():
    assert all(MODEL.compare("naive").seed < 2**31 for _ in range(12))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.fit(n_boot=10**10), "`n_boot` may be at most 1,000,000"),
        (lambda: MODEL.fit(n_imputations=10**9), "`n_imputations` may be at most 1,000,000"),
        (lambda: Impute(m=10**9), "`m` may be at most 10,000"),
        (lambda: MODEL.compare(n_boot=1e9), "`n_boot` may be at most"),
        (lambda: MODEL.subgroups("x1", n_imputations=10**30), "`n_imputations` may be at most"),
        (lambda: MODEL.fit(n_jobs=10**6), "`n_jobs` must be a number of workers up to 1,024"),
        (lambda: run_study(SMALL, n_samples=10**10), "`n_samples` may be at most 1,000,000"),
        (lambda: Scenario(n_trial=10**10), "`n_trial` may be at most 100,000,000"),
        (lambda: Scenario.registry(cohort_size=1e12), "`cohort_size` may be at most"),
        (lambda: emulated(n_controls=10**10), "`n_controls` may be at most"),
    ],
)
def test_limits_are_stated(call, message):
    with pytest.raises(IDIError, match=message):
        call()


@pytest.mark.parametrize("method", [Matching(ratio=10**12), RiskSet(periods=10**12)])
def test_options_that_the_data_bound_need_no_limit(method):
    model = idimodel.idi("Surv(time, event) ~ cohort + index(R)", DATA)
    assert np.isfinite(model.fit(method, n_boot=0, rng=1).params["cohort"])


UNDER_A_CAP = """
import resource, time
import idimodel
from idimodel.simulation import Scenario

scenario = Scenario(n_controls=3000)
data = scenario.sample(rng=1)
model = idimodel.idi(scenario.formula, data)
gappy = data.assign(x2=data["x2"].mask(data.index % 9 == 0))
# Arrow and OpenBLAS reserve almost 2 GB of addresses that they do not use, so the cap is on top.
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 2 * 10**9
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in (
    lambda: model.fit(n_boot=10**6),
    lambda: model.fit(n_imputations=10**5),
    lambda: model.compare("idi_riskset", n_imputations=10**4),
    lambda: idimodel.idi(scenario.formula, gappy, missing=idimodel.Impute(m=10**4)),
    lambda: Scenario(n_controls=10**8).sample(),
):
    start = time.process_time()
    try:
        call()
    except idimodel.IDIError as error:
        print(time.process_time() - start, error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_what_the_memory_cannot_hold_is_refused_at_once():
    command = [sys.executable, "-c", UNDER_A_CAP]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    lines = [line.split(maxsplit=2) for line in run.stdout.splitlines()]
    names = [name.strip("`") for _, name, _ in lines]
    assert names == ["n_boot", "n_imputations", "n_imputations", "m", "n_controls"], run.stderr
    assert all(float(seconds) < 1 and "GB of memory" in rest for seconds, _, rest in lines)
