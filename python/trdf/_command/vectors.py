"""A parameter file's vectors: `( v0 v1 ... )`, `* v`, `i v`, `i-j v`, or the name of a file."""

import math
import os
import re
from collections.abc import Iterator

import numpy as np

from .._arrays import Array
from .._program.numbers import read_number
from .entries import Entry, read_text

_INDICES = re.compile(r"\*|(\d+)(?:-(\d+))?", re.ASCII)


def locate(name: str, folder: str) -> str:
    """A name is relative to the parameter file, unless it follows a `$`."""
    folder = os.getcwd() if name.startswith("$") else folder
    path = os.path.join(folder, os.path.expanduser(name.removeprefix("$")))
    from_windows = path.replace("\\", "/")
    is_from_windows = not os.path.exists(path) and os.path.isdir(os.path.dirname(from_windows))
    return from_windows if is_from_windows else path


def read_indices(entry: Entry, word: str, n: int) -> range:
    if not (found := _INDICES.fullmatch(word)):
        raise entry.error(f"{entry.key} must be ( {n} values ), or *, i or i-j and one value")
    first, last = (0, n - 1) if word == "*" else (int(found[1]), int(found[2] or found[1]))
    if not first <= last < n:
        raise entry.error(f"the variables are numbered from 0 to {n - 1}")
    return range(first, last + 1)


def assignments(entry: Entry, n: int) -> Iterator[tuple[int, str]]:
    """Each variable that the line speaks of, and the word for it."""
    items = entry.items
    if len(items) == 2 and "(" not in items and (n != 2 or _INDICES.fullmatch(items[0])):
        return ((i, items[1]) for i in read_indices(entry, items[0], n))
    if items[:1] == ["("]:
        if items[-1] != ")":
            raise entry.error(f"{entry.key} must end with a closing bracket")
        items = items[1:-1]
    if len(items) != n:
        raise entry.error(f"{entry.key} must have {n} values, as DIMENSION says, not {len(items)}")
    return enumerate(items)


def read_value(entry: Entry, word: str) -> float:
    """NaN for one that is left undefined."""
    value = math.inf if word == "-" else read_number(word)
    if value is None or math.isnan(value):
        raise entry.error(f"{word!r} is not a number")
    return value if math.isfinite(value) else math.nan


def names_a_file(entry: Entry) -> bool:
    words = entry.words
    return len(words) == 1 and words[0][:1] not in "([*-" and read_number(words[0]) is None


def read_file(entry: Entry, folder: str) -> list[str]:
    """The words of the file that the line names."""
    try:
        text = read_text(path := locate(entry.word(), folder))
    except OSError as error:
        raise entry.error(f"{path} cannot be read: {error.strerror}") from None
    return re.findall(r"[^\s(),]+", re.sub("#.*", "", text))


def fill(vector: Array, entry: Entry, folder: str) -> None:
    """Enter what the line says."""
    if not names_a_file(entry):
        pairs = assignments(entry, vector.size)
    elif len(words := read_file(entry, folder)) == vector.size:
        pairs = enumerate(words)
    else:
        raise entry.error(f"the file must hold {vector.size} values, not {len(words)}")
    for i, word in pairs:
        vector[i] = read_value(entry, word)


def read_vector(entries: list[Entry], n: int, folder: str) -> Array:
    """Later lines take precedence."""
    vector = np.full(n, math.nan)
    for entry in entries:
        fill(vector, entry, folder)
    return vector
