import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel import IDIError, IDIWarning

PLAIN = "Surv(time, event) ~ cohort + index(R)"
LONG = 10**16
SITES = {
    "long numbers": [LONG + site for site in range(8)],
    "long text": [str(LONG + site) for site in range(8)],
    "leading zeros": ["7", "07", "007", "8", "08", "008", "9", "09"],
    "decimals": ["1001.1", "1001.10", "1001.100", "1002.1", "1e3", "1000", "1,234", "1.234"],
    "a word among numbers": [1, 2, 3, "A10", 5, 6, 7, 8],
}


def std_err(formula, data, **options):
    model = idimodel.idi(formula, data, **options)
    return model.fit(inference="influence", n_imputations=2, rng=1).bse.iloc[0]


@pytest.mark.filterwarnings("ignore:.*clusters")
@pytest.mark.parametrize("names", SITES.values(), ids=SITES)
@pytest.mark.parametrize("term", ["site", "factor(site)"])
def test_sites_stay_as_written(data, names, term):
    place = np.arange(len(data)) ** 2 % 23 % 8
    named = data.assign(site=[names[at] for at in place])
    expected = std_err(f"{PLAIN} + cluster(site)", data.assign(site=place))
    assert std_err(f"{PLAIN} + cluster({term})", named) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("names", SITES.values(), ids=SITES)
@pytest.mark.parametrize("term", ["who", "as.character(who)", "interaction(who, cohort)"])
def test_patients_stay_as_written(tiny, names, term):
    assert len(idimodel.idi(f"{PLAIN} + id({term})", tiny.assign(who=names)).endog) == 8


@pytest.mark.parametrize("dtype", ["float64", "uint64"])
def test_long_ids_survive_the_stacking_of_two_tables(tiny, dtype):
    trial = tiny[:4].assign(who=LONG + np.arange(4))
    controls = tiny[4:].assign(who=np.arange(4).astype(dtype))
    assert len(idimodel.idi(f"{PLAIN} + id(who)", trial, controls=controls).endog) == 8


@pytest.mark.parametrize(("first", "dtype"), [(LONG, "float64"), (20_000_000, "float32")])
def test_ids_that_arrive_as_floats_are_doubted(tiny, first, dtype):
    tiny["who"] = (first + np.arange(8)).astype(dtype)
    with pytest.raises(IDIError, match="cannot keep all of its digits"):
        idimodel.idi(f"{PLAIN} + id(who)", tiny)
    with pytest.warns(IDIWarning, match="cannot keep all of its digits"):
        idimodel.idi(f"{PLAIN} + cluster(who)", tiny)


def test_sites_that_differ_in_case_are_kept_apart_with_a_word(tiny):
    tiny["site"] = pd.Series(["aB", "Ab", "c", " c"] * 2)
    with pytest.warns(IDIWarning, match=r"differ only in case.* See rows 0, 1, 4, 5\."):
        model = idimodel.idi(f"{PLAIN} + cluster(site)", tiny)
    assert model._study.clusters.tolist() == [0, 1, 2, 2] * 2
    model = idimodel.idi(f"{PLAIN} + cluster(site)", tiny.astype({"site": "category"}))
    assert len(set(model._study.clusters)) == 3


def test_long_sites_are_levels_outside_cluster_too(data):
    names = [str(LONG + site) for site in range(2)]
    model = idimodel.idi(PLAIN, data.assign(site=np.resize(names, len(data))))
    assert model.subgroups("site", n_boot=0, rng=1).table.index.tolist() == names


def test_codes_that_become_one_number_are_named_and_the_fix_works(data):
    data["site"] = np.resize(["007", "7", "8"], len(data))
    formula = "Surv(time, event) ~ cohort | factor(site) + index(R)"
    with pytest.warns(IDIWarning, match=r'become one value: \("007", "7"\)'):
        idimodel.idi(formula, data)
    results = idimodel.idi(formula, data.astype({"site": "category"})).fit(n_boot=0, rng=1)
    assert {"factor(site)[007]", "factor(site)[7]"} < set(results.balance().index)
