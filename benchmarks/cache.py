"""The peers' runs, kept so that trdf can be measured again without waiting for them."""

import hashlib
import json
import os
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np

from .case import Case
from .harness import Run, measure
from .solvers import Solver


def measure_once(folder: Path, solver: Solver, case: Case, time_limit: float) -> Run:
    """Measure again only if the solver's version or settings, the limits or the case changed."""
    path = folder / solver.name / f"{_key(solver, case, time_limit)}.json"
    if path.exists():
        run = Run(**json.loads(path.read_text()))
        run.records = [(nfev, f) for nfev, f in run.records]
        return run
    run = measure(solver, case, time_limit)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    draft.write_text(json.dumps(asdict(run)))
    draft.replace(path)
    return run


def version(solver: Solver) -> str:
    return str(sys.modules[solver.module.partition(".")[0]].__version__)


def _key(solver: Solver, case: Case, time_limit: float) -> str:
    probe = (1.01 * case.x0 + 0.01).clip(case.lower, case.upper)
    values = [case.f_ref, case.noise, case.fun(probe), solver.budget_for(case), time_limit]
    values += [case.target, case.allowed_violation, case.expensive]
    numbers = np.concatenate([values, case.x0, case.lower, case.upper, case.rows(probe)])
    # Ten digits, so that another compiler's rounding does not empty the cache.
    text = [case.name, version(solver), repr(solver.settings), *(f"{v:.9e}" for v in numbers)]
    return hashlib.sha256(" ".join(text).encode()).hexdigest()[:24]
