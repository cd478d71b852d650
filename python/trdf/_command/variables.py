"""What a parameter file says of the variables: their kind, their bounds and the start."""

import dataclasses
import math
import re

import numpy as np

from .._arrays import Array
from .._text.cells import straighten
from .entries import Entry
from .settings import Settings
from .vectors import (
    INDICES,
    assignments,
    fill,
    is_whole,
    names_a_file,
    read_cells,
    read_file,
    read_indices,
    read_vector,
)


def require_continuous(settings: Settings, n: int) -> None:
    for entry in settings.all("BB_INPUT_TYPE"):
        if any(word.upper() not in ("R", "REAL", "CONT") for _, word in assignments(entry, n)):
            raise entry.error(
                "trdf has only real variables (R), and no integer, binary or categorical ones"
            )
    for entry in settings.all("GRANULARITY"):
        if np.any(np.nan_to_num(read_vector([entry], n, settings))):
            raise entry.error("trdf has only continuous variables, without a granularity")


def read_variables(settings: Settings, n: int, outputs: int) -> tuple[Array, Array, Array]:
    """The start, and the lower and the upper bounds."""
    lows, highs = settings.all("LOWER_BOUND"), settings.all("UPPER_BOUND")
    lower = np.fmax(read_vector(lows, n, settings), -math.inf)  # in place of NaN
    upper = np.fmin(read_vector(highs, n, settings), math.inf)
    for i in np.flatnonzero(lower > upper).tolist():
        entry = _last_about(highs, i, n, settings)
        raise entry.error(f"variable {i} has this below its LOWER_BOUND, {lower[i]:g}")

    starts = settings.all("X0")
    x0 = _read_start(settings, starts, n, outputs)
    is_sampled = settings.has("LH_SEARCH") or settings.has("LH_EVAL")
    if not starts and is_sampled and np.isfinite([lower, upper]).all():
        x0 = lower / 2 + upper / 2
        settings.remark("There is no X0, so the search starts midway between the bounds.")
    for entry in settings.all("FIXED_VARIABLE"):
        for i, value in _fixed_values(entry, x0, settings).items():
            if not lower[i] <= value <= upper[i]:
                raise entry.error(f"variable {i} needs a value within its bounds, not {value}")
            x0[i] = lower[i] = upper[i] = value
    for i in np.flatnonzero(np.isnan(x0)).tolist():
        if not starts:
            raise settings.missing("X0")
        raise starts[0].error(f"X0 has no value for variable {i}, counted from 0")
    if np.any((x0 < lower) | (x0 > upper)):
        settings.remark("X0 is outside the bounds, and is moved onto them.")
    return x0, lower, upper


def _last_about(entries: list[Entry], i: int, n: int, settings: Settings) -> Entry:
    return next(e for e in reversed(entries) if not np.isnan(read_vector([e], n, settings)[i]))


def _read_start(settings: Settings, entries: list[Entry], n: int, outputs: int) -> Array:
    """The first, if there are several."""
    x0 = np.full(n, math.nan)
    has_others = False
    for entry in entries:
        is_file = names_a_file(entry, settings.folder)
        number, entry = (0, entry) if is_file else _take_number(entry, n, len(entries) == 1)
        if number or ((is_file or is_whole(entry, n)) and not np.isnan(x0).any()):
            has_others = True
        elif is_file:
            x0[:], has_more = read_file(entry, n, settings, outputs)
            has_others |= has_more
        else:
            fill(x0, entry)
    if has_others:
        settings.remark("Ignored: the starting points in X0 after the first.")
    return x0


def _take_number(entry: Entry, n: int, is_alone: bool) -> tuple[int, Entry]:
    """Which of several starts the line is about, and the rest of it."""
    if found := re.fullmatch(r"([0-9]+)(?:\s*(?=[(\[*])|\s+)([^,;].*)", " ".join(entry.words)):
        rest = dataclasses.replace(entry, text=found[2])
        if rest.is_bracketed:
            return int(found[1]), rest
        cells = read_cells(entry, n)
        if len(cells) == 3 and ("*" in cells or not (n == 3 and is_alone)):
            is_partial = INDICES.fullmatch(cells[1]) is not None
            return (int(found[1]), rest) if is_partial else (0, entry)
    return 0, entry


def _fixed_values(entry: Entry, x0: Array, settings: Settings) -> dict[int, float]:
    if len(entry.words) == 1 and INDICES.fullmatch(word := straighten(entry.words[0])):
        return {i: x0[i] for i in read_indices(entry, word, x0.size)}
    values = read_vector([entry], x0.size, settings)
    return {i: value for i, value in enumerate(values) if not math.isnan(value)}
