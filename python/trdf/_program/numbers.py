"""Numbers as Fortran and C print them."""

import math
import re
from itertools import pairwise

_FLAGS = re.ASCII | re.IGNORECASE
# Fortran drops the letter before an exponent of three digits.
_DECIMAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+))?", _FLAGS)
_BARE_EXPONENT = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{3,4})", _FLAGS)
_HEXADECIMAL = re.compile(r"[-+]?0x[\da-f]+\.?[\da-f]*p[-+]?\d+", _FLAGS)
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|1\.#inf\d*(?:e\+0+)?)", _FLAGS)
_FAILURE = re.compile(
    r"\*+|[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|na|1\.#(?:ind|[qs]nan)\d*(?:e\+0+)?)", _FLAGS
)
_REPEATED = re.compile(r"([1-9]\d{0,5})\*([^*]+)", _FLAGS)
# A field that is full touches the one before it, and only its sign or its asterisks show that.
_FIELD = re.compile(r"\*+|[-+]?(?=\.?\d)\d*\.\d*(?:[edq][-+]?\d+|[-+]\d{3}(?![\d.]))?", _FLAGS)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:e[-+]?\d+)?;?", _FLAGS)


def read_number(word: str) -> float | None:
    if found := _DECIMAL.fullmatch(word) or _BARE_EXPONENT.fullmatch(word):
        return float(f"{found[1]}e{found[2] or 0}")
    if _FAILURE.fullmatch(word):
        return math.nan
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] == "-" else math.inf
    if _HEXADECIMAL.fullmatch(word):
        try:
            return float.fromhex(word)
        except OverflowError:
            return math.nan
    return None


def read_line(line: str) -> list[float] | None:
    """None unless the line holds nothing but numbers."""
    numbers: list[float] = []
    for group in line.split():
        if _DECIMAL_COMMA.fullmatch(group):  # one number or two?
            return None
        for word in filter(None, re.split("[,;]", group)):
            if (found := _read_word(word)) is None:
                return None
            numbers += found
    return numbers


def read_ending(text: str) -> list[float]:
    """The numbers on the lines after the last line of text."""
    lines = []
    for line in reversed(text.splitlines()):
        if (numbers := read_line(line)) is None:
            break
        lines.append(numbers)
    return [number for numbers in reversed(lines) for number in numbers]


def _read_word(word: str) -> list[float] | None:
    if (number := read_number(word)) is not None:
        return [number]
    if (found := _REPEATED.fullmatch(word)) and (number := read_number(found[2])) is not None:
        return [number] * int(found[1])
    fields = _FIELD.findall(word)
    if "".join(fields) != word:
        return None
    if not all(b[0] in "+-*" or a[0] == "*" for a, b in pairwise(fields)):
        return None
    return [number for field in fields if (number := read_number(field)) is not None]
