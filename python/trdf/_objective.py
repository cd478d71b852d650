"""Evaluating the objective for the solver, and remembering what it returned."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arrays import Array, as_float
from ._result import History

if TYPE_CHECKING:
    from ._journal.resume import Journal
    from ._progress import Display

# Takes an index into the points and the value there, as each evaluation finishes.
Deliver = Callable[[int, float], None]
Workers = Callable[[Sequence[Array], Deliver], None]

VALUE_OF_FUN = "the value of fun"


class Objective:
    """The user's function, with whatever stands between it and the solver during one run."""

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        keeps_history: bool,
        workers: Workers | None = None,
        journal: "Journal | None" = None,
        display: "Display | None" = None,
    ) -> None:
        self._fun = fun
        self._args = args
        self._keeps_history = keeps_history
        self._workers = workers
        self._journal = journal
        self._display = display
        self._is_plain = workers is None and journal is None and display is None
        self._points: list[bytes] = []
        self._values: list[list[float | None]] = []
        self._best: list[float] = []

    def evaluate(self, points: Array, values: list[float | None], best: float) -> None:
        """Fill in the values at a batch of points. Those that an exception cuts off stay None."""
        if self._keeps_history:
            self._best.append(best)
            self._points.append(points.tobytes())
            self._values.append(values)
        if not self._is_plain:
            self._evaluate_attended(points, values)
            return
        fun, args = self._fun, self._args
        for i in range(len(values)):
            value = fun(points[i], *args)
            values[i] = value if isinstance(value, float) else as_float(value, VALUE_OF_FUN)

    def history(self, n: int) -> History | None:
        if not self._keeps_history:
            return None
        values = [value for batch in self._values for value in batch]
        # An interrupt can leave one more batch of points than of values.
        points = np.frombuffer(bytearray().join(self._points)).reshape(-1, n)[: len(values)]
        if None in values:
            points = points[[value is not None for value in values]]
            values = [value for value in values if value is not None]
        return History(points, np.array(values, dtype=np.float64))

    def best_values(self) -> list[tuple[int, float]]:
        """The number of evaluations before each batch, with the best feasible value by then."""
        pairs, count = [], 0
        for batch, best in zip(self._values, self._best, strict=False):
            pairs.append((count, best))
            count += len(batch)
        return pairs

    def _evaluate_attended(self, points: Array, values: list[float | None]) -> None:
        journal, display = self._journal, self._display
        if journal is not None:
            journal.replay(points, values)
        missing = [i for i, value in enumerate(values) if value is None]

        def deliver(index: int, value: float) -> None:
            i = missing[index]
            if values[i] is not None:
                return
            values[i] = value
            if journal is not None:
                journal.append(points[i], value)
            if display is not None:
                display.evaluated()

        copies = list(points[missing])
        if self._workers is None:
            for index, x in enumerate(copies):
                deliver(index, as_float(self._fun(x, *self._args), VALUE_OF_FUN))
        elif missing:
            self._workers(copies, deliver)
