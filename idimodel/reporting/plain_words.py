"""Write terms, conditions and messages with no code, for a reader who does not program."""

import re
from collections.abc import Mapping
from dataclasses import fields, replace

from idimodel.analysis.findings import Findings
from idimodel.formula.syntax.nodes import Call, Chain, Constant, Group, Name, Node, Prefix, ungroup
from idimodel.formula.syntax.parser import parse
from idimodel.formula.syntax.source import FormulaError
from idimodel.records.study import Labels
from idimodel.text.terms import in_words
from idimodel.text.wording import without_rows

_TESTS = {"==": "is", "!=": "is not", "<=": "≤", ">=": "≥", "<": "<", ">": ">", "%in%": "is"}
_JOINS = {"&": "and", "&&": "and", "|": "or", "||": "or"}
_TIMES = "\N{MULTIPLICATION SIGN}"
_PHRASES = {
    **dict.fromkeys(("ns", "bs", "cr", "cc"), "a spline of {}"),
    "poly": "a polynomial of {}",
    **dict.fromkeys(("log", "log2", "log10", "log1p"), "log {}"),
    **dict.fromkeys(("is.na", "isnan", "isna"), "{} is missing"),
    **dict.fromkeys(("scale", "center", "standardize", "addNA", "droplevels", "Surv", "I"), "{}"),
    **dict.fromkeys(("factor", "ordered", "relevel", "C", "numeric", "double", "integer"), "{}"),
    **dict.fromkeys(("logical", "character", "Date"), "{}"),
    "sqrt": "the square root of {}",
    "cut": "{} in groups",
}
_QUOTED = re.compile(r"`([^`]*)`")
# These messages count rows only where each patient has one.
_ROWS_LEFT_OUT = re.compile(r"^((?:Dropped [\d,]+ of|Left out) [\d,]+) row")
_SENTENCE_ENDS = re.compile(r"(?<=[.?!])\s+(?=(?:[^`]*`[^`]*`)*[^`]*$)")
_CODE = re.compile(r"[\w.]\(|\w=|\bresults\.|`|\"idi_")
_ADVICE = re.compile(
    r"(Add|Build|Call|Cap|Change|Check|Convert|Correct|Count|Drop|End|Fill|Find|Give|If|Impute|Keep"
    r"|Leave|Look|Make|Mark|Merge|Move|Name|Narrow|Otherwise|Pass|Prefer|Put|Raise|Record|Rename"
    r"|Report|Say|See|Set|Take|To|Try|Use|Write|Do both|Analyse|Choose|Compare|Compute"
    r"|Define|Fit|Group|Join|Lengthen|Let|List|Nest|Read|Recode|Remove|Update|Widen|Wrap)\b"
)


class PlainLabels(Labels):
    """Labels that also put a formula's functions and operators into words."""

    @classmethod
    def of(cls, labels: Labels) -> "PlainLabels":
        """Take over a fit's labels."""
        return cls(**{field.name: getattr(labels, field.name) for field in fields(labels)})

    def words(self, term: str) -> str:
        """Return what a clinician should see for a column, a term, a level or a condition."""
        known = dict(self.variables)
        if term in known:
            return known[term]
        if term == "(index time)":
            return "Index time"
        if (node := _parsed(term)) is not None:
            return _spelt(node, known)
        if marked := re.fullmatch(r"(.+) = (.+)", term):  # as Labels.outcome writes an event
            name = self.words(marked[1])
            return name if marked[2] in ("1", "True") else f"{name}: {marked[2]}"

        def spell(factor: str) -> str:
            node = None if factor in known else _parsed(factor)
            return known.get(factor, factor) if node is None else _spelt(node, known)

        return in_words(term, known, spell)

    @property
    def censoring_terms(self) -> str:
        """What the censoring models use, and any cap on their weights."""
        return super().censoring_terms.replace(" + ", ", ")


def in_plain_words(findings: Findings) -> Findings:
    """Return findings from which every table, figure and sentence is made without code."""
    return replace(findings, labels=PlainLabels.of(findings.labels))


def plain_message(message: str, labels: Labels) -> str:
    """Keep what a warning found, and leave out its advice on code. Nothing may be left."""
    kept = []
    for place, sentence in enumerate(_SENTENCE_ENDS.split(without_rows(message))):
        if place and _ADVICE.match(sentence):
            continue
        if _has_code(sentence):  # the finding may come before the code, or around it
            sentence = re.sub(r"\b(eligible|censoring)\(\)", r"the \1 terms", sentence)
            sentence = sentence.replace("the eligible terms", "the conditions of eligibility")
        while _has_code(sentence) and not place and (cut := re.match(r"(.*)[;,:] ", sentence)):
            sentence = f"{cut[1]}."
        if not _has_code(sentence):
            text = _QUOTED.sub(lambda name: labels.words(name[1]), sentence)
            text = _ROWS_LEFT_OUT.sub(r"\1 patient", text)
            kept.append(text[:1].upper() + text[1:])
        elif not place:
            return ""
    return " ".join(kept)


def _has_code(sentence: str) -> bool:
    return bool(_CODE.search(_QUOTED.sub("", sentence)))


def _parsed(text: str) -> Node | None:
    try:
        return parse(text)
    except FormulaError:
        return None


def _spelt(node: Node, known: Mapping[str, str]) -> str:
    parts = [_spelt(child, known) for child in node.children]
    match node:
        case Name(name=name):
            return known.get(name, name)
        case Constant(value=str(text)):
            return text
        case Group():
            return f"({parts[0]})"
        case Prefix(operator="!", operand=Call(function="is.na")):
            return parts[0].removesuffix("missing") + "known"
        case Prefix(operator=operator):
            return f"not {parts[0]}" if operator == "!" else operator + parts[0]
        case Chain(operators=("^" | "**",), operands=(_, Constant(value=2))):
            return f"{parts[0]} squared"
        case Chain(operators=(":",), operands=(Constant(), Constant())):
            return " to ".join(parts)
        case Chain(operators=operators):
            words = {**_TESTS, **_JOINS, ":": _TIMES, "*": _TIMES, "^": "to the power of"}
            steps = (
                f"{words.get(x, x)} {part}" for x, part in zip(operators, parts[1:], strict=True)
            )
            return " ".join([parts[0], *steps])
        case Call(function="c"):
            return " or ".join(parts)
        case Call(function=function, arguments=(_, *_)):
            return _call(re.sub(r"^(np|numpy|pd|as)\.", "", function), node, parts, known)
    return node.label


def _call(function: str, node: Call, parts: list[str], known: Mapping[str, str]) -> str:
    if function == "Surv" and "type" in node.keywords:  # an interval ends when the event is seen
        return parts[1]
    if function == "strata":
        return " and ".join(parts)
    if function in _PHRASES:
        first = node.arguments[0]
        is_sum = isinstance(ungroup(first), Chain) and _PHRASES[function] != "{}"
        return _PHRASES[function].format(f"({parts[0]})" if is_sum else parts[0])
    names = dict.fromkeys(_spelt(x, known) for x in node.walk() if isinstance(x, Name))
    return f"a function of {' and '.join(names)}" if names else parts[0]
