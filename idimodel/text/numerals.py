"""Read numbers that are held as text."""

import re
from collections.abc import Sequence

import numpy as np

from idimodel._typing import Floats
from idimodel.exceptions import IDIError
from idimodel.text.levels import spelling
from idimodel.text.wording import quoted

# Among numbers these can only mean "missing", though some are fair names for a category.
NO_NUMBER = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "nat", "null", "none"})
EXACT_INTEGERS = 2**53  # from here on, floats skip some whole numbers

_POINT = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
_COMMA = re.compile(r"[+-]?\d*,\d+(e[+-]?\d+)?", re.ASCII)
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_POINT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?", re.ASCII)
_TWO_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SPACED_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}([\s'\u2019]\d{3})+([.,]\d*)?")
_CODES = re.compile(r"[1-9]?\d(,[1-9]\d?)?", re.ASCII)
_MAX_CODES = 20
_SPECIAL_MISSING = re.compile(r"\.[a-z_]")  # how SAS and Stata export theirs


def _tidy(text: str) -> str:
    text = spelling(text).replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s'\u2019]", "", text) if _SPACED_GROUPS.fullmatch(text) else text


def is_number(text: str) -> bool:
    """Whether text is a number, with either decimal mark."""
    if _POINT.fullmatch(text):
        return True
    text = _tidy(text)
    return any(form.fullmatch(text) for form in (_POINT, _COMMA, _COMMA_GROUPS, _POINT_GROUPS))


def means_no_number(text: str) -> bool:
    """Whether text, found among numbers, can only mean that one is missing."""
    return spelling(text) in NO_NUMBER or bool(_SPECIAL_MISSING.fullmatch(spelling(text)))


def is_two_way(text: str) -> bool:
    """Whether a number's one mark could be decimal or a thousands separator, as in 1,234."""
    return bool(_TWO_WAY.fullmatch(_tidy(text)))


def suggests_thousands(texts: Sequence[str]) -> bool:
    """Whether values such as 3.173 stand beside 420, or are written 3,173."""
    return any(
        re.fullmatch(r"[1-9]\d\d", text) or ("," in text and is_two_way(text)) for text in texts
    )


def code_pairs(texts: Sequence[str]) -> list[tuple[int, int]]:
    """Return values such as 2,3 as pairs, if the whole column could be lists of a few codes."""
    lists = []
    for text in filter(is_number, texts):
        if not _CODES.fullmatch(text):
            return []
        lists.append(tuple(map(int, text.split(","))))
    pairs = [(codes[0], codes[1]) for codes in lists if len(codes) == 2]
    are_few = len({code for codes in lists for code in codes}) <= _MAX_CODES
    return pairs if are_few and all(first != second for first, second in pairs) else []


def decimal_marks(texts: Sequence[str]) -> set[str]:
    """Collect the decimal marks of the numbers that can be read only one way."""
    clear = (_tidy(text) for text in texts if is_number(text) and not is_two_way(text))
    return {mark for text in clear if (mark := _decimal_mark(text))}


def doubt_about_thousands(texts: Sequence[str], mark: str, beside: Sequence[float] = ()) -> str:
    """Say why the decimal `mark` is too little to read a column's 67.551 or 67,551 as thousands.

    There is no doubt if a value such as 1.234,5 has both marks, or if the thousands continue the
    range of the other values, among them any numbers `beside` the texts.
    """
    group = "," if mark == "." else "."
    with_group = [text for text in texts if group in text and is_number(text)]
    grouped = list(filter(is_two_way, with_group))
    if not grouped or mark in decimal_marks(with_group):
        return ""
    others = [text for text in texts if group not in text and is_number(text)]
    sizes = np.abs(np.append(parse_numbers(others, "", mark), beside))
    sizes, thousands = sizes[sizes > 0], np.abs(parse_numbers(grouped, "", mark))
    decimals = [text for text in others if mark in text]
    if not len(sizes):
        is_clear = group == ","  # three decimals after a point are too common to rule out
    elif decimals or any(number % 1 for number in beside):
        is_clear = thousands.min() <= 10 * sizes.max() and thousands.max() < 1000 * sizes.min()
    else:
        is_clear = thousands.min() <= 10 * sizes.max()
    if is_clear:
        return ""
    doubt = f"the mark in {quoted(grouped, 3)} could be a decimal mark or a thousands separator"
    return f"{doubt}, since the column also has {quoted(decimals, 3)}" if decimals else doubt


def parse_numbers(texts: Sequence[str], name: str, mark: str | None = None) -> Floats:
    """Read the distinct values of one column, with NaN for those that are not numbers.

    `mark` is the decimal mark of values such as 1,234. Without it the other values must show it.
    """
    two_way = [text for text in texts if is_two_way(text)]
    if two_way and mark is None:
        marks = decimal_marks(texts)
        if not marks and not suggests_thousands(texts):
            marks = {"."}
        if len(marks) != 1:
            raise IDIError(
                f"`{name}` holds numbers as text, and in {quoted(two_way, 3)} the mark could be a "
                "decimal mark or a thousands separator. Convert the column to numbers first."
            )
        mark = marks.pop()
        if doubt := doubt_about_thousands(texts, mark):
            raise IDIError(
                f"`{name}` holds numbers as text, and {doubt}. Write them all in one way, or "
                "convert the column to numbers first."
            )
    numbers = []
    for text in (_tidy(text) if is_number(text) else "nan" for text in texts):
        has_comma = (mark if _TWO_WAY.fullmatch(text) else _decimal_mark(text)) == ","
        plain = text.replace(".", "").replace(",", ".") if has_comma else text.replace(",", "")
        numbers.append(float(plain))
    return np.array(numbers, dtype=float)


def _decimal_mark(text: str) -> str | None:
    if "." not in text and "," not in text:
        return None
    return "." if _POINT.fullmatch(text) or _COMMA_GROUPS.fullmatch(text) else ","
