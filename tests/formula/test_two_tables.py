import pytest

import idimodel
from idimodel import IDIError, IDIWarning
from idimodel.datasets import load_pbc_visits

FORMULA = "Surv(start, stop, died) ~ cohort | age + sex + index(R) + id(id)"
ROWS = load_pbc_visits().query("id < 130").eval("died = (status == 1) * 1")
TRIAL = ROWS.query("cohort == 1").drop(columns="cohort")
CONTROLS = ROWS.query("cohort == 0").drop(columns=["cohort", "R"])


def estimate(data, formula=FORMULA, **options):
    return idimodel.idi(formula, data, **options).fit(n_boot=0, rng=1).params["cohort"]


@pytest.mark.parametrize(
    "trial",
    [
        TRIAL,
        TRIAL.astype({"sex": "category"}),
        TRIAL.astype({"died": bool}),
        TRIAL.convert_dtypes(),
    ],
)
def test_two_tables_equal_one(trial):
    assert estimate(trial, controls=CONTROLS) == pytest.approx(estimate(ROWS))


def test_two_files_equal_one_table(tmp_path):
    TRIAL.to_csv(tmp_path / "trial.csv", index=False)
    CONTROLS.to_csv(tmp_path / "controls.csv", index=False)
    found = estimate(tmp_path / "trial.csv", controls=tmp_path / "controls.csv")
    assert found == pytest.approx(estimate(ROWS))


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        (CONTROLS.rename(columns={"age": "Age"}), "`age` is not a column of `controls`.*`Age`"),
        (CONTROLS.replace({"sex": {"m": "Male", "f": "Female"}}), 'levels of `sex` differ.*"Male"'),
        (CONTROLS.assign(sex=1), "`sex` holds text in `data`, but numbers in `controls`"),
        (CONTROLS.replace({"id": {5: 2}}), r"\(patient 2\).*an id of their own"),
        (ROWS, "each table must hold one arm"),
        (CONTROLS[:0], "`controls` has no rows"),
    ],
)
def test_tables_that_disagree(controls, message):
    with pytest.raises(IDIError, match=message):
        estimate(TRIAL, controls=controls)


def test_codes_that_differ_get_a_warning():
    trial = TRIAL.assign(sex=(TRIAL["sex"] == "m") * 1)
    with pytest.warns(IDIWarning, match='"0" only in `data`, and "2" only in `controls`'):
        idimodel.idi(FORMULA, trial, controls=CONTROLS.assign(sex=(CONTROLS["sex"] == "m") + 1))


def test_slips_of_the_caller():
    with pytest.raises(IDIError, match="Check the order of the two tables"):
        estimate(CONTROLS, controls=TRIAL)
    with pytest.raises(IDIError, match=r"no column `albumen`.*`albumin`"):
        estimate(TRIAL, FORMULA + " + albumen", controls=CONTROLS)
    with pytest.raises(IDIError, match="Leave out `treated`"):
        estimate(TRIAL, controls=CONTROLS, treated=1)


def test_a_variable_of_the_caller_may_be_a_cut_off():
    formula, elderly = FORMULA + " + I(age > elderly)", 55
    model = idimodel.idi(formula, TRIAL, controls=CONTROLS)
    assert model.design_matrices.propensity.iloc[:, -1].sum() == (ROWS["age"] > elderly).sum()


@pytest.mark.parametrize(("name", "word"), [("age", "unknown"), ("stop", "ongoing"), ("died", "?")])
@pytest.mark.parametrize("argument", ["controls", "data"])
def test_a_stray_word_is_named_with_its_table_and_row(argument, name, word):
    tables = {"data": TRIAL, "controls": CONTROLS}
    tables[argument] = table = tables[argument].astype({name: object})
    table.loc[row := table.index[4], name] = word
    with pytest.raises(IDIError) as error:
        estimate(tables["data"], controls=tables["controls"])
    cell = f'In `{argument}`, `{name}` has text that is not a number in 1 row: "{word}" (row {row})'
    assert cell in str(error.value)
