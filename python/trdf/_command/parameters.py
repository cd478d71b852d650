"""The problem that a NOMAD parameter file describes."""

import math
import os
from dataclasses import dataclass
from typing import Any

from .._arrays import Array
from .._minimize import minimize
from .._options import LARGEST_INTEGER, usual_units
from .._problem import MAX_VARIABLES
from .command import read_blackbox_command
from .limits import Stops, read_accuracy, read_limits, read_stops
from .paths import locate
from .roles import Roles, read_roles
from .settings import Settings
from .variables import read_variables, require_continuous

TOLERANCE: float = (minimize.__kwdefaults__ or {})["feasibility_tol"]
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
    budget_key: str  # the setting that decides maxfev
    stops: Stops
    writes_a_file: bool  # the blackbox does, in place of printing its outputs
    temporary_folder: str | None
    solution_file: str | None
    remarks: list[str]

    @property
    def units(self) -> Array:
        return usual_units(self.x0, self.lower, self.upper)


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
    options, budget_key = read_limits(settings, n)
    options |= read_accuracy(settings, usual_units(x0, lower, upper), upper - lower)
    return Parameters(
        settings.folder,
        read_blackbox_command(settings.required("BB_EXE"), settings.folder),
        roles,
        x0,
        lower,
        upper,
        options | _read_options(settings, roles),
        budget_key,
        read_stops(settings, n, roles),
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


def _read_options(settings: Settings, roles: Roles) -> dict[str, Any]:
    options: dict[str, Any] = {"feasibility_tol": TOLERANCE}
    if (entry := settings.one("H_MIN")) and (tolerance := entry.real()):
        if not 0 < tolerance < math.inf:
            raise entry.error("H_MIN must be finite and not negative")
        # What holds in the Euclidean norm then holds in any of NOMAD's.
        if (norm := settings.one("H_NORM")) and norm.word().upper() == "L1":
            tolerance /= math.sqrt(max(1, len(roles.used) - 1 - len(roles.barriers)))
        options["feasibility_tol"] = max(tolerance, TOLERANCE)
    if entry := settings.one("SEED"):
        if entry.word().upper() in ("-1", "DIFF", "NONE"):
            settings.remark("SEED is taken as 0, since a run with a new seed could not resume.")
        else:
            options["seed"] = entry.integer(0) % (LARGEST_INTEGER + 1)
    return options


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
