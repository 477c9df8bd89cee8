"""Measure speed and memory, and write the tables of docs/performance.md.

It needs Rscript with survival, and installs its Python peers in temporary folders.
"""

import argparse
import re
import tempfile
import warnings

import censored
import cloning
import fits
import study
from measure import HERE, Bench
from threadpoolctl import threadpool_limits

from idimodel import IDIWarning

PAGE = HERE.parents[1] / "docs" / "performance.md"
TABLES = {
    "bootstrap": fits.bootstrap,
    "influence": fits.influence,
    "registries": fits.registries,
    "censored": censored.table,
    "study": study.table,
    "cloning": cloning.table,
    "large": fits.large,
}


def markdown(header, *rows):
    lines = (header, ["---"] * len(header), *rows)
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def with_table(page, name, table):
    """Replace the table that follows the comment with its name."""
    page, n_found = re.subn(rf"(<!-- {name} -->\n\n)(\|.*\n)+", lambda x: x[1] + table, page)
    if n_found != 1:
        raise SystemExit(f"{PAGE} must have one table after <!-- {name} -->.")
    return page


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=TABLES, help="print these, and write nothing")
    parser.add_argument("--repeats", type=int, default=3, help="runs whose median is shown")
    parser.add_argument("--folder", help="where to keep the data and lifelines between runs")
    options = parser.parse_args()
    warnings.simplefilter("ignore", IDIWarning)
    tables = {}
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        bench = Bench(options.folder or scratch, options.repeats)
        for name in options.parts or TABLES:
            tables[name] = markdown(*TABLES[name](bench))
            print(tables[name], flush=True)
    if not options.parts:
        page = PAGE.read_text(encoding="utf-8")
        for name, table in tables.items():
            page = with_table(page, name, table)
        PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
