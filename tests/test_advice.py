"""Provoke each message that shows code, write that code, and get the right answer.

The cases are in advice_cases.txt, whose first lines say how to read one. Messages that other tests
already follow are not repeated here.
"""

import re
import shutil
import subprocess
import warnings
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import idimodel
from idimodel.model.comparison import Comparison
from idimodel.simulation import Scenario, run_study
from idimodel.storage import archive

TEXT = Path(__file__).with_name("advice_cases.txt").read_text(encoding="utf-8")
BLOCKS = re.sub(r"(?m)^#.*\n", "", TEXT).strip().split("\n\n")
CASES = [dict(re.findall(r"(?m)^(\w+): +(.*)", block)) for block in BLOCKS if block.strip()]
DAY = pd.Timedelta(days=1)


@cache
def patients():
    """Return 64 patients, whose columns have the names that the messages use in their examples."""
    rng, n = np.random.default_rng(3), 64
    row, cohort = np.arange(n), np.arange(n) % 2
    wait, age = rng.integers(5, 200, n), rng.integers(12, 85, n)
    time = wait * cohort + rng.integers(30, 1500, n)
    event, progressed = (rng.random(n) < 0.75) * 1, row % 5 == 0
    table = pd.DataFrame({"time": time, "event": event, "cohort": cohort, "age": age})
    return table.assign(
        R=np.where(cohort, wait, np.nan),
        progression=np.where(progressed, time - 10, np.nan),
        its_time=np.where(progressed, time - 10, time),
        its_event=progressed * 1,
        code=np.where(event, 1 + (row % 7 < 2), 0),  # 1 for the outcome, and 2 if another came
        ecog=row // 2 % 4,
        site=row // 2 % 8,
        stage=rng.choice(["I", "II", "III"], n),
        sex=rng.choice(["F", "M"], n),
        x=rng.normal(size=n).round(2),
        a=rng.normal(size=n).round(2),
        b=rng.normal(size=n).round(2),
        patient=row,
        entry_date=pd.Timestamp("2015-01-01") + 3 * row * DAY,
    )


def split(table):
    """Give each treated patient a row for the wait, as R's tmerge does."""
    waits = table[table["cohort"] == 1].assign(time=table["R"], event=0, cohort=0, R=0.0)
    rows = pd.concat([waits, table.fillna({"R": 0})]).sort_values(["patient", "cohort"])
    return rows.assign(start=rows["R"], stop=rows["time"]).reset_index(drop=True)


def hurried():
    """Return a trial whose patients have the event so soon that few can have waited long."""
    rng = np.random.default_rng(2)
    x, wait = rng.normal(size=400), np.sort(rng.uniform(0, 2000, 200))
    time = np.r_[wait + rng.exponential(np.exp(-2 * x[:200])), rng.exponential(900, 200)]
    table = pd.DataFrame({"time": time, "event": 1, "cohort": np.arange(400) < 200, "x": x})
    return table.assign(R=pd.Series(wait))


def fit(model, *method, **options):
    return model.fit(*method, **{"n_boot": 0, "n_imputations": 2, "rng": 1} | options)


def names_for(table):
    """Return what a case may use: the columns, and short ways to build a model of this table."""

    def formula(terms="1", y="Surv(time, event)", index="index(R)", data=table, **options):
        return idimodel.idi(
            f"{y} ~ cohort | {' + '.join(filter(None, [terms, index]))}", data, **options
        )

    def arrays(endog=None, exog=None, **options):
        usual = {"status": table["event"], "cohort": table["cohort"], "index": table["R"]}
        return idimodel.IDI(table["time"] if endog is None else endog, exog, **usual | options)

    tools = {name: getattr(idimodel, name) for name in idimodel.__all__}
    tools |= {"idimodel": idimodel, "np": np, "pd": pd, "pandas": pd, "DAY": DAY, "fit": fit}
    tools |= {"Scenario": Scenario, "run_study": run_study, "split": split, "hurried": hurried}
    return tools | dict(table.items()) | {"data": table, "F": formula, "A": arrays}


def edited(table, *edits):
    for edit in filter(None, edits):
        gives_columns = re.match(r"\w+=", edit)
        table = eval(f"data.assign({edit})" if gives_columns else edit, names_for(table))
    return table


def run(code, table):
    """Return what the code gives, and all that the package says: errors, warnings and checks."""
    result, said = None, []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", idimodel.IDIWarning)
        try:
            result = eval(code, names_for(table))
        except (idimodel.IDIError, TypeError) as error:
            said.append(str(error))
    said += [str(warning.message) for warning in caught]
    if isinstance(result, idimodel.IDIResults):
        said += filter(None, result.diagnose()["advice"])
    elif isinstance(result, idimodel.IDI):
        said += result._study.remarks
    elif isinstance(result, Comparison):
        said += filter(None, result.details["notes"])
    return result, "\n".join(said)


def numbers(result):
    """Reduce an answer to the numbers that decide it."""
    if isinstance(result, idimodel.IDI):
        study = result._study
        parts = [study.entry, study.time, study.cause, study.index_time, study.eligible_until]
        parts += [study.rows.eligible, [] if study.clusters is None else study.clusters]
        parts += vars(study.matrices).values()
        return np.concatenate([np.ravel(part) for part in parts])
    if isinstance(result, idimodel.IDIResults):
        return result.params.to_numpy()
    return np.ravel(np.asarray(result, float))


@pytest.mark.usefixtures("close_figures")
@pytest.mark.parametrize(
    "case",
    [pytest.param(x, marks=[pytest.mark.slow] * ("slow" in x), id=x["says"][:50]) for x in CASES],
)
def test_following_the_advice_works(case):
    assert case.keys() <= {
        "data",
        "fault",
        "wrong",
        "says",
        "mend",
        "then",
        "right",
        "next",
        "slow",
    }
    clean = edited(patients(), case.get("data"))
    faulty = edited(clean, case.get("fault"))
    message = run(case["wrong"], faulty)[1]
    shown = re.search(case["says"], message)
    assert shown, message

    code = re.sub(r"\$(\d)", lambda group: shown[int(group[1])], case["then"])
    answer, said = run(code, edited(faulty, case.get("mend")))
    assert not re.search(case["says"], said), said
    if "next" in case:
        assert re.search(case["next"], said), said
        return
    right, expected = run(case["right"], clean)
    assert answer is not None, said
    assert right is not None, expected
    assert len(said.splitlines()) == len(expected.splitlines()), said
    np.testing.assert_allclose(numbers(answer), numbers(right), rtol=1e-9, atol=1e-9)


def test_a_fit_with_no_gaps_is_not_told_to_impute_them():
    said = run("fit(F('age', missing='impute')).plot_imputed()", patients())[1]
    assert said == "Nothing was imputed in this fit, because no value is missing."


@pytest.mark.parametrize("method", ["'riskset'", "'entropy'"])
def test_trimming_is_offered_only_for_weights_that_can_be_trimmed(method):
    table = edited(patients(), "x=(x + 1.2 * cohort).mask(patient == 0, 3)")
    said = run(f"fit(F('x'), {method})", table)[1]
    assert "One patient carries" in said
    assert "trim" not in said


def test_results_too_large_to_save_fit_without_their_patients(tmp_path, monkeypatch):
    results, path = run("fit(F('age'))", patients())[0], tmp_path / "fit.idi"
    results.save(path)
    with zipfile.ZipFile(path) as saved:
        monkeypatch.setattr(archive, "MAX_BYTES", sum(x.file_size for x in saved.infolist()) - 1)
    with pytest.raises(idimodel.IDIError, match="more than a saved file may hold") as error:
        results.save(path)
    option = re.search(r"with (\S+)\.", str(error.value))[1]
    eval(f"results.save(path, {option})")
    assert idimodel.IDIResults.load(path).params.equals(results.params)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_a_list_from_r_is_told_how_to_become_a_table(tmp_path):
    pytest.importorskip("rdata")

    def saved_by(code):
        script = f"x <- list(time = c(3, 5)); {code.removesuffix(')')}, 'x.rds')"
        subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
        return idimodel.read_data(tmp_path / "x.rds")

    with pytest.raises(idimodel.IDIError, match="does not hold a data frame") as error:
        saved_by("saveRDS(x)")
    assert saved_by(re.search(r"saveRDS.*\)", str(error.value))[0])["time"].tolist() == [3, 5]
