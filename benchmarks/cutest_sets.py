"""Running the CUTEst sets, for the suites that report on them."""

import importlib.util
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from .data import read_table
from .problems.cutest import cutest
from .session import Session
from .solvers import Solver
from .summary import Costs
from .verdicts import Verdict, judge

Listed = Sequence[Mapping[str, str]]


def chosen_sets(session: Session, kinds: Sequence[str]) -> dict[str, Listed]:
    """The lines of benchmarks/data/cutest.csv that are asked for and can be run, by set."""
    if importlib.util.find_spec("optiprofiler") is None:
        session.say("This needs optiprofiler: install it with `pip install '.[benchmarks]'`.")
        return {}
    lists = {kind: listed for kind in kinds if (listed := _choose(session, kind))}
    if not lists:
        session.say(f"No set or problem here is called {' or '.join(session.problems)}.")
    return lists


def _choose(session: Session, kind: str) -> Listed:
    listed = [row for row in read_table("cutest") if row["set"] == kind]
    named = {name.lower() for name in session.problems}
    if named and kind not in named:
        return [row for row in listed if row["problem"].lower() in named]
    return [row for row in listed if row["n"] == "2"][:2] if session.quick else listed


def solve_set(session: Session, solver: Solver, listed: Listed) -> list[Verdict]:
    verdicts = []
    label = f"{solver.name}, {listed[0]['set']}"
    with _compiled_folder(session) as folder:
        for row in session.progress(label, listed, lambda row: row["problem"]):
            case, derivatives = cutest(row, folder)
            budget = 200 * (case.n + 1) if case.outputs else 500 * case.n
            given = replace(solver, budget=budget * solver.settings.get("batch", 1))
            verdicts.append(judge(case, session.measure(given, case), derivatives))
    return verdicts


@contextmanager
def _compiled_folder(session: Session) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        yield (session.cache or Path(scratch)) / "compiled-cutest"


def recorded(listed: Listed, peer: str) -> Costs:
    """A peer's costs to the target, as the list has them."""
    return {
        row["problem"]: math.inf if row[peer] == "-" else int(row[peer])
        for row in listed
        if row[peer]
    }
