"""Resuming a run from its journal.

The solver is deterministic, so a run resumes by starting again and being served the recorded
values. Evaluations made under other options are given to it as known data instead.
"""

import hashlib
import os
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing

import numpy as np

from .._arrays import Array
from .._options import Options
from .._problem import Problem
from .._result import Result
from .file import JournalFile
from .format import Contents, Run, evaluation_line, header_line, parse, run_line


class _DivergedError(Exception):
    """The solver has left the recorded path, as it may on another machine or in another release."""


class Journal:
    """The recorded part of one run, and the place where its further evaluations go."""

    def __init__(self, file: JournalFile, contents: Contents, run: Run, maxfev: int) -> None:
        self._file = file
        self._unwritten = b"" if run == contents.last_run else run_line(run)
        self._budget = maxfev
        self._unreplayed = contents.owners.count(run)
        # The values at each point, in order: a noisy objective may have several.
        self._recorded: dict[tuple[float, ...], deque[float]] = defaultdict(deque)
        for x, value, owner in zip(contents.points, contents.values, contents.owners, strict=True):
            if owner == run:
                self._recorded[x].append(value)

    def replay(self, points: Array, values: list[float | None]) -> None:
        """Fill in the values that are on record."""
        for i, point in enumerate(map(tuple, points.tolist())):
            if recorded := self._recorded.get(point):
                values[i] = recorded.popleft()
                self._unreplayed -= 1
        self._budget -= len(values)
        # A run that was killed lacks values in its last batch only, so a gap with records still
        # to come is another path. But the rest may also lie beyond a smaller budget.
        if self._unreplayed and self._budget > 0 and None in values:
            raise _DivergedError

    def append(self, x: Array, value: float) -> None:
        self._file.append(self._unwritten + evaluation_line(x, value))
        self._unwritten = b""


def solve_with_journal(
    path: str | os.PathLike[str],
    problem: Problem,
    options: Options,
    solve: Callable[[Options, Journal], Result],
) -> Result:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"journal must be a path, not {type(path).__name__}")
    with closing(JournalFile(os.fspath(path))) as file:
        contents = _load(file, problem.x0.size)

        def attempt(run: Run) -> Result:
            earlier = contents.history(run.known)
            informed = options._replace(
                known_x=np.append(options.known_x, earlier.x),
                known_f=np.append(options.known_f, earlier.fun),
            )
            return solve(informed, Journal(file, contents, run, options.integers.maxfev))

        fingerprint = _fingerprint(problem, options)
        same = [run for run in contents.owners if run and run.fingerprint == fingerprint]
        calls_lost = 0
        if same:
            try:
                return attempt(same[-1])
            except _DivergedError as error:
                calls_lost = vars(error)["partial_result"].ncev - problem.probes
        result = attempt(Run(fingerprint, len(contents.values)))
        result.ncev += calls_lost
        return result


def _load(file: JournalFile, n: int) -> Contents:
    data = file.read()
    contents = parse(data, file.path)
    if contents.n is None:
        file.keep(data, 0)
        file.append(header_line(n))
    elif contents.n == n:
        file.keep(data, contents.length)
    else:
        raise ValueError(f"journal {file.path} is for {contents.n} variables, but x0 has {n}")
    return contents


def _fingerprint(problem: Problem, options: Options) -> str:
    """A digest of all that decides the solver's path and can be seen from here."""
    digest = hashlib.sha256()
    for part in (
        problem.x0,
        problem.box,
        problem.matrix,
        problem.rows,
        *problem.probed,
        [len(problem.projections)],
        options.integers._replace(maxfev=0),
        options.reals,
        options.x_scale,
        options.known_x,
        options.known_f,
    ):
        numbers = np.asarray(part, dtype="<f8")
        digest.update(numbers.size.to_bytes(8, "little") + numbers.tobytes())
    return digest.hexdigest()[:16]
