"""Expand R's model operators (+ - : * / ^ %in%) into a list of terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from idimodel.formula.syntax.nodes import (
    COMPARISONS,
    Call,
    Chain,
    Constant,
    Dot,
    Name,
    Node,
    Prefix,
    joined_by,
    ungroup,
)
from idimodel.formula.syntax.source import FormulaError
from idimodel.inputs.columns.covariates import MAX_COLUMNS
from idimodel.text.wording import shorten

Term = tuple[Node, ...]  # the variables that are multiplied together
_Sum = dict[int, None]  # an ordered set of terms, each with a bit for each of its variables

_MAX_INTERIM_TERMS = 2 * MAX_COLUMNS  # some may yet be removed
_MAX_PRODUCTS = 1_000_000


@dataclass(frozen=True)
class Summand:
    """One of the things that a part of the formula adds up, or removes."""

    node: Node
    removed: bool = False


def summands(node: Node) -> list[Summand]:
    """Split a sum, opening the brackets that make no difference."""
    inner = ungroup(node)
    if isinstance(inner, Prefix) and inner.operator != "!":
        return [Summand(inner.operand, removed=inner.operator == "-")]
    if not (isinstance(inner, Chain) and joined_by(inner, "+", "-")):
        return [Summand(node)]
    result = summands(inner.operands[0])
    for operator, operand in inner.steps:
        parts = summands(operand)
        is_plain = operator == "+" and (len(parts) == 1 or not any(p.removed for p in parts))
        result += parts if is_plain else [Summand(operand, removed=operator == "-")]
    return result


def is_intercept(node: Node) -> bool:
    """Whether a term is 0 or 1. Each model has the intercept that it needs, so both are ignored."""
    return isinstance(node, Constant) and type(node.value) is float and node.value in (0, 1)


def is_variable(node: Node) -> bool:
    """Whether a term is computed from the data, rather than expanded into other terms."""
    inner = ungroup(node)
    if isinstance(inner, Name | Call):
        return True
    if joined_by(inner, "|"):
        if not joined_by(ungroup(inner.children[0]), *COMPARISONS, "&", "%in%"):
            raise node.span.error(
                f"`{node.brief}` is a random effect, which is not supported. To adjust for a "
                "grouping such as the site, put factor(site) after the bar. Write a logical 'or' "
                "as I(a | b)."
            )
        return True
    if joined_by(inner, *COMPARISONS, "&") or (isinstance(inner, Prefix) and inner.operator == "!"):
        if inner is node:
            _refuse_swallowed_sum(node)
        return True
    if isinstance(inner, Chain) and inner.operators == ("%in%",):  # not nesting, given values
        values = inner.operands[1]
        return not any(isinstance(part, Name | Dot) for part in values.walk())
    return joined_by(inner, "%%", "%/%")


def _refuse_swallowed_sum(node: Node) -> None:
    for child in node.children:
        if joined_by(child, "+", "-"):
            raise node.span.error(
                "Comparisons, & and ! bind more loosely than +, so this is all one term. Wrap the "
                "condition in I(), as in I(age > 60) + stage."
            )
        if isinstance(child, Chain | Prefix):
            _refuse_swallowed_sum(child)


def too_wide(*term: Node) -> FormulaError:
    """Make the error for a term that takes a design over the limit."""
    label = shorten(":".join(node.label for node in term))
    return term[-1].span.error(
        f"`{label}` takes the design over the limit of {MAX_COLUMNS:,} columns. Use fewer terms, "
        "levels or interactions, and leave out any column that identifies patients."
    )


def expand(parts: Sequence[Summand], dot: Sequence[str] | None, notes: list[str]) -> list[Term]:
    """List the terms in R's order: main effects first. `dot` has the columns that . stands for."""
    expander = _Expander(dot, notes)
    terms = sorted(expander.add_up(parts), key=int.bit_count)
    variables = list(expander.bits)
    return [tuple(variables[place] for place in _places(term)) for term in terms]


def _places(term: int) -> Iterable[int]:
    while term:
        yield (term & -term).bit_length() - 1
        term &= term - 1


class _Expander:
    def __init__(self, dot: Sequence[str] | None, notes: list[str]) -> None:
        self._dot, self._notes = dot, notes
        self._dot_terms: _Sum | None = None
        self._products = 0
        self.bits: dict[Node, int] = {}

    def add_up(self, parts: Sequence[Summand]) -> _Sum:
        total: _Sum = {}
        for part in parts:
            terms = self._expand(part.node)
            self._spend(len(terms), part.node)
            if not part.removed:
                total.update(terms)
                if len(total) > _MAX_INTERIM_TERMS:
                    raise too_wide(part.node)
                continue
            if terms and total.keys().isdisjoint(terms):
                self._notes.append(
                    f"`- {part.node.brief}` removes nothing, as no such term comes before it. For "
                    "a difference of two columns, write I(a - b)."
                )
            for term in terms:
                total.pop(term, None)
        return total

    def _spend(self, products: int, node: Node) -> None:
        self._products += products
        if self._products > _MAX_PRODUCTS:
            raise too_wide(node)

    def _bit(self, variable: Node) -> int:
        return self.bits.setdefault(variable, 1 << len(self.bits))

    def _expand(self, node: Node) -> _Sum:
        inner = ungroup(node)
        if is_variable(node):
            return {self._bit(inner): None}
        if is_intercept(inner):
            return {}
        if isinstance(inner, Dot):
            return self._expand_dot(inner)
        if isinstance(inner, Prefix) or joined_by(inner, "+", "-"):
            return self.add_up(summands(inner))
        if not isinstance(inner, Chain):
            raise _not_a_term(inner)
        if joined_by(inner, "^"):
            return self._power(inner)
        terms = self._factor(inner.operands[0])
        for operator, operand in inner.steps:
            terms = self._combine(terms, operator, self._factor(operand), inner)
        return terms

    def _expand_dot(self, node: Dot) -> _Sum:
        if self._dot is None:
            raise node.span.error("`.` can stand only among the covariates, after the bar.")
        if len(self._dot) > _MAX_INTERIM_TERMS:
            raise too_wide(node)
        if self._dot_terms is None:
            self._dot_terms = {self._bit(Name(node.span, name)): None for name in self._dot}
        return self._dot_terms

    def _factor(self, node: Node) -> _Sum:
        inner = ungroup(node)
        if isinstance(inner, Constant | Prefix) and not is_variable(node):
            raise _not_a_term(inner)
        return self._expand(node)

    def _combine(self, left: _Sum, operator: str, right: _Sum, node: Node) -> _Sum:
        if operator == ":":
            return self._cross({}, left, right, node)
        if operator == "*":
            return self._cross(left | right, left, right, node)
        if operator == "/":
            return self._cross(dict(left), [_union(left)], right, node)
        if operator == "%in%":
            return self._cross({}, left, {_union(right): None}, node)
        raise node.span.error(f"`{operator}` is arithmetic: wrap the term in I().")

    def _cross(self, result: _Sum, left: Iterable[int], right: _Sum, node: Node) -> _Sum:
        for first in left:
            self._spend(len(right) + 1, node)
            result.update({first | second: None for second in right})
            if len(result) > _MAX_INTERIM_TERMS:
                raise too_wide(node)
        return result

    def _power(self, node: Chain) -> _Sum:
        base, exponent = self._factor(node.operands[0]), ungroup(node.operands[1])
        order = exponent.value if isinstance(exponent, Constant) else None
        if not (isinstance(order, float) and order.is_integer() and order >= 1):
            raise node.span.error(
                "Outside I(), ^ gives the interactions up to a whole order, as in (a + b)^2. For a "
                f"power, write I({node.brief})."
            )
        if len(base) == 1 and order > 1:
            self._notes.append(
                f"As in R, `{node.brief}` is just `{node.operands[0].brief}`, because ^ crosses "
                f"terms. For the power, write I({node.brief})."
            )
        terms = base
        for _ in range(min(int(order), len(base)) - 1):
            terms = self._cross({}, base, terms, node)
        return terms


def _union(terms: _Sum) -> int:
    result = 0
    for term in terms:
        result |= term
    return result


def _not_a_term(node: Node) -> FormulaError:
    return node.span.error(
        f"`{node.brief}` cannot be a term. Wrap arithmetic in I(), as in I(age / 10), and put a "
        "column's name in `backticks`, not in quotes."
    )
