import numpy as np
import patsy
import pytest


@pytest.mark.parametrize(
    "terms",
    [
        "age + stage + smoker",
        "age * sex",
        "sex:stage",
        "age:stage",
        "sex + sex:stage:weight",
        "stage * sex * smoker",
        "(age + weight + sex)**2",
        "sex / age",
        'Q("age at dx") + Q("ph.ecog") + Q("class")',
        "C(ecog)",
        'C(stage, Treatment("III")) * age',
        "C(stage, Treatment(reference='II'))",
        "C(ecog, Treatment(2))",
        "C(stage, Treatment(-1))",
        'C(stage, levels=["IV", "II", "III", "I"])',
        "C(stage, Sum) * sex",
        'C(stage, Sum("II"))',
        "C(stage, Helmert)",
        "standardize(weight) + center(age)",
        "standardize(weight, ddof=1) + standardize(age, center=False)",
        "I(age ** 2) + I(age // 10) + I(age % 7)",
        'I((age > 60) & (sex == "male"))',
        "np.log(weight) + np.maximum(age, 60) + np.where(smoker, age, 0)",
        "np.power(age, 2) + np.clip(weight, 60, 90) + np.cbrt(weight)",
        "marker + site",
    ],
)
def test_columns_and_labels_are_patsys(terms, design, patients):
    theirs = patsy.dmatrix(terms, patients, return_type="dataframe").drop(columns="Intercept")
    theirs.columns = [name.replace("'", '"') for name in theirs]
    ours = design(terms).rename(columns=lambda name: name.replace("'", '"'))
    assert sorted(ours) == sorted(theirs)
    assert ours.index.equals(theirs.index)
    np.testing.assert_allclose(ours, theirs[ours.columns], rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize(
    "terms",
    [
        "bs(age, df=5)",
        "bs(age, knots=[50, 70], degree=2)",
        "bs(age, knots=(50, 70), lower_bound=30, upper_bound=90)",
        "cr(weight, df=4, constraints='center')",
        "cc(weight, df=3, constraints='center')",
        "C(stage, Poly)",
        "C(stage, Diff)",
    ],
)
def test_columns_are_patsys_under_other_labels(terms, design, patients):
    np.testing.assert_allclose(design(terms), patsy.dmatrix(terms, patients)[:, 1:], atol=1e-10)


def test_a_basis_that_spans_the_intercept_loses_its_last_column(adjust, patients):
    study = adjust("cr(age, df=4)")
    expected = patsy.dmatrix("cr(age, df=4)", patients)[:, :-1]
    np.testing.assert_allclose(study.matrices.propensity, expected, atol=1e-12)
    assert "`cr(age, df=4)[4]`" in study.notes[0]


@pytest.mark.parametrize("terms", ["age * stage", "C(stage, Sum):sex + bs(weight, df=4)"])
def test_a_design_built_in_several_blocks_is_patsys(terms, design, patients):
    data = patients.sample(9_000, replace=True, random_state=1).sort_values("stage")
    ours = design(terms, data).to_numpy()
    theirs = np.asarray(patsy.dmatrix(terms, data))[:, 1:]
    by_sum = [matrix[:, np.argsort(np.arange(9_000) @ matrix)] for matrix in (ours, theirs)]
    np.testing.assert_allclose(*by_sum, atol=1e-10)


def test_an_interaction_of_many_factors_spans_every_cell(design, patients):
    cells = {f"f{bit}": (np.arange(64) >> bit) % 2 == 1 for bit in range(6)}
    columns = design(":".join(cells), patients.assign(**cells))
    assert np.linalg.matrix_rank(columns.assign(one=1)) == columns.shape[1] + 1 == 64
