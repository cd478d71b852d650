"""One solve, counted and judged without trusting the solver."""

import math
import resource
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from .case import VIOLATION, Array, Case, NonlinearRows, Outputs
from .isolation import CrashError, isolated
from .problems.variants import generator
from .solvers import Answer, Solver

T = TypeVar("T", float, Array)

GAP = 1e-4  # of the thesis's criterion (5.1)

BUDGET_SPENT = "budget spent"
TIME_LIMIT = "time limit"
ERROR = "error"


@dataclass
class Run:
    """`f` and `violation` are recomputed at `x`, without noise or other disturbance.

    If the solver was stopped or raised, `x` is the best feasible point that it evaluated.
    """

    problem: str
    solver: str
    n: int
    f_ref: float
    f: float = math.nan
    violation: float = math.nan
    success: bool = False
    status: str = ""
    message: str = ""
    nfev: int = 0
    points: int = 0  # distinct points at which f, the outputs or expensive rows were called
    to_target: float = math.inf  # those up to the first that was feasible and met the case's target
    rounds: int = 0  # of evaluations that ran side by side, in a solver that has a batch
    rounds_to_target: float = math.inf
    ncev: int = 0  # calls of the nonlinear rows
    njev: int = 0  # calls of their Jacobian
    outside: int = 0  # calls of any of the three outside the bounds
    failed: int = 0  # evaluations that gave NaN or infinity
    seconds: float = math.nan  # on the wall, without the harness's own work
    solver_seconds: float = math.nan  # of processor time, without the expensive calls
    megabytes: float = math.nan  # the growth of the peak resident memory
    x: list[float] = field(default_factory=list)
    records: list[tuple[int, float]] = field(default_factory=list)  # nfev, best feasible f

    def solved(self, gap: float = GAP, violation: float = VIOLATION) -> bool:
        return self.violation <= violation and relative_gap(self.f, self.f_ref) <= gap

    def first_reached(self, target: float) -> float:
        """The number of the first feasible evaluation at or below `target`, or infinity."""
        return next((nfev for nfev, f in self.records if f <= target), math.inf)

    def judged_on(self, case: Case, x: Array) -> "Run":
        case = case.exact or case
        with np.errstate(all="ignore"):
            f, violation = case.fun(x), case.violation(x)
        return replace(self, x=x.tolist(), f=f, violation=violation, f_ref=case.f_ref)


def relative_gap(f: float, f_ref: float) -> float:
    return (f - f_ref) / max(1.0, abs(f), abs(f_ref))


def highest_solved(f_ref: float, gap: float = GAP) -> float:
    """The value at which `relative_gap` reaches `gap`."""
    return max(f_ref + gap * max(1.0, abs(f_ref)), f_ref / (1 - gap))


def with_target(case: Case) -> Case:
    """The case with the gap of (5.1) for its target, at a violation of 1e-6."""
    return replace(case, target=highest_solved(case.f_ref), allowed_violation=1e-6)


def measure(solver: Solver, case: Case, time_limit: float = 60) -> Run:
    """Solve in a process of its own. The limit is on processor time, which load leaves alone."""
    blank = Run(case.name, solver.name, case.n, case.f_ref, x=case.x0.tolist())
    try:
        # The meter stops a solver at its next call. One that never calls again is killed.
        return isolated(lambda: _measure(solver, case, blank, time_limit), 1.5 * time_limit + 5)
    except CrashError as crash:
        return replace(blank, status=f"{ERROR}: {crash}")


def _measure(solver: Solver, case: Case, run: Run, time_limit: float) -> Run:
    warnings.simplefilter("ignore")
    meter = _Meter(case, run, solver.budget_for(case), time_limit)
    if batch := solver.settings.get("batch"):
        solver = replace(solver, settings={"workers": meter.workers(batch), **solver.settings})
    memory, start, processor = _peak_megabytes(), time.perf_counter(), time.process_time()
    try:
        answer = solver.solve(meter.counted_case())
    except Exception as error:
        answer = Answer(meter.best_x, False, meter.stopped or f"{ERROR}: {error!r}")
    run.seconds = time.perf_counter() - start - meter.own_seconds
    run.solver_seconds = time.process_time() - processor - meter.simulation_seconds
    run.megabytes = _peak_megabytes() - memory
    run.success, run.status, run.message = answer.success, answer.status, answer.message
    return run.judged_on(case, np.array(answer.x, float))


class _LimitError(Exception):
    pass


class _Meter:
    """Stands between a solver and a case, and keeps the counts in a `Run`."""

    def __init__(self, case: Case, run: Run, budget: int, time_limit: float) -> None:
        self.best_x = case.x0
        self.stopped = ""
        self.own_seconds = 0.0
        self.simulation_seconds = 0.0
        self._case, self._run, self._budget = case, run, budget
        self._deadline = time.process_time() + time_limit
        self._earliest_end = time.perf_counter() + time_limit  # a much cheaper clock to read
        self._bounded = bool(np.isfinite([case.lower, case.upper]).any())
        self._best = math.inf
        self._in_round = False
        self._seen: set[int] = set()
        self._random = generator(case)
        self._lock = threading.Lock()

    def counted_case(self) -> Case:
        case = self._case
        return replace(
            case,
            fun=lambda x: self._evaluate(case.fun, x, lambda _, f: f),
            nonlinear=case.nonlinear and self._counted_rows(case.nonlinear),
            outputs=case.outputs and self._counted_outputs(case.outputs),
        )

    def workers(self, count: int) -> Callable[..., list[Any]]:
        """A `map` that counts the rounds which so many workers would need."""

        def in_rounds(function: Callable[[Array], Any], points: Iterable[Array]) -> list[Any]:
            values, self._in_round = [], True
            for i, x in enumerate(points):
                self._run.rounds += i % count == 0
                values.append(function(x))
            self._in_round = False
            return values

        return in_rounds

    def _counted_rows(self, rows: NonlinearRows) -> NonlinearRows:
        def values(x: Array) -> Array:
            self._admit(x)
            self._run.ncev += 1
            if not self._case.expensive:
                return rows.values(x)
            with self._simulating(x):
                return rows.values(x)

        def derivatives(x: Array) -> Array:
            assert rows.jacobian
            self._admit(x)
            self._run.njev += 1
            return rows.jacobian(x)

        return replace(rows, values=values, jacobian=derivatives if rows.jacobian else None)

    def _counted_outputs(self, outputs: Outputs) -> Outputs:
        return replace(
            outputs, simulate=lambda x: self._evaluate(outputs.simulate, x, outputs.value)
        )

    def _evaluate(
        self, function: Callable[[Array], T], x: Array, objective: Callable[[Array, T], float]
    ) -> T:
        case, run = self._case, self._run
        with self._lock:
            if run.nfev >= self._budget:
                self._stop(BUDGET_SPENT)
            self._admit(x)
            run.nfev += 1
        with self._simulating(x):
            value = function(x)
            with self._lock:
                start = time.perf_counter()
                if case.noise:
                    value += case.noise * self._random.standard_normal()
                f = objective(x, value)
                if not math.isfinite(f):
                    run.failed += 1
                elif f < self._best and case.violation(x) <= case.allowed_violation:
                    self._best, self.best_x = f, np.array(x)
                    run.records.append((run.nfev, f))
                self.own_seconds += time.perf_counter() - start
        return value

    @contextmanager
    def _simulating(self, x: Array) -> Iterator[None]:
        """Counts x if it is new, and keeps the time within from being charged to the solver."""
        run, key = self._run, hash(x.tobytes())
        start, wall = time.process_time(), time.perf_counter()
        with self._lock:
            if key not in self._seen:
                self._seen.add(key)
                run.points += 1
                run.rounds += not self._in_round
                if run.to_target == math.inf and self._reaches_target(x):
                    run.to_target, run.rounds_to_target = run.points, run.rounds
            self.own_seconds += time.perf_counter() - wall
        yield
        self.simulation_seconds += time.process_time() - start

    def _reaches_target(self, x: Array) -> bool:
        case = self._case
        if case.target == -math.inf:
            return False
        return (case.exact or case).fun(x) <= case.target and case.feasible(x)

    def _admit(self, x: Array) -> None:
        start = time.perf_counter()
        if start > self._earliest_end and time.process_time() > self._deadline:
            self._stop(TIME_LIMIT)
        if self._bounded:
            self._run.outside += not ((self._case.lower <= x) & (x <= self._case.upper)).all()
        self.own_seconds += time.perf_counter() - start

    def _stop(self, reason: str) -> None:
        self.stopped = reason
        raise _LimitError(reason)


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
