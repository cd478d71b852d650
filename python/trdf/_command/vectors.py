"""A parameter file's vectors: `( v0 v1 ... )`, `* v`, `i v`, `i-j v`, or the name of a file."""

import math
import os
import re
from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from .._arrays import Array
from .._text.cells import UnclearError, split_cells, straighten
from .._text.numbers import read_number
from .entries import Entry
from .paths import find_input
from .settings import Settings
from .table import Table, explain_cell

INDICES = re.compile(r"\*|(\d+)(?:-(\d+))?", re.ASCII)


def read_indices(entry: Entry, word: str, n: int) -> range:
    if not (found := INDICES.fullmatch(word)):
        raise entry.error(f"{entry.key} must be ( {n} values ), or *, i or i-j and one value")
    first, last = (0, n - 1) if word == "*" else (int(found[1]), int(found[2] or found[1]))
    if not first <= last < n:
        raise entry.error(f"the variables are numbered from 0 to {n - 1}")
    return range(first, last + 1)


def read_cells(entry: Entry, n: int) -> list[str]:
    if entry.is_open:
        raise entry.error(f"{entry.key} must end with a closing bracket")
    is_alone = "*" not in entry.text.partition("#")[0]
    return entry.cells({1: False, 2: True}.get(n) if is_alone else None, f"{n} values")


def is_whole(entry: Entry, n: int) -> bool:
    """Whether the line has a value for each variable, and not indices and one value."""
    cells = read_cells(entry, n)
    if entry.is_bracketed or len(cells) != 2:
        return True
    if n == 2 and re.search("[,;]", " ".join(entry.words)) and cells[0].isdecimal():
        if int(cells[0]) < n:
            raise entry.error(f"{cells[0]} may be an index or a value. Put a vector in brackets")
        return True
    return n == 2 and not INDICES.fullmatch(cells[0])


def assignments(entry: Entry, n: int) -> Iterator[tuple[int, str]]:
    """Each variable that the line speaks of, and the word for it."""
    cells = read_cells(entry, n)
    if not is_whole(entry, n):
        return ((i, cells[1]) for i in read_indices(entry, cells[0], n))
    if len(cells) != n:
        raise entry.error(f"{entry.key} must have {n} values, as DIMENSION says, not {len(cells)}")
    return enumerate(cells)


def names_a_file(entry: Entry, folder: str) -> bool:
    if len(words := entry.words) != 1 or read_number(straighten(words[0])) is not None:
        return False
    if os.path.isfile(find_input(words[0], folder)):
        return True
    try:
        cells = split_cells(words[0])
    except UnclearError:
        return False
    is_name = re.search(r"\.[a-z]+$", words[0], re.IGNORECASE)
    return bool(is_name) or not (
        straighten(words[0]).startswith(tuple("([{*-")) or None not in map(read_number, cells)
    )


def read_vector(entries: list[Entry], n: int, settings: Settings) -> Array:
    """Later lines take precedence. NaN stands for no value."""
    vector = np.full(n, math.nan)
    for entry in entries:
        if names_a_file(entry, settings.folder):
            vector[:] = read_file(entry, n, settings)[0]
        else:
            fill(vector, entry)
    return vector


def fill(vector: Array, entry: Entry) -> None:
    """Enter what the line says."""
    for i, word in assignments(entry, vector.size):
        vector[i] = _read_value(entry, word)


def read_file(
    entry: Entry, n: int, settings: Settings, outputs: int | None = None
) -> tuple[list[float], bool]:
    """The vector in the file that the line names, and whether there are others after it. Only a
    file of starts, for which `outputs` is given, may hold more."""
    try:
        table = Table(path := find_input(entry.word(), settings.folder), n)
    except OSError as error:
        raise entry.error(f"{path} cannot be read: {error.strerror}") from None
    cells = [(row.line, cell) for row in table.rows for cell in row.cells]
    has_others = len(cells) != n and _has_other_starts(table, n, outputs)
    for remark in table.remarks:
        settings.remark(remark)
    return [_read_value(line, cell) for line, cell in cells[:n]], has_others


def _has_other_starts(table: Table, n: int, outputs: int | None) -> bool:
    """Of a table that is not just one vector. Unless it begins with a start, it is refused."""
    line, first = table.rows[0].line, table.rows[0].cells
    widths = [len(row.cells) for row in table.rows]
    total, is_even = sum(widths), len(set(widths)) == 1
    if outputs is not None:
        if is_even and widths[0] == n:
            return True
        if is_even and len(widths) == n > 1 and widths[0] > 1:
            raise line.error(f"the file has {n} rows of {widths[0]} values. Save one column alone")
        is_solution = is_even and widths[0] == n + outputs
        # Between commas, a whole number may be an index, or half of a number.
        if is_solution and (table.is_plain or all("." in cell for cell in first)):
            if outputs == 1 and first[0] in ("0", "1"):
                table.remarks.append(f"{line.file} is taken for a point and its objective.")
            return len(widths) > 1
        if table.is_plain and (len(widths) == 1 or n in accumulate(widths)):
            if total % n == 0:
                return True
            if total == n + outputs and first != [str(n)]:
                table.remarks.append(f"{line.file} is taken for a point and its outputs.")
                return False
    found = f"{total}" if 1 in (len(widths), max(widths)) else f"{total} in {len(widths)} rows"
    raise line.error(
        f"the file must hold {n} values, as DIMENSION says, not {found}. Look for an empty cell, "
        "an index, or a comma in a number"
    )


def _read_value(line: Entry, word: str) -> float:
    value = math.inf if word == "-" else read_number(word)
    if value is None or math.isnan(value):
        raise line.error(explain_cell(word))
    return value if math.isfinite(value) else math.nan
