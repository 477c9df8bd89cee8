"""Turn tables into named numbers, write them compactly, and compare them with a record."""

import json

import pandas as pd
import pytest


def cells(table, by=None):
    """Return a table's numbers by row and column, with each row under its own name."""
    table = pd.DataFrame(table) if by is None else table.set_index(by)
    numbers = table.select_dtypes(["number", "bool"]).astype(float)
    names = [" / ".join(map(str, key)) if isinstance(key, tuple) else key for key in table.index]
    return numbers.set_axis(list(map(str, names))).rename(columns=str).to_dict("index")


def aligned_sums(rows):
    values = rows.astype(float).assign(rows=1.0)
    weighted = values.mul(values["weight"], axis=0).add_prefix("weighted_")
    return pd.concat([values, weighted], axis=1).groupby(rows["cohort"].to_numpy()).sum()


def as_json(cases, **more):
    """Write a table to a line, with each column's name once and twelve significant digits."""
    lines = []
    for case, tables in cases.items():
        parts = []
        for name, table in tables.items():
            rows = {key: [float(f"{x:.12g}") for x in row.values()] for key, row in table.items()}
            packed = {"columns": list(next(iter(table.values()))), "rows": rows}
            parts.append(f'  "{name}": {json.dumps(packed)}')
        lines.append(f' "{case}": {{\n' + ",\n".join(parts) + "\n }")
    rest = "".join(f',\n"{key}": {json.dumps(value, indent=1)}' for key, value in more.items())
    return '{"cases": {\n' + ",\n".join(lines) + "\n}" + rest + "}\n"


def assert_as_recorded(tables, recorded, is_excused=lambda table, row, column: False):
    """Compare every recorded cell to 1e-9. One that is excused must still exist."""
    changed = []
    for name, table in recorded.items():
        for row, values in table["rows"].items():
            for column, value in zip(table["columns"], values, strict=True):
                found = tables[name][row][column]
                is_same = found == pytest.approx(value, rel=1e-11, abs=1e-9, nan_ok=True)
                if not is_same and not is_excused(name, row, column):
                    changed.append(f"{(name, row, column)} was {value}, and is {found}")
    assert not changed, "\n".join([f"{len(changed)} numbers have changed:", *changed[:20]])
