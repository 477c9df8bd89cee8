"""Write a value as the Python code that makes it."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass

import numpy as np

_LONGEST_LIST = 50


def literal(value: object) -> str | None:
    """Return the code, or None if the value is too long, or is no plain value or option of ours."""
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
        value = value.tolist() if value.size <= _LONGEST_LIST else ...
    if isinstance(value, str):
        code = repr(str(value))
        return code if '"' in value else f'"{code[1:-1]}"'
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    if value is None or type(value) in (bool, int, float):
        return repr(value)
    if is_dataclass(value) and type(value).__module__.startswith("idimodel."):
        options = [(f"{x.name}=", getattr(value, x.name)) for x in fields(value)]
        return _joined(f"idimodel.{type(value).__name__}(", options, ")")
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return _joined("{", [(f"{literal(key)}: ", x) for key, x in value.items()], "}")
    if isinstance(value, list | tuple | range | set) and len(value) <= _LONGEST_LIST:
        items = sorted(value, key=repr) if isinstance(value, set) else value
        return _joined("[", [("", item) for item in items], "]")
    return None


def _joined(opening: str, items: list[tuple[str, object]], closing: str) -> str | None:
    codes = [(prefix, literal(item)) for prefix, item in items]
    if any(code is None for _, code in codes):
        return None
    return opening + ", ".join(f"{prefix}{code}" for prefix, code in codes) + closing
