"""`trdf run`."""

import math
import re
from typing import Any

import numpy as np

from .._constraints import Bounds
from .._minimize import minimize
from .._options import read_integer
from .._progress import Display
from .._result import Result, Status
from .blackbox import Blackbox
from .continuity import prepare_journal
from .parameters import Parameters, read_parameters
from .rows import in_full, print_rows

_FEW_DIGITS = 6  # the default of C, C++ and awk
_ENDINGS = {
    Status.MAXFEV_REACHED: "The budget is spent. To go on, raise MAX_BB_EVAL and run it again.",
    Status.MAX_TIME_REACHED: "MAX_TIME has passed. To go on, run it again.",
}
_IN_THE_FILE = {"x0": "X0", "f_target": "F_TARGET", "feasibility_tol": "H_MIN"}


class _Progress(Display):
    """In the words of the parameter file."""

    def _explain(self, result: Result) -> str:
        message = _ENDINGS.get(result.status, result.message)
        return re.sub(r"\w+", lambda word: _IN_THE_FILE.get(word[0], word[0]), message)


def run(
    file: str,
    workers: int,
    batch: int,
    journal: str | None,
    timeout: float | None,
    keep: str,
    same_program: bool,
) -> bool:
    """Whether it has succeeded."""
    if workers != -1:
        read_integer(workers, "--workers", 1)
    read_integer(batch, "--batch", 1)
    parameters = read_parameters(file)
    blackbox = Blackbox(
        parameters.command,
        parameters.roles,
        parameters.folder,
        workers == 1,
        parameters.writes_a_file,
        timeout=timeout,
        folder=parameters.temporary_folder or (None if keep == "never" else f"{file}.runs"),
        keep=keep,
    )
    for remark in parameters.remarks:
        print(remark)
    journal = f"{file}.jsonl" if journal is None else journal
    prepare_journal(journal, parameters, blackbox, same_program)
    keywords = parameters.roles.keywords() | parameters.options
    keywords["disp"] = _Progress()
    try:
        result = minimize(
            blackbox,
            parameters.x0,
            bounds=Bounds(parameters.lower, parameters.upper),
            workers=workers,
            batch=batch,
            journal=journal,
            **keywords,
        )
    except KeyboardInterrupt as interrupt:
        print("Interrupted. To go on, run it again.")
        if (partial := getattr(interrupt, "partial_result", None)) is not None:
            _conclude(partial, parameters)
        raise
    _conclude(result, parameters)
    return result.success


def _conclude(result: Result, parameters: Parameters) -> None:
    is_feasible = math.isfinite(result.fun) and result.status != Status.INFEASIBLE
    is_feasible &= result.maxcv <= parameters.options["feasibility_tol"]
    outputs = _all_outputs(result)
    rows = {
        "status": result.status.name,
        "evaluations": result.nfev,
        "best value": repr(result.fun) if is_feasible else "none: no feasible point was found",
        "x": in_full(result.x),
        "violation": f"{result.maxcv:.3g}",
    }
    if len(outputs) > 1:
        rows["outputs"] = in_full(outputs)
    if parameters.solution_file is not None:
        rows["solution file"] = parameters.solution_file if is_feasible else "not written"
    if _is_coarse(result):
        rows["advice"] = f"print 17 digits: the objective has only {_FEW_DIGITS}, which is costly"
    try:
        if parameters.solution_file is not None and is_feasible:
            with open(parameters.solution_file, "w") as file:
                print(in_full(result.x), in_full(outputs), file=file)
    finally:
        print_rows(rows)


def _all_outputs(result: Result) -> Any:
    """With those that the search has not seen."""
    history = result.history
    if history is not None and history.outputs is not None:
        for i in np.flatnonzero((history.x == result.x).all(axis=1)):
            if history.fun[i] == result.fun:
                return history.outputs[i]
    return [result.fun] if result.outputs is None else result.outputs


def _is_coarse(result: Result) -> bool:
    values = set() if result.history is None else set(filter(math.isfinite, result.history.fun))
    return len(values) > 20 and all(float(f"{f:.{_FEW_DIGITS}g}") == f for f in values)
