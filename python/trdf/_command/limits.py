"""The settings that end a run."""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Array
from .._options import RHOBEG, RHOEND
from .._text.numbers import read_number
from .entries import Entry
from .roles import Roles
from .settings import Settings
from .vectors import assignments, read_cells


@dataclass
class Stops:
    """The limits that `minimize` has no keyword for."""

    within_barriers: bool  # at the first point that meets every EB
    patience: float  # evaluations without a better point
    total: float  # of the STAT_SUM output


def read_limits(settings: Settings, n: int) -> tuple[dict[str, Any], str]:
    """As keywords of `minimize`, and the setting that decides the budget."""
    options: dict[str, Any] = {}
    budgets = _read_budgets(settings, n)
    if budgets[key := min(budgets, key=budgets.__getitem__)] < math.inf:
        options["maxfev"] = budgets[key]
    if (seconds := _read_limit(settings, "MAX_TIME", None)) < math.inf:
        options["max_time"] = seconds
    if (entry := settings.one("F_TARGET")) and math.isfinite(entry.real()):
        options["f_target"] = entry.real()
    if settings.is_on("STOP_IF_FEASIBLE"):
        options["f_target"] = sys.float_info.max
    return options, key


def read_stops(settings: Settings, n: int, roles: Roles) -> Stops:
    return Stops(
        bool(roles.barriers) and settings.is_on("STOP_IF_PHASE_ONE_SOLUTION"),
        _read_limit(settings, "MAX_CONSECUTIVE_FAILED_ITERATIONS", 0) * (n + 1) or math.inf,
        math.inf if roles.summed is None else _read_limit(settings, "STAT_SUM_TARGET", None),
    )


def read_accuracy(settings: Settings, units: Array, widths: Array) -> dict[str, Any]:
    """NOMAD stops at steps this short. A finer size than trdf's own does not limit the cost."""
    sizes = np.zeros(units.size)
    for key in "MIN_FRAME_SIZE", "MIN_POLL_SIZE", "MIN_MESH_SIZE":
        for entry in settings.all(key):
            for i, word in _sizes(entry, units.size):
                if (size := 0.0 if word == "-" else read_number(word.lstrip("rR"))) is None:
                    raise entry.error(f"{word!r} is not a number")
                size *= float(widths[i]) if word[0] in "rR" else 1
                sizes[i] = max(sizes[i], size if math.isfinite(size) else 0)
    is_given = (sizes > 0) & (units > 0)
    rhoend = min(sizes[is_given] / units[is_given], default=0)
    return {"rhoend": min(float(rhoend), RHOBEG)} if rhoend > RHOEND else {}


def _sizes(entry: Entry, n: int) -> list[tuple[int, str]]:
    cells = read_cells(entry, n)
    return list(enumerate(cells * n) if len(cells) == 1 else assignments(entry, n))


def _read_budgets(settings: Settings, n: int) -> dict[str, float]:
    budgets = {key: _read_limit(settings, key, 1) for key in ("MAX_BB_EVAL", "MAX_EVAL")}
    budgets["MAX_SIM_BB_EVAL"] = _read_limit(settings, "MAX_SIM_BB_EVAL", 0) or math.inf
    if (blocks := _read_limit(settings, "MAX_BLOCK_EVAL", 1)) < math.inf:
        size = settings.one("BB_MAX_BLOCK_SIZE")
        budgets["MAX_BLOCK_EVAL"] = blocks * (size.integer(1) if size else 1)
    if (iterations := _read_limit(settings, "MAX_ITERATIONS", 0)) < math.inf:
        budgets["MAX_ITERATIONS"] = count = 1 + iterations * (n + 1)  # the start, and NOMAD's polls
        settings.remark(f"MAX_ITERATIONS is taken as a budget of {count} evaluations.")
    samples = _read_limit(settings, "LH_EVAL", 0)
    if 0 < samples < math.inf and settings.is_on("QUAD_MODEL_OPTIMIZATION"):
        settings.remark("Ignored: LH_EVAL, which only begins QUAD_MODEL_OPTIMIZATION.")
    elif 0 < samples < math.inf:
        budgets["LH_EVAL"] = samples
        settings.remark(f"LH_EVAL is taken as a budget: trdf searches with {samples} evaluations.")
    return budgets


def _read_limit(settings: Settings, key: str, least_count: int | None) -> float:
    entry = settings.one(key)
    if entry is None or entry.cells() == ["-"] or entry.real() in (-1, math.inf):
        return math.inf
    if least_count is not None:
        return entry.integer(least_count)
    if entry.real() < 0:
        raise entry.error(f"{key} must not be negative")
    return entry.real()
