"""Write the table of what each method supports into the docs: ``python tests/support_table.py``."""

import re
from pathlib import Path

from idimodel.estimation.methods import ALL_METHODS
from idimodel.estimation.support import FEATURES

PAGE = Path(__file__).parents[1] / "docs" / "choosing.md"


def with_current_table(text):
    header = ["Feature", *ALL_METHODS, "Why not"]
    rows = [header, ["---"] * len(header)]
    for feature in FEATURES:
        marks = ["yes" if feature.allows(name) else "no" for name in ALL_METHODS]
        label = re.sub(r"(\w+=\S+|\w+\(\S*\))", r"`\1`", feature.label)
        rows.append([label, *marks, f"{feature.reason} {feature.not_cloned}".strip()])
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    text, n_tables = re.subn(r"^\| Feature \|.*\n(\|.*\n)+", table, text, flags=re.MULTILINE)
    assert n_tables == 1
    return text


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
