"""Runs of the Fortran solver on a simulation with outputs."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._arrays import EMPTY, Array, as_array
from .._bridge import Shape, validate
from .._objective import Journal, Objective, Source
from .._options import Options
from .._problem import Problem
from .._progress import Listener
from .._result import Result
from .._solver import Search, Solver
from .known import read_known_outputs
from .layout import Layout
from .objective import OutputObjective, OutputRecording, WrongGuessError
from .values import OutputCall, Simulated, table


class OutputSolver(Solver):
    has_outputs = True

    def __init__(
        self,
        problem: Problem,
        source: Source,
        keeps_history: bool,
        listener: Listener | None,
        layout: Layout,
    ) -> None:
        constraints = {rows.name: rows.fun for rows in problem.expensive}
        call = OutputCall(source.call.fun, source.call.args, layout.goal, constraints)
        super().__init__(problem, source._replace(call=call), keeps_history, listener)
        self._layout = layout

    def read_known(self, options: Options, known: Any) -> Options:
        points, values = read_known_outputs(known, self.problem.x0.size, self._layout)
        self.take_in(points, values, "in known")
        return self.with_known(options, points, values)

    def validate(self, options: Options) -> None:
        self._prepare(options)

    def describe(self, options: Options) -> list[Any]:
        known = [part for value in options.known_y for part in value.parts]
        return [*super().describe(options), *self._layout.description, *known]

    def take_in(self, points: Array, values: Sequence[Simulated], where: str) -> None:
        for x, value in zip(points, values, strict=True):
            if not self._layout.admit(value).fits:
                raise ValueError(self._layout.conflict(value, where))
            self._layout.measure_formulas(x, value)

    def try_out(self, points: Array, values: Sequence[Simulated], where: str) -> None:
        was_complete = self._layout.is_complete
        self.take_in(points, values, where)
        for x, value in zip(points, values, strict=True):
            self._layout.objective_at(x, value)
        if not was_complete:
            self._layout.shape()  # which compares the limits with the sizes

    def with_known(self, options: Options, points: Array, values: Sequence[Simulated]) -> Options:
        known_x = np.append(options.known_x, points)
        return options._replace(known_x=known_x, known_y=(*options.known_y, *values))

    def _objective(self, journal: Journal | None, records: bool) -> Objective:
        recording = OutputRecording(self.problem.x0.size, self._layout) if records else None
        return OutputObjective(self.source, recording, journal, self._layout)

    def _finish(self, search: Search, objective: OutputObjective, options: Options) -> Result:
        while True:
            laid_out, shape = self._prepare(options)
            objective.begin(shape)
            with suppress(WrongGuessError):
                return search.run(laid_out, objective.serve, shape)

    def _prepare(self, options: Options) -> tuple[Options, Shape]:
        """For the sizes as they are now known. The solver refuses too many before they get room."""
        shape = self._layout.shape()
        known = table(options.known_y, shape.sizes, self.source.call.external)
        options = options._replace(known_f=known.ravel())
        validate(self.problem, options, shape)
        return options, shape


def read_noises(noise: Any) -> tuple[Any, Array]:
    """One level for all outputs, or else one for each."""
    if noise is None or (levels := as_array(noise, "noise")).size <= 1:
        return noise, EMPTY
    if not np.all(np.isfinite(levels) & (levels >= 0)):
        raise ValueError("noise must be finite and not negative")
    return None, levels.flatten()
