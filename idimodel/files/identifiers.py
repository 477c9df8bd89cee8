"""Tell the columns of digits that name things, and so must stay as they were written."""

import re
from collections.abc import Sequence

from idimodel.text.numerals import EXACT_INTEGERS

_WHOLE = re.compile(r"[+-]?(0|[1-9]\d*)(\.0+)?", re.ASCII)
_SERIAL = re.compile(r"[1-9]\d*(\.[1-9]\d{0,2})?", re.ASCII)
_DIGITS = re.compile(r"-?\d+", re.ASCII)


def are_identifiers(numerals: Sequence[str], *, is_declared: bool) -> bool:
    """Whether reading a column's numerals as numbers would merge or rewrite names.

    The signs are leading zeros, more digits than a float holds, and serial numbers such as 1001.1
    beside 1001.10. A column that `is_declared` to hold ids needs no sign, and becomes numbers only
    if they are plain whole ones.
    """
    if is_declared:
        return not all(map(_WHOLE.fullmatch, numerals)) or _has_long(numerals)
    if all(map(_DIGITS.fullmatch, numerals)):
        return any(text[0] == "0" and text != "0" for text in numerals) or _has_long(numerals)
    return could_be_serials(numerals) and len(set(map(float, numerals))) < len(set(numerals))


def could_be_serials(numerals: Sequence[str]) -> bool:
    """Whether all could be a centre and a patient's number in it, unlike 0.5, 4.0 and 4.05."""
    return all(map(_SERIAL.fullmatch, numerals))


def _has_long(numerals: Sequence[str]) -> bool:
    return any(len(text) > 15 and abs(float(text)) >= EXACT_INTEGERS for text in numerals)
