"""Write down the calls that make a model or an analysis, for the appendix of a report."""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from idimodel._r_session import read_code
from idimodel.inputs.drafts import Source
from idimodel.records.recipe import Input, Step
from idimodel.text.literals import literal

_TABLES = ("data", "controls")
_CODE = ("formula", "outcome", "subset", "criteria")  # in the formula's language
_LISTS_OF_WORDS = ("labels", "analyses")  # any other list may have an entry for each patient
_QUOTED_OR_BREAK = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`)|\s*\n\s*""")
_WITHOUT_EFFECT = ("n_jobs", "progress")


class Names(tuple[str, ...]):
    """Columns, which may be spelt out where a value for each row may not."""


def changed_arguments(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Keep the arguments that are not at their defaults."""
    defaults = {name: x.default for name, x in inspect.signature(function).parameters.items()}
    return {
        name: value
        for name, value in given.items()
        if name in defaults
        and not (type(value) is type(defaults[name]) and value == defaults[name])
    }


def recorded_step(
    function: str,
    given: Mapping[str, Any],
    source: Source | None = None,
    namespace: Mapping[str, object] | None = None,
    n_positional: int = 0,
) -> Step:
    """Spell out a call. What has an entry for each patient is only named.

    With a `namespace` the call took formulas, which may use the caller's variables in it.
    """
    arguments, inputs, texts, variables = [], [], [], dict(namespace or {})
    for place, (name, value) in enumerate(given.items()):
        if name in _WITHOUT_EFFECT:
            continue
        if namespace is not None and name in _CODE:
            value, own = _as_text(value, name)
            value = _on_one_line(value) if isinstance(value, str) else value
            variables |= own
            parts = value.values() if isinstance(value, Mapping) else [value]
            texts += [part for part in parts if isinstance(part, str)]
        is_listed = isinstance(value, list | tuple | set | range | np.ndarray) and not (
            name in _LISTS_OF_WORDS or isinstance(value, Names)
        )
        code = None if name in _TABLES or is_listed else literal(value)
        if code is None:
            # The source has a digest of its tables and arrays, which is made only when needed.
            is_held = name in _TABLES or function == "IDI"
            inputs.append(Input(name, _describe(value), "" if is_held else _digest(value)))
        arguments.append(("" if place < n_positional else name, code or name))
    before = source.definitions(texts, variables) if source is not None else []
    subset = read_code(given.get("subset"), "subset").text
    condition = None if "subset" not in given else subset if isinstance(subset, str) else ""
    return Step(function, tuple(arguments), tuple(inputs), tuple(before), condition)


def _as_text(value: Any, name: str) -> tuple[Any, dict[str, object]]:
    """Read any formulas of R's as text."""
    if not isinstance(value, Mapping):
        return read_code(value, name)
    read = {key: read_code(part, name) for key, part in value.items()}
    variables = {name: x for code in read.values() for name, x in code.variables.items()}
    return {key: code.text for key, code in read.items()}, variables


def _on_one_line(code: str) -> str:
    """Join a formula's lines, unless a comment needs its line to end. Quoted text is kept."""
    if "#" in code:
        return code
    return _QUOTED_OR_BREAK.sub(lambda found: found[1] or " ", code).strip()


def _describe(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return f"the file {literal(Path(value).name)}"
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) == 2:
        return f"a table of {shape[0]:,} rows and {shape[1]:,} columns"
    size = f" of length {len(value):,}" if hasattr(value, "__len__") else ""
    return f"the analyst's {type(value).__name__}{size}"


def _digest(value: Any) -> str:
    try:
        return str(joblib.hash(value))
    except Exception:  # a table of another library's may refuse to be pickled in any way
        return str(id(value))
