"""Pass a public method's keywords on, and answer a wrong one with the right spelling."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from idimodel.estimation.methods import ALL_METHODS
from idimodel.text.wording import suggestion

_P = ParamSpec("_P")
_T = TypeVar("_T")

_SYNONYMS = {
    "rng": ("seed", "random_state", "random_seed"),
    "n_boot": ("B", "R", "boot", "nboot", "n_bootstrap", "reps", "replicates"),
    "n_jobs": ("cores", "ncpus", "workers"),
}
MODEL_OPTIONS = (
    "design",
    "later_starts",
    "missing",
    "subset",
    "criteria",
    "treated",
    "cause",
    "unit",
    "labels",
    "variable_labels",
)


def passed_on(variables: Mapping[str, Any], but: Collection[str] = ()) -> dict[str, Any]:
    """Return a method's arguments by name, given the `locals()` of its first statement."""
    return {name: x for name, x in variables.items() if name not in ("self", "cls", *but)}


def with_keyword_hints(method: Callable[_P, _T]) -> Callable[_P, _T]:
    """Add advice to the `TypeError` of an unknown keyword."""
    known = list(inspect.signature(method).parameters)

    @wraps(method)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        for name in (name for name in kwargs if name not in known):
            raise TypeError(
                f"{method.__qualname__}() got an unexpected keyword argument {name!r}."
                + _advice(name, kwargs[name], known)
            )
        return method(*args, **kwargs)

    return checked


def _advice(name: str, value: object, known: Collection[str]) -> str:
    shown = repr(value) if isinstance(value, str | int | float) else "..."
    for right, synonyms in _SYNONYMS.items():
        if name in synonyms and right in known:
            return f" Write {right}={shown}."
    for method in ALL_METHODS.values():
        if name in (field.name for field in fields(method)):
            call = f"idimodel.{method.__name__}({name}={shown})"
            spelling = f"compare([{call}])" if "analyses" in known else f"fit({call})"
            return f" It is an option of a method: write {spelling}."
    if name in MODEL_OPTIONS:
        return f" It is an option of the model: write idi(formula, data, {name}={shown})."
    if name in ("alpha", "times", "tau"):
        return f" It is chosen after the fit, as in results.summary({name}={shown})."
    return suggestion(name, known)
