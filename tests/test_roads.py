"""One study gives one answer, by whichever road it reaches the model."""

import contextlib
import io
import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import idimodel
from idimodel.cli import main

pytestmark = pytest.mark.usefixtures("allow_idi_warnings")  # the gaps are reported

FROM_R = Path(__file__).parent / "reference" / "files"
TERMS = "Surv(start, stop, died) ~ cohort | nodes + albumin + id(id) + cluster(site)"
IN_DAYS, IN_DATES = f"{TERMS} + index(R)", f"{TERMS} + index(treated) + origin(entry)"
DATES = ["entry", "start", "stop", "treated"]
SEEDS = [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 21))]
SAVE_RDS = """
paths <- commandArgs(TRUE)
classes <- c(id = "character", site = "character", nodes = "integer", R = "numeric")
dates <- c(entry = "Date", start = "Date", stop = "Date", treated = "Date")
saveRDS(read.csv(paths[1], na.strings = "", colClasses = c(classes, dates)), paths[2])
"""


@cache
def study(seed):
    """Return patients, their visits, and start/stop rows that are made here, one by one.

    Ids and sites have 17 digits, and differ in the last ones. Some patients lack their site or
    their nodes, some visits lack the albumin, and some fall on the day of treatment.
    """
    rng, patients, visits, rows = np.random.default_rng(seed), [], [], []
    for number in range(110):
        in_trial = number % 5 < 2
        wait = int(rng.integers(20, 200)) if in_trial else np.nan
        last = int(np.nan_to_num(wait) + rng.integers(40, 900))
        entry = pd.Timestamp("2015-01-01") + pd.Timedelta(days=int(rng.integers(900)))
        days = {0, *rng.integers(1, last, rng.integers(4)).tolist()}
        days = sorted(days | {wait} if in_trial and number % 2 else days)
        values = np.where(rng.random(len(days)) < 0.06, np.nan, rng.normal(4, 0.5, len(days)))
        measured = dict(zip(days, values.round(3), strict=True))

        def date(day, entry=entry):
            return entry + pd.to_timedelta(day, "D")

        patient = {
            "id": str(12345678901234000 + number),
            "site": str(98765432109876500 + rng.integers(14)) if number % 37 else None,
            "cohort": int(in_trial),
            "entry": entry,
            "treated": date(wait),
            "R": wait,
            "died": int(rng.random() < 0.7),
            "nodes": rng.poisson(3) if number % 19 else np.nan,
        }
        patients.append(patient | {"end": date(last)})
        visits += [(patient["id"], date(day), value) for day, value in measured.items()]
        starts = [day for day in days if day == 0 or not np.isnan(measured[day])]
        for start, stop in zip(starts, [*starts[1:], last], strict=True):
            row = {"start": date(start), "stop": date(stop), "albumin": measured[start]}
            later = {"treated": pd.NaT, "R": np.nan} if start else {}
            rows.append(patient | row | later | {"died": patient["died"] * (stop == last)})
    visits = pd.DataFrame(visits, columns=["id", "day", "albumin"]).sample(frac=1, random_state=rng)
    return pd.DataFrame(patients), visits, pd.DataFrame(rows)


def in_days(rows):
    """Count days from entry, with any table's dates."""
    dates = {name: pd.to_datetime(rows[name]) for name in DATES}
    return rows.assign(**{x: (dates[x] - dates["entry"]).dt.days for x in ("start", "stop")})


def plainly(rows):
    """Give the table in which nothing can be misread: days, small ids and R on every row."""
    rows = in_days(rows).assign(R=rows.groupby("id")["R"].transform("first"))
    return rows.assign(**{x: rows[x].rank(method="dense") for x in ("id", "site")})


def answer(model):
    results = model.fit(inference="influence", rng=1)
    found = results.summary_frame([200], 300)[["estimate", "std_err"]].to_numpy()
    assert np.isfinite(found[0]).all()
    return found


@cache
def expected(seed):
    return answer(idimodel.idi(IN_DAYS, plainly(study(seed)[2])))


def with_integers(rows):
    return rows.assign(
        **{
            name: pd.array([None if pd.isna(x) else int(x) for x in rows[name]], dtype="Int64")
            for name in ("id", "site", "nodes")
        }
    )


def as_arrow(rows):
    table = pa.Table.from_pandas(with_integers(rows), preserve_index=False)
    fields = [x.with_type(pa.date32()) if x.name in DATES else x for x in table.schema]
    return table.cast(pa.schema(fields)).replace_schema_metadata()


def write_stata(rows, path):
    rows.fillna({"site": ""}).to_stata(path, convert_dates={x: "td" for x in DATES if x in rows})


def write_rds(rows, path):
    if not shutil.which("Rscript"):
        pytest.skip("R must write this study's file")
    with_integers(rows).to_csv(text := path.with_suffix(".csv"), index=False)
    subprocess.run(["Rscript", "-e", SAVE_RDS.strip().replace("\n", ";"), text, path], check=True)


WRITERS = {
    "rows.csv": lambda rows, path: rows.to_csv(path, index=False),
    "german.csv": lambda rows, path: rows.to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y"
    ),
    "rows.xlsx": lambda rows, path: rows.to_excel(path, index=False),
    "rows.parquet": lambda rows, path: pl.from_arrow(as_arrow(rows)).write_parquet(path),
    "rows.dta": write_stata,
    "rows.sav": lambda rows, path: pyreadstat.write_sav(rows.fillna({"site": ""}), str(path)),
    "rows.rds": write_rds,
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", WRITERS)
def test_through_a_file(tmp_path, name, seed):
    WRITERS[name](study(seed)[2], tmp_path / name)
    model = idimodel.idi(IN_DATES, idimodel.read_data(tmp_path / name))
    assert_allclose(answer(model), expected(seed), rtol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("convert", [pl.from_arrow, pa.table], ids=["polars", "Arrow"])
def test_through_another_library(convert, seed):
    model = idimodel.idi(IN_DATES, convert(as_arrow(study(seed)[2])))
    assert_allclose(answer(model), expected(seed), rtol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_through_the_array_constructor(seed):
    rows = with_integers(in_days(study(seed)[2]))
    columns = {"status": "died", "index": "R", "cluster": "site"}
    columns |= {name: name for name in ("cohort", "start", "id")}
    arrays = {argument: rows[name] for argument, name in columns.items()}
    model = idimodel.IDI(rows["stop"], rows[["nodes", "albumin"]], **arrays)
    assert_allclose(answer(model), expected(seed), rtol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["rows.csv", "rows.xlsx", "rows.parquet"])
def test_through_merge_visits(tmp_path, monkeypatch, name, seed):
    """The laboratory's file has times of day, which the patients' file lacks."""
    patients, visits, _ = study(seed)
    monkeypatch.chdir(tmp_path)
    WRITERS[name](patients, name)
    visits.assign(day=visits["day"] + pd.Timedelta(hours=8)).to_csv("visits.csv", index=False)
    flags = "--id id --time day --until end --event died --entry entry"
    with open("merged.csv", "w") as rows, contextlib.redirect_stdout(rows):
        assert main(["merge-visits", name, "visits.csv", *flags.split()]) == 0
    flags = "--inference influence --seed 1 --times 200 --tau 300 --csv"
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(["fit", IN_DATES, "merged.csv", *flags.split()]) == 0
    found = pd.read_csv(io.StringIO(output.getvalue()))[["estimate", "std_err"]]
    assert_allclose(found, expected(seed), rtol=1e-9)


@pytest.mark.parametrize("suffix", ["csv", "rds", "dta", "sav"])
def test_files_of_rs_own_making(suffix):
    rows = pd.read_csv(FROM_R / "study.csv", dtype={"id": str, "site": str})
    assert rows[["R", "albumin", "nodes"]].isna().any().all()
    reference = answer(idimodel.idi(IN_DAYS, plainly(rows)))
    read = idimodel.read_data(FROM_R / f"study.{suffix}")
    for formula, data in ((IN_DATES, read), (IN_DAYS, in_days(read))):
        assert_allclose(answer(idimodel.idi(formula, data)), reference, rtol=1e-9)


def test_an_index_time_in_single_precision_ties_with_merged_visits(tmp_path, capsys):
    patients, visits, rows = study(1)

    def years(table, name):
        entry = table["id"].map(patients.set_index("id")["entry"])
        return (table[name] - entry).dt.days / 365.25

    in_years = patients.assign(years=years(patients, "end"), R=patients["R"] / 365.25)
    write_stata(in_years.drop(columns="end").astype({"R": "float32"}), tmp_path / "patients.dta")
    visits.assign(day=years(visits, "day")).to_csv(tmp_path / "visits.csv", index=False)
    files = [str(tmp_path / name) for name in ("patients.dta", "visits.csv")]
    flags = "--id id --time day --until years --event died"
    assert main(["merge-visits", *files, *flags.split()]) == 0
    (tmp_path / "rows.csv").write_text(capsys.readouterr().out)
    found, plain = (
        idimodel.idi(IN_DAYS, data).fit(n_boot=0, rng=1).params
        for data in (tmp_path / "rows.csv", plainly(rows))
    )
    assert_allclose(found, plain, rtol=1e-6)


def test_a_competing_events_column_is_merged_as_the_message_says():
    patients, visits, rows = study(1)
    patients = patients.assign(tx=(patients["died"] == 0) & (patients.index % 2 == 0))
    names = {"id": "id", "time": "day", "until": "end", "entry": "entry"}

    def model(event):
        merged = idimodel.merge_visits(patients, visits, event=event, **names)
        return idimodel.idi(f"{IN_DATES} + competing(tx)", merged)

    with pytest.raises(idimodel.IDIError, match="each column that its `event` lists"):
        model("died")
    is_last = ~rows["id"].duplicated(keep="last")
    rows = rows.assign(tx=rows["id"].isin(patients["id"][patients["tx"]]) & is_last)
    plain = idimodel.idi(f"{IN_DAYS} + competing(tx)", plainly(rows))
    assert_allclose(answer(model(["died", "tx"])), answer(plain), rtol=1e-9)
