"""Time of `read_data` on a million rows, beside `pandas.read_csv`. The .rds file needs Rscript."""

import argparse
import csv
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from measure import cost_of

from idimodel import read_data

MARKS = {"point": {"sep": ",", "decimal": "."}, "comma": {"sep": ";", "decimal": ","}}
SAVE_RDS = "paths <- commandArgs(TRUE); saveRDS(read.csv(paths[1]), paths[2])"
READ_ONCE = (
    "import sys, time; from idimodel import read_data; start = time.process_time(); "
    "read_data(sys.argv[1]); print(time.process_time() - start)"
)


def registry(n_rows, rng):
    """Make a table whose controls come first, so that its index time begins with a long gap."""
    in_trial = np.arange(n_rows) >= 0.9 * n_rows
    return pd.DataFrame(
        {
            "time": rng.exponential(12, n_rows).round(2),
            "event": rng.integers(2, size=n_rows),
            "cohort": np.where(in_trial, "trial", "registry"),
            "R": np.where(in_trial, rng.exponential(6, n_rows).round(2), np.nan),
            "age": rng.uniform(20, 90, n_rows).round(1),
            "nodes": pd.Series(rng.poisson(3, n_rows), dtype="Int64").mask(
                rng.random(n_rows) < 0.1
            ),
            "sex": rng.choice(["F", "M"], n_rows),
            "stage": rng.choice(["I", "II", "III", "IV", ""], n_rows),
            "diagnosis": (np.datetime64("2010-01-01") + rng.integers(4000, size=n_rows)).astype(
                str
            ),
        }
    )


def shapes(n_rows):
    """Yield the name of each table, the table, and how it is written."""
    rng = np.random.default_rng(1)
    table = registry(n_rows, rng)
    floats = pd.DataFrame(rng.normal(size=(n_rows, 6))).add_prefix("x")
    ids = "P" + table.index.astype(str).str.zfill(7)
    sites = rng.choice(["colon, left", "colon; right", 'the "other" site', "côlon"], n_rows)
    yield "Numbers, categories, dates and gaps", table, {}
    yield "With an id and unrounded times", table.assign(id=ids, time=floats["x0"].abs()), {}
    starts = table["diagnosis"].where(table["R"].notna())
    yield "With a date for the trial arm only", table.assign(start=starts), {}
    yield "With three decimals throughout", table, {"float_format": "%.3f"}
    days = {name: (table[name] * 30).round().astype("Int64") for name in ("time", "R", "age")}
    yield "With whole numbers only", table.assign(**days), {"na_rep": "."}
    yield "With TRUE and FALSE, and . for gaps", table.astype({"event": bool}), {"na_rep": "."}
    quoted = {"quoting": csv.QUOTE_NONNUMERIC, "lineterminator": "\r\n"}
    yield "With free text, in quotes", table.assign(site=sites), quoted
    yield "With every field in quotes", table, {"quoting": csv.QUOTE_ALL}
    yield "Six columns of unrounded numbers", floats, {}
    yield "Six columns of small whole numbers", (floats.abs() * 3).astype(int), {}


def median_seconds(readers, repeats):
    """Take turns, so that a drift in the machine's speed meets every reader alike."""

    def seconds(read):
        start = time.process_time()
        read()
        return time.process_time() - start

    rounds = [[seconds(read) for read in readers] for _ in range(repeats)]
    return [median(times) for times in zip(*rounds, strict=True)]


def text_files(folder, n_rows, repeats):
    print("| Table | Decimal mark | MB | pandas, s | read_data, s | Ratio |\n" + "|---" * 6 + "|")
    path = folder / "table.csv"
    for name, table, layout in shapes(n_rows):
        for mark, marks in MARKS.items():
            table.to_csv(path, index=False, **layout, **marks)
            gaps = layout.get("na_rep")
            readers = [
                partial(pd.read_csv, path, na_values=gaps, **marks),
                partial(read_data, path),
            ]
            theirs, ours = median_seconds(readers, repeats)
            figures = f"{path.stat().st_size / 1e6:.0f} | {theirs:.2f} | {ours:.2f}"
            print(f"| {name} | {mark} | {figures} | {ours / theirs:.1f} |", flush=True)


def whole_processes(folder, n_rows):
    print("\n| File | Seconds | Peak MB |\n|---|---|---|")
    table, paths = registry(n_rows, np.random.default_rng(1)), [folder / "table.csv"]
    table.to_csv(paths[0], index=False)
    if shutil.which("Rscript"):
        paths.append(folder / "table.rds")
        subprocess.run(["Rscript", "-e", SAVE_RDS, *paths], check=True)
    for path in paths:
        seconds, megabytes = cost_of([sys.executable, "-c", READ_ONCE, path])
        print(f"| {path.suffix} | {seconds:.1f} | {megabytes:,.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pd.errors.DtypeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        text_files(Path(scratch), arguments.rows, arguments.repeats)
        whole_processes(Path(scratch), arguments.rows)
