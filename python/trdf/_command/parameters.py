"""The problem that a NOMAD parameter file describes."""

import math
import os
from dataclasses import dataclass
from typing import Any

from .._arrays import Array
from .._minimize import minimize
from .._options import LARGEST_INTEGER
from .._problem import MAX_VARIABLES
from .blackbox import read_blackbox_command
from .roles import Roles, read_roles
from .settings import Settings
from .variables import read_variables, require_continuous
from .vectors import locate

_EXTRA_INPUT = "trdf writes nothing but the point into the input file"
_SURROGATE = "trdf optimizes BB_EXE, and no surrogate"
_SEVERAL = "trdf minimizes one objective"
_IBEX = "trdf does not read IBEX's constraints"
# Settings that would change the problem, if they are turned on or if they are there at all.
_REFUSED_IF_ON = {
    "BB_INPUT_INCLUDE_SEED": _EXTRA_INPUT,
    "BB_INPUT_INCLUDE_TAG": _EXTRA_INPUT,
    "DISCO_MADS_OPTIMIZATION": "trdf does not keep away from discontinuities",
    "DMULTIMADS_OPTIMIZATION": _SEVERAL,
    "EVAL_SURROGATE_OPTIMIZATION": _SURROGATE,
    "OPT_ONLY_SGTE": _SURROGATE,
    "USE_IBEX": _IBEX,
}
_REFUSED = {
    "NEIGHBORS_EXE": "trdf has no categorical variables",
    "PERIODIC_VARIABLE": "trdf has no periodic variables",
}


@dataclass
class Parameters:
    folder: str
    command: list[str]
    roles: Roles
    x0: Array
    lower: Array
    upper: Array
    options: dict[str, Any]  # further keywords of minimize
    writes_a_file: bool  # the blackbox does, in place of printing its outputs
    temporary_folder: str | None
    solution_file: str | None
    remarks: list[str]


def read_parameters(path: str) -> Parameters:
    settings = Settings(path)
    dimension = settings.required("DIMENSION")
    if (n := dimension.integer(1)) > MAX_VARIABLES:
        raise dimension.error(f"trdf takes up to {MAX_VARIABLES} variables")
    require_continuous(settings, n)
    _refuse_other_problems(settings)
    roles = read_roles(settings.one("BB_OUTPUT_TYPE"))
    x0, lower, upper = read_variables(settings, n, len(roles.names))
    redirection = settings.one("BB_REDIRECTION")
    return Parameters(
        settings.folder,
        read_blackbox_command(settings.required("BB_EXE"), settings.folder),
        roles,
        x0,
        lower,
        upper,
        _read_options(settings),
        redirection is not None and not redirection.boolean(),
        _read_temporary_folder(settings),
        _read_solution_file(settings),
        settings.remarks(),
    )


def _refuse_other_problems(settings: Settings) -> None:
    for key, reason in (_REFUSED_IF_ON | _REFUSED).items():
        for entry in settings.all(key):
            if key in _REFUSED or entry.boolean():
                raise entry.error(reason)


def _read_options(settings: Settings) -> dict[str, Any]:
    options = {"feasibility_tol": (minimize.__kwdefaults__ or {})["feasibility_tol"]}
    budgets = [_read_limit(settings, key, True) for key in ("MAX_BB_EVAL", "MAX_EVAL")]
    if min(budgets) < math.inf:
        options["maxfev"] = min(budgets)
    if (seconds := _read_limit(settings, "MAX_TIME", False)) < math.inf:
        options["max_time"] = seconds
    if (entry := settings.one("F_TARGET")) and math.isfinite(entry.real()):
        options["f_target"] = entry.real()
    if (entry := settings.one("H_MIN")) and entry.real():
        if not 0 < entry.real() < math.inf:
            raise entry.error("H_MIN must be finite and not negative")
        options["feasibility_tol"] = max(entry.real(), options["feasibility_tol"])
    if entry := settings.one("SEED"):
        if entry.word().upper() in ("-1", "DIFF", "NONE"):
            settings.remark("SEED is taken as 0, since a run with a new seed could not resume.")
        else:
            options["seed"] = entry.integer(0) % (LARGEST_INTEGER + 1)
    return options


def _read_limit(settings: Settings, key: str, is_count: bool) -> float:
    entry = settings.one(key)
    if entry is None or entry.words == ["-"] or entry.real() in (-1, math.inf):
        return math.inf
    if is_count:
        return entry.integer(1)
    if entry.real() < 0:
        raise entry.error(f"{key} must not be negative")
    return entry.real()


def _read_temporary_folder(settings: Settings) -> str | None:
    if (entry := settings.one("TMP_DIR")) is None:
        return None
    if not os.path.isdir(path := locate(entry.word(), settings.folder)):
        settings.remark(f"Ignored: TMP_DIR, since there is no folder {path}.")
        return None
    return path


def _read_solution_file(settings: Settings) -> str | None:
    if (entry := settings.one("SOLUTION_FILE")) is None:
        return None
    path = locate(entry.word(), settings.folder)
    place = path if os.path.exists(path) else os.path.dirname(path)
    if os.path.isdir(path) or not os.access(place, os.W_OK):
        raise entry.error(f"{path} cannot be written")
    if os.path.exists(path) and os.path.samefile(path, settings.path):
        raise entry.error("that is the parameter file itself")
    return path
