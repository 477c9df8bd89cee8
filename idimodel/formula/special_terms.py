"""Read Surv() and the special terms, and refuse R's other specials."""

from dataclasses import dataclass

from idimodel.formula.syntax.arguments import match_arguments, match_keywords
from idimodel.formula.syntax.nodes import Call, Constant, Node, joined_by, ungroup

SPECIAL_TERMS = (
    "index",
    "eligible",
    "truncation",
    "origin",
    "id",
    "censoring",
    "competing",
    "cluster",
    "strata",
)

_INTERVAL = 'Surv(left, right, type="interval2")'

_UNSUPPORTED = {
    "frailty": "There are no random effects. To allow for sites in the intervals, write "
    "cluster(site); to adjust for them, put factor(site) after the bar.",
    "offset": "Every coefficient is estimated. Enter the variable as an ordinary term.",
    "tt": "For covariates that change, give start/stop rows. For an effect that changes with "
    "time, use survival_difference() or rmst() on the results.",
}


@dataclass(frozen=True)
class Surv:
    """A time, with the indicator of whether it is an event, or an interval from `left` to it."""

    label: str
    time: Node
    event: Node | None
    start: Node | None = None
    cause: Node | None = None
    limit: Node | None = None
    left: Node | None = None


@dataclass(frozen=True)
class IndexTerm:
    """The index time, with its options."""

    time: Node
    limit: Node | None
    clock: Node | None
    resolution: Node | None
    floor: Node | None = None
    has_own_starts: bool = False


@dataclass(frozen=True)
class OriginTerm:
    """The date that times are counted from, and their unit."""

    date: Node | None
    unit: Node | None


@dataclass(frozen=True)
class CensoringTerm:
    """The terms of the censoring models, the cap on their weights, and who dropped out."""

    terms: Node
    limit: Node | None
    lost: Node | None


def read_surv(call: Call) -> Surv:
    """Read a right-censored outcome, start/stop rows, or an interval."""
    given = match_arguments(call, ("time", "time2", "event"), ("type", "cause", "max"))
    for argument in call.arguments:
        refuse_nested_specials(argument)
    if given.get("type") == Constant(call.span, "interval2"):
        if given.keys() - {"max"} != {"time", "time2", "type"}:
            raise call.span.error(
                f"An interval has two times and no status: write {_INTERVAL}, with `right` missing "
                "where no event was seen. A competing event goes in competing()."
            )
        return Surv(call.label, given["time2"], None, limit=given.get("max"), left=given["time"])
    has_start = "time2" in given and "event" in given
    kinds = ("counting" if has_start else "right", "mstate")
    if "type" in given and given["type"] not in [Constant(call.span, kind) for kind in kinds]:
        raise given["type"].span.error(
            "Surv() supports only right-censored times and intervals. Write Surv(time, event) or "
            f"Surv(start, stop, event), with no `type`, or {_INTERVAL}."
        )
    start, time = (given["time"], given["time2"]) if has_start else (None, given["time"])
    event = given.get("event", given.get("time2"))
    return Surv(call.label, time, event, start, given.get("cause"), given.get("max"))


def read_id(call: Call) -> tuple[Node, Node | None]:
    """Read ``id(patient, episode=line)``."""
    if call.keywords.count(None) != 1:
        raise call.span.error(
            "id() takes one column. A row belongs to one patient: if ids repeat across sites, join "
            "the two into one column first. For lines of therapy, write id(patient, episode=line)."
        )
    given = match_arguments(call, ("patient",), ("episode",))
    for argument in call.arguments:
        refuse_nested_specials(argument)
    return ungroup(given["patient"]), ungroup(given["episode"]) if "episode" in given else None


def read_column_term(call: Call) -> Node:
    """Read ``cluster(site)`` or ``competing(condition)``."""
    if call.keywords != (None,):
        advice = {
            "cluster": "If the groups are nested, give the largest.",
            "competing": "Join several competing events with |, as in competing(a == 1 | b == 1).",
        }
        raise call.span.error(f"{call.function}() takes one column. {advice[call.function]}")
    refuse_nested_specials(call.arguments[0])
    return ungroup(call.arguments[0])


def read_censoring(call: Call) -> CensoringTerm:
    """Read ``censoring(a + b, max=, lost=)``."""
    if call.keywords.count(None) != 1:
        raise call.span.error(
            "censoring() takes one sum of terms, as in censoring(age + ecog, max=20), or "
            "censoring(1) for none."
        )
    given = match_arguments(call, ("terms",), ("max", "lost"))
    for argument in call.arguments:
        refuse_nested_specials(argument)
    return CensoringTerm(given["terms"], given.get("max"), given.get("lost"))


def read_index(call: Call) -> IndexTerm:
    """Read ``index(time, max=, clock=, resolution=, min=, controls=)``."""
    given = match_arguments(call, ("time",), ("max", "clock", "resolution", "min", "controls"))
    for argument in call.arguments:
        refuse_nested_specials(argument)
    controls, own = given.get("controls"), Constant(call.span, "own")
    if controls not in (None, own, Constant(call.span, "imputed")):
        raise given["controls"].span.error(
            'Write controls="own" if the controls started a treatment too. The default is '
            'controls="imputed".'
        )
    return IndexTerm(
        given["time"],
        given.get("max"),
        given.get("clock"),
        given.get("resolution"),
        floor=given.get("min"),
        has_own_starts=controls == own,
    )


def read_origin(call: Call) -> OriginTerm:
    """Read ``origin(date, unit=)``. Timedeltas need only the unit."""
    given = match_arguments(call, ("date", "units"), required=0)
    for argument in call.arguments:
        refuse_nested_specials(argument)
    return OriginTerm(given.get("date"), given.get("units"))


def read_when(call: Call) -> Node | None:
    """Read the condition of ``eligible(..., when=condition)``."""
    when = match_keywords(call, ("when",)).get("when")
    if when is not None:
        refuse_nested_specials(when)
    return when


def read_eligible(call: Call) -> list[Surv]:
    """Read the events of ``eligible(a, Surv(t, e), ...)``."""
    events = []
    unnamed = (node for key, node in zip(call.keywords, call.arguments, strict=True) if key is None)
    for argument in map(ungroup, unnamed):
        if isinstance(argument, Call) and argument.function == "Surv":
            events.append(read_surv(argument))
            if events[-1].start or events[-1].cause or events[-1].limit:
                raise argument.span.error(
                    f"Inside eligible(), write Surv(time, event) or {_INTERVAL}."
                )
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


def read_strata(call: Call) -> tuple[Node, ...]:
    """Return the arguments of ``strata(a, b)`` or ``strata(a + b)``."""
    if not call.arguments or any(call.keywords):
        raise call.span.error(
            "strata() takes one or more variables and no options, as in strata(line, region)."
        )
    for argument in call.arguments:
        refuse_nested_specials(argument)
    return tuple(call.arguments)


def refuse_nested_specials(tree: Node) -> None:
    """Refuse a special term anywhere in an ordinary expression."""
    for node in tree.walk():
        if not isinstance(node, Call):
            continue
        if node.function in SPECIAL_TERMS:
            raise node.span.error(
                f"{node.function}() must stand by itself, added with +. It cannot be subtracted, "
                "or be part of an interaction, a comparison or another call. A comparison takes in "
                "all that is added after it, unless it is wrapped, as in I(age > 60)."
            )
        if node.function == "Surv":
            raise node.span.error("Surv() belongs on the left of the ~, or inside eligible().")
        if node.function in _UNSUPPORTED:
            raise node.span.error(f"`{node.brief}` is not supported. {_UNSUPPORTED[node.function]}")
