"""Find what a formula takes from its caller, so that a report can say it."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from idimodel.formula.caller import find_function, find_setting
from idimodel.formula.special_terms import SPECIAL_TERMS
from idimodel.formula.syntax.nodes import Call, Name
from idimodel.formula.syntax.parser import parse
from idimodel.formula.syntax.source import FormulaError
from idimodel.text.literals import literal


def callers_definitions(
    texts: Sequence[str], columns: Collection[str], namespace: Mapping[str, object]
) -> list[str]:
    """Assign each setting that the `texts` use. A function or a long list gets a comment."""
    lines = []
    for text in texts:
        try:
            nodes = parse(text.strip().removeprefix("~")).walk()
        except FormulaError:  # a change that update() completes before it is read
            continue
        for node in nodes:
            if isinstance(node, Name) and node.name not in columns:
                if find_setting(node.name, namespace, single=False) is not None:
                    lines.append(_assignment(node.name, namespace[node.name]))
            elif isinstance(node, Call) and node.function not in ("Surv", *SPECIAL_TERMS):
                name = node.function.partition(".")[0]
                if name != "np" and find_function(node.function, namespace) is not None:
                    lines.append(f"# Define {name} as the analyst did.")
    return list(dict.fromkeys(lines))


def _assignment(name: str, value: object) -> str:
    code = literal(value.to_numpy() if isinstance(value, pd.Series | pd.Index) else value)
    if code is None or not name.isidentifier():
        return f"# Define {name} as the analyst did."
    return f"{name} = {code}"
