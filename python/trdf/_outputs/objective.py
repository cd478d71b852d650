"""Serving outputs to the solver, which must be told their number before the first is known.

It starts with a guess, and sees only failures until the sizes are known. If the guess was wrong
it starts again, and is served the evaluations made so far: its points up to there are the same.
"""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from .._bridge import Shape
from .._errors import add_note, miscounted, report_failure, show_point
from .._objective import Journal, Objective, Source
from .._recording import Recording
from .._result import History
from .layout import Layout
from .values import Simulated, table, with_outputs


class WrongGuessError(Exception):
    """The solver has to start again with the true sizes."""


class OutputRecording(Recording):
    def __init__(self, n: int, layout: Layout) -> None:
        super().__init__(n)
        self._layout = layout
        self._odd_rows: set[int] = set()

    def add(self, points: Array, values: list[Any], best: float) -> None:
        # Rows cannot go to the disk until their length is known.
        if None in self._layout.sizes and not self._is_lost:
            self._room = max(self._room, 0)
        super().add(points, values, best)
        self._room -= len(values) * (8 * sum(self._layout.guessed_sizes()[0]) + 250)

    def _columns(self, values: list[Simulated]) -> list[Array]:
        first = self._state[0]
        self._odd_rows.update(first + i for i, value in enumerate(values) if not value.fits)
        fun = np.array([value.f for value in values], dtype=np.float64)
        return [fun, table(values, self._layout.guessed_sizes()[0])]

    def _history(self, tables: Sequence[Array]) -> History:
        x, fun, outputs = tables
        sizes = self._layout.guessed_sizes()[0]
        return with_outputs(History(x, fun), outputs, sizes, sorted(self._odd_rows))


class OutputObjective(Objective):
    def __init__(
        self, source: Source, recording: Recording | None, journal: Journal | None, layout: Layout
    ) -> None:
        super().__init__(source, recording, journal)
        self._is_plain = False
        self._layout = layout
        self._shape = Shape()
        self._early: list[tuple[Array, Simulated]] = []  # those made while the sizes were a guess
        self._again: dict[bytes, deque[Simulated]] = defaultdict(deque)

    def begin(self, shape: Shape) -> None:
        """Prepare for a run of the solver."""
        self._shape = shape
        for x, value in self._early:
            self._again[x.tobytes()].append(value)
        self.uncounted += len(self._early)
        self._early = []

    def inherit(self, points: Array, values: list[Any]) -> None:
        self._review(points, values)
        super().inherit(points, values)

    def serve(self, points: Array, rows: list[Any], best: float) -> None:
        """As `evaluate`, but with each value as one array of the size that the solver expects."""
        was_complete = self._layout.is_complete
        fresh = []
        for i, x in enumerate(points):
            if self._again and (earlier := self._again.get(x.tobytes())):
                rows[i] = self._row(earlier.popleft())
                self.uncounted -= 1
            else:
                fresh.append(i)
        values: list[Any] = [None] * len(fresh)
        try:
            if fresh:
                self.evaluate(points[fresh], values, best)
        finally:
            is_right = was_complete or self._has_guessed_right()
            for i, value in zip(fresh, values, strict=True):
                if value is not None and is_right:
                    rows[i] = self._row(value)
                elif value is not None:
                    rows[i] = np.full(sum(self._shape.sizes), math.nan)
                    self._early.append((points[i], value))
        if self._layout.is_complete and not is_right:
            raise WrongGuessError

    def _row(self, value: Simulated) -> Any:
        return table([value], self._shape.sizes, self._call.external)[0]

    def _has_guessed_right(self) -> bool:
        guess = self._shape.sizes, self._shape.formula_sizes
        # The noise of each output is only checked, and put in its place, once the sizes are known.
        is_settled = self._layout.is_complete and not self._shape.noise.size
        return is_settled and self._layout.guessed_sizes() == guess

    def _review(self, points: Array, values: list[Any]) -> None:
        # The formula may have changed since they were recorded.
        for i, value in enumerate(values):
            if value is not None:
                values[i] = value._replace(f=self._layout.objective_at(points[i], value))

    def _accept(self, x: Array, value: Simulated, values: list[Any], i: int) -> None:
        layout = self._layout
        if self._call.external and (due := layout.outputs_due(value)):
            report_failure(x, miscounted(value.parts[0].size, due))
            value = self._call.failure
        values[i] = value = layout.admit(value)
        try:
            value = value._replace(f=layout.objective_at(x, value))
        finally:  # an error in a formula must not cost the simulation
            super()._accept(x, value, values, i)
        if not value.fits:
            error = ValueError(layout.conflict(value, f"at {show_point(x)}"))
            vars(error)["outputs"] = np.concatenate(value.parts)
            add_note(error, "trdf: this exception's outputs holds what that evaluation returned.")
            raise error
        layout.measure_formulas(x, value)
