"""Search the bytes of a large text file, quickly, for what pandas would misread."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

_BLOCK_BYTES = 1 << 17
_QUOTE = ord('"')


def count_regular_rows(lines: bytes, width: int, delimiter: str) -> int:
    """Count the rows, or give 0 unless all have `width` fields and every quote is in its place."""
    # After a lone carriage return, pandas may skip a delimiter and so shift the row.
    lone = ((block[:-1] == ord("\r")) & (block[1:] != ord("\n")) for block in _blocks(lines))
    if b"\r" in lines and any(map(np.any, lone)):
        return 0
    gap = delimiter.encode()
    outline = lines.translate(None, bytes(set(range(256)) - set(gap + b'"\n')))
    if b'"' in outline:
        if not _quotes_enclose_fields(lines, gap):
            return 0
        codes = np.frombuffer(outline, np.uint8)
        is_quote = codes == _QUOTE
        is_quoted = np.logical_xor.accumulate(is_quote)
        if (is_quoted & (codes == ord("\n"))).any():
            values = set(outline.replace(b'""', b"").split(b'"')[1::2])
            if any(b"\n" in value and value.count(gap) >= width - 1 for value in values):
                return 0  # stray quotation marks may hide rows
        outline = (codes * ~(is_quote | is_quoted)).tobytes().translate(None, b"\0")
    n_rows = (outline + b"\n").count(gap * (width - 1) + b"\n")
    return n_rows if outline.count(gap) == n_rows * (width - 1) else 0


def _blocks(lines: bytes) -> Iterator[NDArray[np.uint8]]:
    """Yield pieces that fit the processor's cache, each with a byte more at either end."""
    for start in range(0, len(lines), _BLOCK_BYTES):
        stop = start + _BLOCK_BYTES
        ends = lines[start - 1 : start] or b"\n", lines[stop : stop + 1] or b"\n"
        yield np.frombuffer(lines[start:stop].join(ends), np.uint8)


def _quotes_enclose_fields(lines: bytes, gap: bytes) -> bool:
    is_open = 0
    for block in _blocks(lines):
        places = np.flatnonzero(block[1:-1] == _QUOTE)
        before, after = block.take(places[is_open::2]), block[2:].take(places[1 - is_open :: 2])
        if (before.tobytes() + after.tobytes()).translate(None, gap + b'"\r\n'):
            return False
        is_open ^= len(places) % 2
    return not is_open


def has_bare_comma(lines: bytes, delimiter: str) -> bool:
    """Whether a field is like ``12,``, which pandas would take for a number."""
    for block in _blocks(lines):
        is_digit = block - np.uint8(ord("0")) < 10
        if (is_digit[:-2] & (block[1:-1] == ord(",")) & ~is_digit[2:]).any():
            ending = rb',(?<=\d,)([eE][\d+-]|\s*([%b"\r\n]|$))' % delimiter.encode()
            return bool(re.search(ending, lines))
    return False


def has_leading_zero(lines: bytes, delimiter: str) -> bool:
    """Whether a field may be like ``007``."""
    gap, start = ord(delimiter), 0
    every_byte = np.frombuffer(lines, np.uint8)
    for block in _blocks(lines):
        before, after = block[:-2], block[2:]
        begins = (block[1:-1] == ord("0")) & (after - np.uint8(ord("0")) < 10)
        begins &= (before == gap) | (before <= _QUOTE)  # line ends and spaces come before it
        places = start + 1 + np.flatnonzero(begins) if begins.any() else np.empty(0, int)
        while len(places):  # follow the digits, since 01/02/2020 begins alike
            if places[-1] == len(lines):
                return True
            following = every_byte[places]
            if ((following == gap) | (following <= _QUOTE)).any():
                return True
            places = places[following - np.uint8(ord("0")) < 10] + 1
        start += _BLOCK_BYTES
    return False


def has_trailing_zero(lines: bytes) -> bool:
    """Whether a field may be like ``1001.10`` or ``1001.100``."""
    for start in range(0, len(lines), _BLOCK_BYTES):
        block = np.frombuffer(lines[start : start + _BLOCK_BYTES + 4] + b"\n" * 4, np.uint8)
        is_digit, is_zero = block - np.uint8(ord("0")) < 10, block == ord("0")
        ends = is_zero[:-1] & ~is_digit[1:]
        begins = (block[:-4] == ord(".")) & is_digit[1:-3] & ~is_zero[1:-3]
        if (begins & (ends[2:-1] | (is_digit[2:-2] & ends[3:])))[:_BLOCK_BYTES].any():
            return True
    return False


def may_be_padded(lines: bytes, delimiter: str) -> bool:
    """Whether a field could have white space at an end. In quotes, that may be a line break."""
    padding = set(b'" \t\v\f\x1c\x1d\x1e\x1f') - {ord(delimiter)}
    return not lines.isascii() or any(byte in lines for byte in padding)
