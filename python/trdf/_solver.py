"""Runs of the Fortran solver."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ._arrays import Array
from ._bridge import NO_OUTPUTS, Callbacks, Outcome, Shape, read_progress, run, validate
from ._errors import attach_result
from ._objective import Journal, LimitError, Objective, Source
from ._options import Options
from ._problem import Problem
from ._progress import Listener
from ._recording import Recording
from ._result import IntermediateResult, Result, Status


class Solver:
    """All of a call of `minimize` but the options, which a journal may add to."""

    has_outputs = False

    def __init__(
        self, problem: Problem, source: Source, keeps_history: bool, listener: Listener | None
    ) -> None:
        self.problem = problem
        self.source = source
        self.keeps_history = keeps_history
        self.listener = listener

    def validate(self, options: Options) -> None:
        """Raise what `solve` would raise for bad input, without evaluating anything."""
        validate(self.problem, options, NO_OUTPUTS)

    def describe(self, options: Options) -> list[Any]:
        """Arrays of all that decides the solver's path and can be seen before it runs."""
        problem = self.problem
        *integers, batch = options.integers._replace(maxfev=0)
        return [
            problem.x0,
            problem.box,
            problem.matrix,
            problem.rows,
            *problem.probed,
            [len(problem.projections)],
            integers + [batch] * (batch > 1),  # journals of serial runs never had it
            options.reals,
            options.x_scale,
            options.known_x,
            options.known_f,
        ]

    def take_in(self, points: Array, values: Sequence[Any], where: str) -> None:
        """Learn from evaluations that were made earlier. Plain numbers have nothing to show."""

    def try_out(self, points: Array, values: Sequence[Any], where: str) -> None:
        """Raise what these new values would raise in the search, before they go on record."""

    def with_known(self, options: Options, points: Array, values: Sequence[Any]) -> Options:
        known_x, known_f = np.append(options.known_x, points), np.append(options.known_f, values)
        return options._replace(known_x=known_x, known_f=known_f)

    def evaluate(self, points: Array, journal: Journal) -> None:
        """Evaluate points outside any search, for the journal."""
        self._objective(journal, False).evaluate(points, [None] * len(points), math.nan)

    def solve(
        self,
        options: Options,
        journal: Journal | None = None,
        inherited: tuple[Array, list[Any]] | None = None,
    ) -> Result:
        objective = self._objective(journal, self.keeps_history)
        search = Search(self, objective)
        try:
            if inherited is not None:
                objective.inherit(*inherited)
            try:
                return self._finish(search, objective, options)
            except LimitError as limit:
                return search.result(limit.status, str(limit))
        except BaseException as error:
            if search.outcome is not None and search.outcome.has_run:
                attach_result(error, stopped(search.result(Status.STOPPED, ""), error))
            raise
        finally:
            if objective.recording is not None:
                objective.recording.close()

    def _objective(self, journal: Journal | None, records: bool) -> Objective:
        return Objective(self.source, Recording(self.problem.x0.size) if records else None, journal)

    def _finish(self, search: "Search", objective: Any, options: Options) -> Result:
        return search.run(options, objective.evaluate, NO_OUTPUTS)


class Attendant(ABC):
    """Given to `minimize` as `workers`, it supplies both the evaluations and their journal."""

    @abstractmethod
    def solve(self, solver: Solver, options: Options) -> Result: ...


def stopped(result: Result, error: BaseException) -> Result:
    result.status = Status.OUT_OF_MEMORY if isinstance(error, MemoryError) else Status.STOPPED
    result.success = False
    result.message = f"Interrupted by {type(error).__name__}."
    return result


class Search:
    """One run of the solver, or two if the number of outputs has to be learnt."""

    def __init__(self, solver: Solver, objective: Objective) -> None:
        self.outcome: Outcome | None = None
        self._solver = solver
        self._objective = objective
        self._earlier_calls = solver.problem.probes  # of the cheap constraints

    def run(self, options: Options, evaluate: Any, shape: Shape) -> Result:
        problem, listener = self._solver.problem, self._solver.listener
        callbacks = Callbacks(
            evaluate,
            tuple(problem.functions),
            tuple(problem.jacobians),
            tuple(problem.projections),
            () if listener is None else ((partial(self._report, listener), 1, np.atleast_1d),),
            shape.objective,
            shape.formulas,
        )
        if self.outcome is not None:
            self._earlier_calls += self.outcome.state().ncev
        self.outcome = Outcome(problem, shape)
        message = run(problem, options, callbacks, self.outcome)
        return self.result(self.outcome.status, message)

    def result(self, status: Status, message: str) -> Result:
        outcome, recording = self.outcome, self._objective.recording
        assert outcome is not None
        state, shape = self._in_all(outcome.state()), outcome.shape
        outputs, output_jacobian = outcome.outputs()
        return Result(
            x=state.x,
            fun=state.fun,
            success=status <= Status.NOISE_LEVEL,
            status=status,
            message=message,
            nfev=state.nfev,
            ncev=state.ncev,
            nit=state.nit,
            maxcv=state.maxcv,
            multipliers=self._solver.problem.in_user_order(
                outcome.multipliers(), shape.sizes[1:], shape.formula_sizes
            ),
            stationarity=state.stationarity,
            history=None if recording is None else recording.finish(),
            outputs=outputs,
            output_jacobian=output_jacobian,
            _best=[] if recording is None else recording.best,
        )

    def _report(self, listener: Listener, packed: Array) -> float:
        return float(listener(self._in_all(read_progress(packed))))

    def _in_all(self, state: IntermediateResult) -> IntermediateResult:
        """Add what this run of the solver has not counted."""
        problem = self._solver.problem
        state.nfev += self._objective.uncounted
        state.ncev += problem.tally.evaluations if problem.expensive else self._earlier_calls
        return state
