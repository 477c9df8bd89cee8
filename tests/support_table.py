"""Write the table of what each method supports into the docs: ``python tests/support_table.py``."""

import re
from pathlib import Path

from idimodel.estimation.methods import ALL_METHODS
from idimodel.estimation.support import FEATURES

PAGE = Path(__file__).parents[1] / "docs" / "checks.md"


def with_current_table(text):
    header, alike = ["Feature", *ALL_METHODS], {}
    for feature in FEATURES:
        marks = tuple("yes" if feature.allows(name) else "no" for name in ALL_METHODS)
        label = re.sub(r"(\w+=\S*[^\s)]\)?|\w+=|\w+\(\S*\))", r"`\1`", feature.label)
        alike.setdefault(marks, []).append(label)
    rows = [header, ["---"] * len(header)]
    rows += [["; ".join(labels), *marks] for marks, labels in alike.items()]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    text, n_tables = re.subn(r"^\| Feature \|.*\n(\|.*\n)+", table, text, flags=re.MULTILINE)
    assert n_tables == 1
    return text


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
