"""Showing text that trdf did not write."""

import re

_ESCAPE_CODE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\)|\(B)")


def without_escape_codes(text: str) -> str:
    return _ESCAPE_CODE.sub("", text)


def printable(text: str) -> str:
    """Without colours, and with any other control character spelt out."""
    return "".join(
        letter if letter.isprintable() or letter in "\n\t\xa0" else ascii(letter)[1:-1]
        for letter in without_escape_codes(text)
    )
