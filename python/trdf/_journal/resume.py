"""Resuming a run from its journal.

The solver is deterministic, so a run resumes by starting again and being served the recorded
values. Evaluations made under other options are given to it as known data instead.
"""

import copy
import hashlib
import os
from contextlib import closing
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import attach_result
from .._objective import LimitError
from .._options import LARGEST_INTEGER, Options
from .._result import Result
from .._solver import Solver, stopped
from .format import Header, Record, Run, points_of
from .recorder import Recorder
from .replay import DivergedError, Rehearsal, Replay, Retries
from .writer import Writer


def solve_with_journal(path: str | os.PathLike[str], solver: Solver, options: Options) -> Result:
    with closing(open_writer(path, solver)) as writer:
        return solve_recorded(writer, solver, options)


def read_path(path: Any) -> str:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"journal must be a path, not {type(path).__name__}")
    return os.fsdecode(path)


def open_writer(path: str | os.PathLike[str], solver: Solver) -> Writer:
    problem = solver.problem
    header = Header(problem.x0.size, len(problem.expensive) if solver.has_outputs else None)
    return Writer(read_path(path), header, solver.source.call.has_failed)


def solve_recorded(writer: Recorder, solver: Solver, options: Options) -> Result:
    result = _Resumption(writer, solver, options).finish()
    try:
        writer.check()
    except BaseException as error:
        attach_result(error, result)
        raise
    return result


class _Resumption:
    def __init__(self, writer: Recorder, solver: Solver, options: Options) -> None:
        self._writer = writer
        self._solver = solver
        self._options = options
        self._records = list(writer.found)
        self._fingerprint = _fingerprint(solver.describe(options))
        self._calls_lost = 0  # of the constraints, in replays that gave no result

    def finish(self) -> Result:
        self._solver.take_in(*self._split(self._records), f"in journal {self._writer.path}")
        result = self._resume() or self._attempt(Run(self._fingerprint, len(self._records)))
        result.ncev += self._calls_lost
        return result

    def _resume(self) -> Result | None:
        runs = (record.run for record in reversed(self._records))
        run = next((run for run in runs if run and run.fingerprint == self._fingerprint), None)
        if run is None:
            return None
        if result := self._replay(run):
            return result
        try:
            is_retried = self._retry_deleted_failures(run)
        except LimitError as limit:
            result = self._attempt(self._successor(run), may_evaluate=False)
            result.status, result.message = limit.status, str(limit)
            return result
        except BaseException as error:
            so_far = self._attempt(self._successor(run), may_evaluate=False)
            attach_result(error, stopped(so_far, error))
            raise
        # If they have all failed again, the recorded path still holds.
        if is_retried and (result := self._replay(run)):
            return result
        if any(record.is_retry for record in self._own(run)):
            return self._attempt(self._successor(run))
        return None

    def _replay(self, run: Run) -> Result | None:
        try:
            return self._attempt(run)
        except DivergedError as error:
            self._count_lost_calls(vars(error)["partial_result"])
            return None

    def _attempt(self, run: Run, may_evaluate: bool = True) -> Result:
        inherited = self._inherited(run)
        budget = self._options.integers.maxfev - len(inherited) if may_evaluate else 0
        return self._solver.solve(
            self._informed(run, max(budget, 1)),
            Replay(self._writer, run, self._own(run), budget),
            self._split(inherited),
        )

    def _retry_deleted_failures(self, run: Run) -> bool:
        own, maxfev = self._own(run), self._options.integers.maxfev
        rehearsal = Rehearsal(own, self._solver.source.call.failure, max(maxfev, len(own)))
        options = self._informed(run, LARGEST_INTEGER)
        silent = copy.copy(self._solver)
        silent.keeps_history, silent.listener = False, None
        self._count_lost_calls(silent.solve(options, rehearsal))
        points = rehearsal.deleted[: max(0, maxfev - len(own) - len(self._inherited(run)))]
        if points:
            retries = Retries(self._writer, run, self._records)
            self._solver.evaluate(np.array(points), retries)
        return bool(points)

    def _successor(self, run: Run) -> Run:
        """Once a retry has a value, the search takes another path, but with the same budget."""
        continues = run.known if run.continues is None else run.continues
        return Run(run.fingerprint, len(self._records), continues)

    def _own(self, run: Run) -> list[Record]:
        return [record for record in self._records if record.run == run and record.fits]

    def _inherited(self, run: Run) -> list[Record]:
        if (first := run.continues) is None:
            return []
        return [
            record
            for record in self._records[: run.known]
            if record.run and record.run.fingerprint == run.fingerprint
            if record.run.known >= first and record.fits
        ]

    def _informed(self, run: Run, maxfev: int) -> Options:
        options = self._options._replace(integers=self._options.integers._replace(maxfev=maxfev))
        return self._solver.with_known(options, *self._split(self._records[: run.known]))

    def _split(self, records: list[Record]) -> tuple[Array, list[Any]]:
        """Without those that had another number of outputs, which are evaluated again."""
        usable = [record for record in records if record.fits]
        return points_of(usable, self._solver.problem.x0.size), [record.value for record in usable]

    def _count_lost_calls(self, result: Result) -> None:
        if not self._solver.problem.expensive:  # those are counted over the whole call
            self._calls_lost += result.ncev - self._solver.problem.probes


def _fingerprint(description: list[Any]) -> str:
    digest = hashlib.sha256()
    for part in description:
        numbers = np.asarray(part, dtype="<f8")
        digest.update(numbers.size.to_bytes(8, "little") + numbers.tobytes())
    return digest.hexdigest()[:16]
