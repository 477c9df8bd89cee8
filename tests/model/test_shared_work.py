"""No model is fitted twice in a study, and no number depends on what was fitted before."""

import copy
import pickle
from collections import Counter

import joblib
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import idimodel
from idimodel import IDIResults, Impute, RiskSet
from idimodel.analysis.comparators import classical
from idimodel.estimation.design import propensity, truncation
from idimodel.estimation.uncertainty import bootstrap
from idimodel.inputs.completion import copies, covariates
from idimodel.numerics import newton, tilting

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")

FORMULA = "Surv(time, event) ~ cohort | age + sex + index(R) + eligible(progression)"
PFS = "Surv(pfs, pfs_event)"
OPTIONS = {"n_boot": 6, "n_imputations": 2, "rng": 1}  # which make one batch for each copy


@pytest.fixture(scope="module")
def data():
    data = idimodel.datasets.load_colon_delay()
    progressed = data["progression"].notna()
    return data.assign(
        pfs=data["progression"].fillna(data["time"]), pfs_event=progressed | (data["event"] == 1)
    )


@pytest.fixture
def gappy(data):
    data = data.assign(age=data["age"].mask(data.index % 6 == 0))
    return idimodel.idi(FORMULA, data, missing=Impute(m=2))


@pytest.fixture
def fits(monkeypatch):
    """Count the calls that fit each kind of model."""
    counts = Counter()

    def watch(kind, module, name):
        fit = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *x: counts.update([kind]) or fit(*x))

    watch("truncation", truncation, "fit_breslow_each")
    watch("propensity", propensity, "fit_logistic_each")
    watch("tilt", tilting, "minimise")
    watch("imputation", covariates, "impute_variables")
    watch("classical", classical, "unweighted_cox")
    return counts


def assert_same(first, second):
    assert_frame_equal(first.summary_frame(), second.summary_frame(), check_exact=True)


@pytest.mark.parametrize("method", ["weighting", RiskSet(periods=2)])
def test_a_second_endpoint_imputes_nothing_and_aligns_no_resample(gappy, fits, method):
    second = gappy.endpoint(PFS)
    alone = pickle.loads(pickle.dumps(second)).fit(method, **OPTIONS)
    gappy.fit(method, **OPTIONS)
    fits.clear()
    assert_same(second.fit(method, **OPTIONS), alone)
    with_replicates = fits.copy()
    fits.clear()
    second.fit(method, **OPTIONS | {"n_boot": 0})
    assert with_replicates == fits
    assert not fits["imputation"]


@pytest.mark.slow
def test_no_number_depends_on_the_fits_before_it(data):
    changes = [
        {},
        {"imputation": "ptdm"},
        {"method": "matching"},
        {"method": "entropy"},
        {"method": "entropy", "imputation": "ptdm"},
        {"method": RiskSet()},
        {"method": RiskSet(periods=2)},
        {"method": RiskSet(periods=3), "n_boot": 60},
        {"method": RiskSet(periods=3), "rng": 2},
        {"n_boot": 60, "n_imputations": 1},
    ]
    for formula in (FORMULA, FORMULA.replace("age + sex + ", "")):
        model = idimodel.idi(formula, data)
        for change in changes:
            fresh = idimodel.idi(formula, data).fit(**OPTIONS | change)
            assert_same(model.fit(**OPTIONS | change), fresh)


def test_an_updated_model_or_another_seed_shares_nothing(gappy, fits):
    gappy.fit(**OPTIONS)
    younger = gappy.update(subset="sex == 1", formula=". ~ . - sex")
    for model, seed in ((younger, 1), (gappy, 2)):
        fits.clear()
        model.fit(**OPTIONS | {"rng": seed})
        assert (fits["imputation"], fits["propensity"]) == (2, 4)


def test_workers_use_and_add_to_the_shared_work(data, fits):
    model, options = idimodel.idi(FORMULA, data), OPTIONS | {"n_boot": 60}
    alone = copy.deepcopy(model).endpoint(PFS).fit(**options)
    with joblib.parallel_config(backend="threading"):
        model.fit(n_jobs=2, **options)
        fits.clear()
        assert_same(model.endpoint(PFS).fit(n_jobs=2, **options), alone)
    assert fits["propensity"] == 1


def test_work_that_would_take_much_memory_is_not_kept(gappy, fits, monkeypatch):
    for module in (bootstrap, copies):
        monkeypatch.setattr(module, "MOST_BYTES", 1000)
    first = gappy.fit(**OPTIONS)
    fits.clear()
    assert_same(gappy.fit(**OPTIONS), first)
    assert (fits["imputation"], fits["propensity"]) == (2, 4)


def test_shared_work_is_in_no_pickle_and_no_digest(data):
    age = np.where(data.index % 6 == 0, np.nan, data["age"])
    roles = {"cohort": data["cohort"], "status": data["event"], "index": data["R"]}
    model = idimodel.IDI(data["time"], age, **roles, missing=Impute(m=2))
    before = pickle.dumps(model._source)
    model.fit(**OPTIONS)
    assert pickle.dumps(model._source) == before


def test_a_comparison_fits_each_model_once(data, fits):
    methods = ["ps_only", "ptdm", "idi_none", "idi_matching", "idi_weighting", idimodel.Entropy()]
    together = idimodel.idi(FORMULA, data).compare(methods, **OPTIONS).table
    # One of each for the data and one for the batch; the propensity with and without truncation.
    assert (fits["truncation"], fits["propensity"]) == (2, 4)
    for place, method in enumerate(methods):
        alone = idimodel.idi(FORMULA, data).compare([method], **OPTIONS).table
        assert_frame_equal(together.iloc[[place]], alone, check_exact=True)


def test_a_prognostic_score_uses_the_copies_of_the_fit(gappy, fits):
    results = gappy.fit(**OPTIONS)
    gappy.fit(n_boot=0, rng=2)
    fits.clear()
    assert len(results.balance(prognostic=True)) == len(results.balance()) + 1
    assert not fits


@pytest.mark.parametrize("remove_data", [False, True])
def test_saving_fits_no_model(gappy, tmp_path, monkeypatch, remove_data):
    results, naive = gappy.fit(**OPTIONS), gappy.compare(["naive"], rng=1).table
    monkeypatch.delattr(newton, "Solution")  # which every search returns
    results.save(tmp_path / "fit.idi", remove_data=remove_data)
    saved = IDIResults.load(tmp_path / "fit.idi")._findings.table("naive")
    assert saved["estimate"].item() == naive["estimate"].item()
    with pytest.raises(NameError):
        gappy.compare(["naive"], rng=1)
