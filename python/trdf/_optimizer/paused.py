"""A call of `minimize` that pauses whenever it wants values.

The solver calls its objective, so it can only pause on a thread of its own. That thread and the
caller's take turns, and never run at once.
"""

import contextvars
import os
import threading
from contextlib import closing
from queue import SimpleQueue
from typing import Any

import numpy as np

from .._arrays import Array
from .._journal.format import Record
from .._journal.recorder import Recorder
from .._journal.resume import open_writer, solve_recorded
from .._minimize import minimize
from .._objective import Deliver
from .._options import Options
from .._result import IntermediateResult, Result
from .._solver import Attendant, Solver

# Dropping may be the garbage collector's doing, in code that holds a lock that the thread needs.
_SECONDS_TO_END = 5.0


class _Dropped(BaseException):
    """Unwinds the solver."""


class PausedSearch(Attendant):
    points: Array  # of this round
    solver: Solver
    recorder: Recorder
    _deliver: Deliver

    def __init__(
        self, keywords: dict[str, Any], journal: str | list[Record], is_repeat: bool
    ) -> None:
        """`journal` is a path, or the records themselves. In a repeat, the callback is spared the
        iterations up to the first pause, which it has seen before."""
        self.wanted: list[int] = []  # the rows that have no value yet
        self.result: Result | None = None
        self._journal = journal
        self._is_repeating = is_repeat
        self._notify = keywords["callback"]
        if callable(self._notify):
            keywords = keywords | {"callback": self._report}
        self._told: Any = None
        self._orders: SimpleQueue[BaseException | None] = SimpleQueue()
        self._news: SimpleQueue[BaseException | None] = SimpleQueue()
        self._process = os.getpid()
        self.thread = threading.Thread(
            target=contextvars.copy_context().run,
            args=(self._run, keywords | {"workers": self}),
            name="trdf.Optimizer",
            daemon=True,
        )

    def start(self) -> None:
        self.thread.start()
        self._await_news()
        self._is_repeating = False

    def wanted_points(self) -> Array:
        is_whole = len(self.wanted) == len(self.points)
        return self.points.copy() if is_whole else self.points[self.wanted]

    def give(self, rows: list[int], returned: list[Any]) -> None:
        """Take what the simulation returned at these rows. If one is unusable, take none."""
        values = returned
        if self.solver.has_outputs:
            values = [self._read(*pair) for pair in zip(rows, returned, strict=True)]
            self.solver.try_out(self.points[rows], values, "in values")
        for row, value in zip(rows, values, strict=True):
            self._deliver(row, value)
            self.wanted.remove(row)

    def go_on(self, order: BaseException | None = None) -> None:
        """Run to the next pause, or to the end. An order is raised where the search stands."""
        self._orders.put(order)
        self._await_news()

    def drop(self) -> None:
        if self._process != os.getpid():  # a fork has no such thread
            return
        self._orders.put(_Dropped())
        if self.thread.is_alive() and self.thread is not threading.current_thread():
            self.thread.join(_SECONDS_TO_END)

    def _read(self, row: int, returned: Any) -> Any:
        """This calls any expensive constraints too."""
        self._told = returned
        return self.solver.source.call(self.points[row])

    def _await_news(self) -> None:
        error = self._news.get()
        if error is not None or self.result is not None:
            self.thread.join()
        if error is not None:
            try:
                raise error
            finally:
                del error  # or else it and its traceback would hold each other

    # The rest runs on the search's thread.

    def _run(self, keywords: dict[str, Any]) -> None:
        try:
            self.result = minimize(self._recall, **keywords)
        except _Dropped:
            pass
        except BaseException as error:
            self._news.put(error)
        else:
            self.wanted = []
            self._news.put(None)

    def solve(self, solver: Solver, options: Options) -> Result:
        self.solver, journal = solver, self._journal
        self.points = np.empty((0, solver.problem.x0.size))
        solver.source = solver.source._replace(workers=self._pause)
        self.recorder = (
            open_writer(journal, solver) if isinstance(journal, str) else Recorder(journal)
        )
        with closing(self.recorder):
            return solve_recorded(self.recorder, solver, options)

    def _pause(self, points: Array, deliver: Deliver) -> None:
        self.points, self.wanted = points, list(range(len(points)))
        self._deliver = deliver
        self._news.put(None)
        if (order := self._orders.get()) is not None:
            raise order

    def _recall(self, x: Array) -> Any:
        return self._told

    def _report(self, intermediate_result: IntermediateResult) -> None:
        if not self._is_repeating:
            self._notify(intermediate_result)
