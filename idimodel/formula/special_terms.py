"""Read Surv(), index(), eligible(), truncation() and origin(), and refuse R's other specials."""

from dataclasses import dataclass

from idimodel.formula.syntax.arguments import match_arguments, match_keywords
from idimodel.formula.syntax.nodes import Call, Constant, Node, joined_by, ungroup

SPECIAL_TERMS = ("index", "eligible", "truncation", "origin")

_NO_CLUSTERS = (
    "The bootstrap resamples patients, so each row must be one independent patient. Remove it; "
    "to adjust for a grouping such as the site, put factor(site) after the bar."
)
_UNSUPPORTED = {
    "strata": "The models have one baseline hazard. To adjust for the variable, put it after the "
    "bar as factor(x); for separate analyses, use subset=.",
    "cluster": _NO_CLUSTERS,
    "frailty": _NO_CLUSTERS,
    "offset": "Every coefficient is estimated. Enter the variable as an ordinary term.",
    "tt": "Covariates are fixed at pathway entry. For an effect that changes with time, use "
    "survival_difference() or rmst() on the results.",
}


@dataclass(frozen=True)
class Surv:
    """A time, with the indicator of whether it is an event."""

    label: str
    time: Node
    event: Node | None


@dataclass(frozen=True)
class IndexTerm:
    """The index time, with its options."""

    time: Node
    limit: Node | None
    clock: Node | None


@dataclass(frozen=True)
class OriginTerm:
    """The date that times are counted from, and their unit."""

    date: Node | None
    unit: Node | None


def read_surv(call: Call) -> Surv:
    """Read a right-censored outcome."""
    given = match_arguments(call, ("time", "time2", "event"), ("type",))
    if "time2" in given and "event" in given:
        raise call.span.error(
            "Surv(start, stop, event) is not supported: the trial arm's delayed entry is given by "
            "index(). With one row for each patient, write Surv(stop, event) and index(start)."
        )
    if "type" in given and given["type"] != Constant(call.span, "right"):
        raise given["type"].span.error(
            "Surv() supports only right-censored times. Write Surv(time, event), with no `type`."
        )
    for argument in call.arguments:
        refuse_nested_specials(argument)
    return Surv(call.label, given["time"], given.get("event", given.get("time2")))


def read_index(call: Call) -> IndexTerm:
    """Read ``index(time, max=, clock=)``."""
    given = match_arguments(call, ("time",), ("max", "clock"))
    for argument in call.arguments:
        refuse_nested_specials(argument)
    return IndexTerm(given["time"], given.get("max"), given.get("clock"))


def read_origin(call: Call) -> OriginTerm:
    """Read ``origin(date, unit=)``. Timedeltas need only the unit."""
    given = match_arguments(call, ("date", "units"), required=0)
    for argument in call.arguments:
        refuse_nested_specials(argument)
    return OriginTerm(given.get("date"), given.get("units"))


def read_eligible(call: Call) -> list[Surv]:
    """Read the events of ``eligible(a, Surv(t, e), ...)``."""
    match_keywords(call, ())
    events = []
    for argument in map(ungroup, call.arguments):
        if isinstance(argument, Call) and argument.function == "Surv":
            events.append(read_surv(argument))
            continue
        if joined_by(argument, "+"):
            raise argument.span.error(
                "Separate the events of eligible() with commas, as in eligible(a, b). If you mean "
                "the sum of two times, write I(a + b)."
            )
        refuse_nested_specials(argument)
        events.append(Surv(argument.label, argument, None))
    return events


def read_truncation(call: Call) -> Node:
    """Return the terms of ``truncation(a + b)``."""
    if call.keywords != (None,):
        raise call.span.error(
            "truncation() takes one sum of terms, as in truncation(age + ecog), or truncation(1) "
            "for none."
        )
    refuse_nested_specials(call.arguments[0])
    return call.arguments[0]


def refuse_nested_specials(tree: Node) -> None:
    """Refuse a special term anywhere in an ordinary expression."""
    for node in tree.walk():
        if not isinstance(node, Call):
            continue
        if node.function in SPECIAL_TERMS:
            raise node.span.error(
                f"{node.function}() must stand by itself, added with +. It cannot be subtracted, "
                "or be part of an interaction, a comparison or another call."
            )
        if node.function == "Surv":
            raise node.span.error("Surv() belongs on the left of the ~, or inside eligible().")
        if node.function in _UNSUPPORTED:
            raise node.span.error(f"`{node.brief}` is not supported. {_UNSUPPORTED[node.function]}")
