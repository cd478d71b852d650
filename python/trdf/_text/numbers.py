"""Numbers as Fortran and C print them."""

import math
import re
from itertools import pairwise

_FLAGS = re.ASCII | re.IGNORECASE
# Fortran drops the letter before an exponent of three digits.
_DECIMAL = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([-+]?\d+))?", _FLAGS)
_BARE_EXPONENT = re.compile(r"([-+]?(?:\d+\.\d*|\.\d+))([-+]\d{3,4})", _FLAGS)
_HEXADECIMAL = re.compile(r"[-+]?0x[\da-f]+(?:\.[\da-f]*)?p[-+]?\d+", _FLAGS)
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|1\.#inf\d*(?:e\+0+)?)", _FLAGS)
_FAILURE = re.compile(
    r"\*+|[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|na|1\.#(?:ind|[qs]nan)\d*(?:e\+0+)?)", _FLAGS
)
_REPEATED = re.compile(r"([1-9]\d{0,17})\*([^*]+)", _FLAGS)
# A field that is full touches the one before it, and only its sign or its asterisks show that.
_FIELD = re.compile(r"\*+|[-+]?(?=\.?\d)\d*\.\d*(?:[edq][-+]?\d+|[-+]\d{3}(?![\d.]))?", _FLAGS)
_MAY_BE_PACKED = re.compile(r"(?!.*\d{400})[-+*.\d].*", _FLAGS)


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


def unpack(word: str) -> tuple[list[str], int]:
    """The numbers that Fortran has run together in a word, and how often they are repeated."""
    if read_number(word) is None and _MAY_BE_PACKED.fullmatch(word):
        if (found := _REPEATED.fullmatch(word)) and read_number(found[2]) is not None:
            return [found[2]], int(found[1])
        fields = _FIELD.findall(word)
        are_apart = all(b[0] in "+-*" or a[0] == "*" for a, b in pairwise(fields))
        if fields and are_apart and "".join(fields) == word:
            return fields, 1
    return [word], 1
