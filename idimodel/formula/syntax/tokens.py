"""Split a formula into names, numbers, strings and symbols."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from idimodel.formula.syntax.source import Span

_BLANK = re.compile(r"(?:[\s\ufeff\u200b]+|(?<!\S)#[^\n]*|\\\r?\n)*")
_NUMBER = re.compile(r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?L?", re.ASCII)
_QUOTED = re.compile(r"""(["'`])((?:\\.|(?!\1)[^\\])*)\1""", re.DOTALL)
_SYMBOL = re.compile(
    r"%(?:in|/|\*|o|x|>)?%|:::?|\*\*|//|&&|\|\||[<>=!]=|<-|[-+*/^%:~|&!<>=,$()\[\]{}]"
)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"', "'": "'", "`": "`"}
_CURLY_QUOTES = "\u2018\u2019\u201c\u201d"
_BACKTICKS = "Put a column name that has spaces or symbols, or starts with a digit, in `backticks`."


@dataclass(frozen=True)
class Token:
    """One word of a formula. The `value` of a string or a backticked name has no quotes."""

    kind: Literal["name", "backticked", "string", "number", "symbol", "end"]
    value: str
    span: Span

    @property
    def symbol(self) -> str:
        """The operator or bracket, or "" for any other kind of token."""
        return self.value if self.kind == "symbol" else ""


def tokenize(source: str) -> list[Token]:
    """Return the tokens of a formula, the last of which marks its end."""
    tokens: list[Token] = []
    end = 0
    while True:
        blank = _BLANK.match(source, end)
        start = blank.end() if blank else end
        if start == len(source):
            return [*tokens, Token("end", "", Span(source, end, end))]
        tokens.append(_token_at(source, start))
        end = tokens[-1].span.end


def _token_at(source: str, start: int) -> Token:
    first, here = source[start], Span(source, start, start + 1)
    if number := _NUMBER.match(source, start):
        span = Span(source, start, _end_of_name(source, number.end()))
        if span.end > number.end():
            raise span.error(f"This is neither a number nor a name. {_BACKTICKS}")
        return Token("number", number.group().removesuffix("L"), span)
    if first == "." or first.isidentifier():
        span = Span(source, start, _end_of_name(source, start))
        return Token("name", unicodedata.normalize("NFC", span.text), span)
    if first in "\"'`":
        if not (quoted := _QUOTED.match(source, start)):
            raise here.error(f"This {first} is never closed.")
        span = Span(source, start, quoted.end())
        return Token("backticked" if first == "`" else "string", _unescape(quoted[2], span), span)
    if symbol := _SYMBOL.match(source, start):
        return Token("symbol", symbol.group(), Span(source, start, symbol.end()))
    if first == "#":
        raise here.error(
            "For Stata's interactions a#b and a##b, write a:b and a*b. A comment needs a space "
            "before its #."
        )
    fix = 'Use straight quotes, as in "text".' if first in _CURLY_QUOTES else _BACKTICKS
    raise here.error(f"The character {first!r} has no meaning in a formula. {fix}")


def _end_of_name(source: str, end: int) -> int:
    while end < len(source) and (source[end] == "." or f"a{source[end]}".isidentifier()):
        end += 1
    return end


def _unescape(text: str, span: Span) -> str:
    def replacement(escape: re.Match[str]) -> str:
        code = escape[1]
        if len(code) > 1:
            return chr(int(code[1:], 16))
        if code not in _ESCAPED:
            raise span.error(f"\\{code} is not a known escape. Write a backslash as \\\\.")
        return _ESCAPED[code]

    return unicodedata.normalize("NFC", _ESCAPE.sub(replacement, text))
