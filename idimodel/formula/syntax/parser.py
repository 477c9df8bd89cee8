"""Parse tokens into a tree, with the precedence of R's operators."""

import math

from idimodel.exceptions import IDIError
from idimodel.formula.syntax.nodes import (
    COMPARISONS,
    Call,
    Chain,
    Constant,
    Dot,
    Group,
    Name,
    Node,
    Prefix,
)
from idimodel.formula.syntax.source import FormulaError, Span
from idimodel.formula.syntax.tokens import Token, tokenize

MAX_LENGTH = 20_000
MAX_DEPTH = 50
_MAX_HEIGHT = 120  # of the tree, operators included, which keeps every recursion over it shallow

_LOOSEST_FIRST = (
    ("~",),
    ("|",),
    ("&",),
    ("not",),
    COMPARISONS,
    ("+", "-"),
    ("*", "/", "//", "%"),
    ("%in%", "%%", "%/%"),
    (":",),
    ("sign",),
    ("^",),
)
_BINDING = {name: power for power, row in enumerate(_LOOSEST_FIRST, start=1) for name in row}
_SYNONYMS = {"**": "^", "&&": "&", "||": "|"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_CONSTANTS: dict[str, float | bool | None] = {
    **dict.fromkeys(("TRUE", "True"), True),
    **dict.fromkeys(("FALSE", "False"), False),
    **dict.fromkeys(("NULL", "None"), None),
    **dict.fromkeys(("NA", "NA_real_", "NA_integer_", "NA_character_", "NaN", "np.nan"), math.nan),
    **dict.fromkeys(("Inf", "np.inf"), math.inf),
}
_ADVICE = {
    "=": "Use == to compare. One = only names an argument.",
    "<-": "R reads <- as an assignment. To compare with a negative number, write x < -1.",
    "$": "Write a column by its name alone: age, not data$age.",
    "[": "Indexing is not supported. Write a column by its name alone, and choose rows by subset=.",
    "~": "A formula has one ~, with Surv(time, event) on its left. Write a negation as !x.",
    ",": "Join terms with +, not with a comma.",
}


def parse(source: str) -> Node:
    """Return the tree of a whole formula."""
    if len(source) > MAX_LENGTH:
        raise IDIError(
            f"The formula has {len(source):,} characters, but may have at most {MAX_LENGTH:,}. "
            "Use `.` for all remaining columns, or compute long terms as columns first."
        )
    tokens = tokenize(source)
    _check_brackets(tokens)
    return _Parser(tokens).whole()


def _check_brackets(tokens: list[Token]) -> None:
    opened: list[Token] = []
    for token in tokens:
        if token.symbol in _CLOSERS:
            opened.append(token)
            if len(opened) > MAX_DEPTH:
                raise _too_deep(token.span)
        elif opened and token.symbol == _CLOSERS[opened[-1].symbol]:
            opened.pop()
        elif token.symbol in _CLOSERS.values():
            raise token.span.error(f"This `{token.symbol}` has no opening bracket to match.")
    if opened:
        bracket = opened[-1].symbol
        raise opened[-1].span.error(f"This `{bracket}` is never closed by a `{_CLOSERS[bracket]}`.")


def _too_deep(span: Span) -> FormulaError:
    return span.error(
        f"The formula is nested more than {MAX_DEPTH} levels deep here. Compute the term as a "
        "column first."
    )


class _Parser:
    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._place = tokens, 0
        self._depth = self._run = 0  # of all recursion, and of signs and powers alone
        self._has_tilde = False

    def whole(self) -> Node:
        tree = self._expression(0)
        if self._next.kind != "end":
            raise self._unexpected()
        return tree

    @property
    def _next(self) -> Token:
        return self._tokens[self._place]

    @property
    def _operator(self) -> str:
        return _SYNONYMS.get(self._next.symbol, self._next.symbol)

    def _take(self) -> Token:
        self._place += 1
        return self._tokens[self._place - 1]

    def _expression(self, floor: int) -> Node:
        """Parse for as long as the operators bind more tightly than `floor`."""
        is_run = floor in (_BINDING["not"], _BINDING["sign"])
        self._depth, self._run = self._depth + 1, self._run + is_run
        if self._depth > _MAX_HEIGHT or self._run > MAX_DEPTH:
            raise _too_deep(self._next.span)
        node = self._operand()
        while (power := _BINDING.get(self._operator, 0)) > floor:
            node = self._chain(node, power)
        if node.height > _MAX_HEIGHT:
            raise _too_deep(node.span)
        self._depth, self._run = self._depth - 1, self._run - is_run
        return node

    def _chain(self, first: Node, power: int) -> Chain:
        operators: list[str] = []
        operands = [first]
        while _BINDING.get(operator := self._operator) == power:
            if operators and operator in COMPARISONS:
                raise self._next.span.error("Join two comparisons with &, as in a < x & x < b.")
            if operator == "~" and self._has_tilde:
                raise self._unexpected()
            self._has_tilde |= operator == "~"
            self._take()
            operators.append(operator)
            operands.append(self._expression(power - 1 if operator == "^" else power))
        return Chain(first.span.to(operands[-1].span), tuple(operators), tuple(operands))

    def _operand(self) -> Node:
        token = self._next
        if token.symbol in ("+", "-", "!"):
            self._take()
            operand = self._expression(_BINDING["not" if token.symbol == "!" else "sign"])
            return Prefix(token.span.to(operand.span), token.symbol, operand)
        if token.symbol in _CLOSERS:
            return self._bracketed()
        if token.kind == "end":
            raise token.span.error("The formula ends where a term should follow.")
        if token.kind == "symbol":
            fix = _ADVICE["~"] if token.symbol == "~" else "Add it, or remove what is left over."
            raise token.span.error(f"A term or value is missing before `{token.symbol}`. {fix}")
        self._take()
        if token.kind in ("number", "string"):
            return Constant(
                token.span, float(token.value) if token.kind == "number" else token.value
            )
        return self._named(token)

    def _bracketed(self) -> Node:
        """Parse (a), and also Python's [a, b] and (a, b) and formulaic's {a + b}."""
        opener = self._next
        call = self._call("I" if opener.symbol == "{" else "c", opener.span)
        if opener.symbol == "(" and call.keywords == (None,):
            return Group(call.span, call.arguments[0])
        if opener.symbol == "(" and len(call.arguments) < 2:
            fix = _ADVICE["="] if call.arguments else "Fill them in, or remove them."
            raise call.span.error(f"These brackets hold no expression. {fix}")
        return call

    def _named(self, token: Token) -> Node:
        name = token.value
        if self._next.symbol in ("::", ":::"):  # splines::ns is ns
            colons = self._take()
            if self._next.kind != "name" or self._tokens[self._place + 1].symbol != "(":
                raise colons.span.error("A function must follow `::`. An interaction is a:b.")
            name = self._take().value
        if self._next.symbol == "(":
            call = self._call(name, token.span)
            return _quoted_name(call) if name == "Q" else call
        if token.kind == "name" and name in _CONSTANTS:
            return Constant(token.span, _CONSTANTS[name])
        return Dot(token.span) if (token.kind, name) == ("name", ".") else Name(token.span, name)

    def _call(self, function: str, start: Span) -> Call:
        closer = _CLOSERS[self._take().symbol]
        arguments: list[Node] = []
        keywords: list[str | None] = []
        while self._next.symbol != closer:
            is_named = self._tokens[self._place + 1].symbol == "=" and not self._next.symbol
            keywords.append(self._next.value if is_named else None)
            self._place += 2 * is_named
            arguments.append(self._expression(0))
            if self._next.symbol == ",":
                self._take()
            elif self._next.symbol != closer:
                raise self._unexpected()
        return Call(start.to(self._take().span), function, tuple(arguments), tuple(keywords))

    def _unexpected(self) -> FormulaError:
        token = self._next
        if token.symbol in _ADVICE:
            return token.span.error(_ADVICE[token.symbol])
        if token.symbol not in ("", "(", "!"):
            return token.span.error(f"`{token.symbol}` cannot be used here.")
        return token.span.error(
            "An operator such as +, or a comma, is missing before this. If it continues a column "
            "name, put the whole name in `backticks`."
        )


def _quoted_name(call: Call) -> Name:
    match call.arguments:
        case (Constant(value=str(name)),):
            return Name(call.span, name)
    raise call.span.error('Q() takes the name of one column, in quotes, as in Q("age at dx").')
