"""Write a column, a term or a coded level of a formula in a reader's words."""

import re
from collections.abc import Callable, Mapping

_LEVEL = re.compile(r"\[(?:T\.)?(.*?)\](?=:|$)")
_PART = r"""(?P<text>"[^"]*"|'[^']*')|`(?P<quoted>[^`]*)`|"""
# Calls that say how a column is read, and whose first argument says what it is.
_WRAPPER = re.compile(r"(?:(?:as\.)?factor|ordered|relevel|C|I|Surv)\(")


def in_words(
    term: str, labels: Mapping[str, str], spell: Callable[[str], str] | None = None
) -> str:
    """Put `labels` for the columns of a term. A level follows a colon, as in "Stage: II".

    Each factor of the term is written by `spell`, if that is given.
    """
    factors = []
    while term:
        known = (x for x in labels if term == x or term.startswith((f"{x}:", f"{x}[")))
        end = max(map(len, known), default=0) or _first_outside_brackets(term, ":[")
        words, term = spell(term[:end]) if spell else _expression(term[:end], labels), term[end:]
        if level := _LEVEL.match(term):
            words, term = f"{words}: {level[1]}", term[level.end() :]
        if not term.startswith(":"):
            words, term = words + term, ""
        factors.append(words)
        term = term[1:]
    return " \N{MULTIPLICATION SIGN} ".join(factors)


def _expression(text: str, labels: Mapping[str, str]) -> str:
    if text in labels:
        return labels[text]
    if call := _WRAPPER.match(text):
        inside = text[call.end() :]
        if _first_outside_brackets(inside, ")") == len(inside) - 1:
            first = inside[: _first_outside_brackets(inside, ",)")]
            return _expression(re.sub(r"^\w+ *=(?!=) *", "", first), labels)

    def labelled(part: re.Match[str]) -> str:
        name = part["quoted"] or part["name"]
        return part["text"] or labels.get(name, name)

    # A name before ( is a function's, and one just before = an argument's.
    return re.sub(_PART + r"(?<![\w.])(?P<name>[\w.]+)(?![\w.(]|=[^=])", labelled, text)


def _first_outside_brackets(text: str, marks: str) -> int:
    """Find the first of some marks that is in no brackets or quotes, or else the end."""
    depth = 0
    for part in re.finditer(_PART + ".", text):
        if depth == 0 and part[0] in marks:
            return part.start()
        depth += (part[0] == "(") - (part[0] == ")")
    return len(text)
