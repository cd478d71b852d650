"""Telling the caller what went wrong, and where."""

import sys
import warnings
from contextlib import suppress
from typing import Any

from ._arrays import Array

_LIBRARIES = ("trdf", "scipy", "contextlib")
_MOST_NUMBERS_SHOWN = 1000


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Point at the caller's line, however deep in the package the warning arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def add_note(error: BaseException, note: str) -> None:
    # Through its dictionary, because an exception class may forbid setting attributes.
    notes = vars(error).setdefault("__notes__", [])
    if note not in notes:
        notes.append(note)


def attach_result(error: BaseException, result: Any) -> None:
    vars(error)["partial_result"] = result
    note = "trdf: this exception's partial_result holds the best point and the history so far."
    add_note(error, note)


def report_failure(x: Array, reason: str) -> None:
    report(f"the evaluation at {show_point(x)} failed: {reason}")


def report(text: str) -> None:
    """Not a warning, which a filter could hide, or turn into the end of the run."""
    # On a Dask worker, this one reaches the client too.
    write = getattr(sys.modules.get("distributed"), "print", print)
    with suppress(OSError, ValueError):
        write(f"trdf: {text}\n", end="", file=sys.stderr, flush=True)


def miscounted(count: int, due: int) -> str:
    return f"the program printed {count} number{'s' * (count != 1)}, and not {due}"


def show_point(x: Array) -> str:
    """With all digits, so that the evaluation can be repeated."""
    rest = ", ..." if x.size > _MOST_NUMBERS_SHOWN else ""
    return f"x = [{', '.join(map(repr, x[:_MOST_NUMBERS_SHOWN].tolist()))}{rest}]"
