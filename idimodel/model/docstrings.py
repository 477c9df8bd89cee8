"""Descriptions that many methods of the results share, written once and added to their help."""

import inspect
import re
from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

# By the parameter as a signature has it: its name, and any default.
_PARAMETERS = {
    "alpha=0.05": ("float", "One less the confidence level."),
    "ax=None": ("matplotlib.axes.Axes, optional", "Where to draw; by default on a new figure."),
    "tau": ("float", "The horizon, from the index date and within the follow-up of both arms."),
    "times": (
        "float or list of float",
        "Times from the index date, within the follow-up of both arms.",
    ),
    "times=None": (
        "float or list of float, optional",
        "Times from the index date. By default, every step of each curve.",
    ),
}


def with_shared_help(cls: _Class) -> _Class:
    """Complete the docstrings of a class's public methods, for `help` and for the site.

    A parameter that a docstring leaves out gets its shared description, and a plot gets its
    ``Returns``. What a docstring says itself always stands.
    """
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and method.__doc__ and not name.startswith("_"):
            method.__doc__ = _completed(method)
    return cls


def _completed(method: Callable[..., object]) -> str:
    text = inspect.getdoc(method) or ""
    opening, *parts = re.split(r"\n\n(\w+)\n-+\n", text)
    sections = {"Parameters": "", "Returns": ""} | dict(zip(parts[::2], parts[1::2], strict=True))
    entries = re.findall(r"^\S.*(?:\n .*)*", sections["Parameters"], re.MULTILINE)
    own = {name: entry for entry in entries for name in re.split(" : |\n", entry)[0].split(", ")}
    described = []
    for name, parameter in list(inspect.signature(method).parameters.items())[1:]:
        key = name if parameter.default is parameter.empty else f"{name}={parameter.default!r}"
        if name not in own and key not in _PARAMETERS:
            return text  # such as a method of statsmodels, to whose help it refers
        described.append(own.get(name) or "{} : {}\n    {}".format(name, *_PARAMETERS[key]))
    sections["Parameters"] = "\n".join(dict.fromkeys(described))
    if method.__name__.startswith("plot"):
        sections["Returns"] = sections["Returns"] or "matplotlib.axes.Axes"
    headed = (f"{title}\n{'-' * len(title)}\n{body}" for title, body in sections.items() if body)
    return "\n\n".join([opening, *headed])
