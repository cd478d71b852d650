"""What a parameter file says of the variables: their kind, their bounds and the start."""

import dataclasses
import math

import numpy as np

from .._arrays import Array
from .entries import Entry
from .settings import Settings
from .vectors import (
    assignments,
    fill,
    names_a_file,
    read_file,
    read_indices,
    read_value,
    read_vector,
)


def require_continuous(settings: Settings, n: int) -> None:
    for entry in settings.all("BB_INPUT_TYPE"):
        if any(word.upper() not in ("R", "REAL", "CONT") for _, word in assignments(entry, n)):
            raise entry.error(
                "trdf has only real variables (R), and no integer, binary or categorical ones"
            )
    for entry in settings.all("GRANULARITY"):
        if np.any(np.nan_to_num(read_vector([entry], n, settings.folder))):
            raise entry.error("trdf has only continuous variables, without a granularity")


def read_variables(settings: Settings, n: int, outputs: int) -> tuple[Array, Array, Array]:
    """The start, and the lower and the upper bounds."""
    lows, highs = settings.all("LOWER_BOUND"), settings.all("UPPER_BOUND")
    lower = np.fmax(read_vector(lows, n, settings.folder), -math.inf)  # in place of NaN
    upper = np.fmin(read_vector(highs, n, settings.folder), math.inf)
    for i in np.flatnonzero(lower > upper).tolist():
        entry = _last_about(highs, i, n, settings.folder)
        raise entry.error(f"variable {i} has this below its LOWER_BOUND, {lower[i]:g}")

    starts = settings.all("X0")
    x0 = _read_start(settings, starts, n, outputs)
    if not starts and settings.has("LH_SEARCH") and np.isfinite([lower, upper]).all():
        x0 = lower / 2 + upper / 2
        settings.remark("There is no X0, so the search starts midway between the bounds.")
    for entry in settings.all("FIXED_VARIABLE"):
        for i, value in _fixed_values(entry, x0, settings.folder).items():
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


def _last_about(entries: list[Entry], i: int, n: int, folder: str) -> Entry:
    return next(e for e in reversed(entries) if not np.isnan(read_vector([e], n, folder)[i]))


def _read_start(settings: Settings, entries: list[Entry], n: int, outputs: int) -> Array:
    """The first, if there are several."""
    x0 = np.full(n, math.nan)
    has_others = False
    for entry in entries:
        items = entry.items
        is_bare_vector = len(items) == n and len(entries) == 1 and "*" not in items
        is_numbered = items[1:2] == ["("] or (len(items) == 3 and not is_bare_vector)
        if is_numbered and items[0].isdecimal() and not names_a_file(entry):
            if int(items[0]):
                has_others = True
                continue
            entry = dataclasses.replace(entry, text=" ".join(items := items[1:]))
        is_whole = names_a_file(entry) or len(items) != 2
        if is_whole and not np.isnan(x0).any():
            has_others = True
        elif names_a_file(entry):
            words = read_file(entry, settings.folder)
            is_solution = len(words) == n + outputs
            if not is_solution and (not words or len(words) % n):
                raise entry.error(f"the file must hold {n} numbers, not {len(words)}")
            x0[:] = [read_value(entry, word) for word in words[:n]]
            has_others |= len(words) > n and not is_solution
        else:
            fill(x0, entry, settings.folder)
    if has_others:
        settings.remark("Ignored: the starting points in X0 after the first.")
    return x0


def _fixed_values(entry: Entry, x0: Array, folder: str) -> dict[int, float]:
    if len(entry.items) == 1 and (entry.items == ["*"] or entry.items[0][0].isdecimal()):
        return {i: x0[i] for i in read_indices(entry, entry.items[0], x0.size)}
    values = read_vector([entry], x0.size, folder)
    return {i: value for i, value in enumerate(values) if not math.isnan(value)}
