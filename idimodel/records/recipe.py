"""The calls that made a model, as code that a report can print for a second programmer."""

from typing import NamedTuple


class Input(NamedTuple):
    """An argument that code cannot spell out, such as a table."""

    name: str
    description: str
    digest: str = ""  # tells two inputs of one name apart, and reveals nothing of them


class Step(NamedTuple):
    """One call. The first builds a model, and each later one is a method of what came before."""

    function: str
    arguments: tuple[tuple[str, str], ...] = ()  # each keyword, or "" for none, with its code
    inputs: tuple[Input, ...] = ()  # those arguments whose code is only a name
    before: tuple[str, ...] = ()  # lines that set the caller's variables which a formula uses
    subset: str | None = None  # if it sets one: the condition, or "" for chosen rows or for none


Recipe = tuple[Step, ...]
