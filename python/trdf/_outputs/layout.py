"""What the caller has said about the outputs, and what their values show of the sizes."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from .._arrays import EMPTY, Array, as_array, as_float, fill
from .._bridge import Shape
from .._call import SQUARES
from .._problem import Deferred, Problem, require_callable
from .values import FIRST_OUTPUT, FORMULA, SUM_OF_SQUARES, Simulated, Sizes, is_blank, learn


class Layout:
    def __init__(self, problem: Problem, objective: Any, noise: Array) -> None:
        self.goal = goal = FIRST_OUTPUT if objective is None else FORMULA
        if objective is SQUARES:
            self.goal, objective = SUM_OF_SQUARES, None
        if objective is not None:
            require_callable(objective, "objective")
        self.expensive = expensive = problem.expensive
        self.sizes: Sizes = [1 if goal == FIRST_OUTPUT else None] + [None] * len(expensive)
        self._objective = objective
        self._formulas = problem.formulas
        self._formula_sizes: Sizes = [None] * len(problem.formulas)
        self._noise = noise

    @property
    def is_complete(self) -> bool:
        return None not in self.sizes and None not in self._formula_sizes

    @property
    def description(self) -> list[Any]:
        """Arrays of all that decides the solver's path and is known before any evaluation."""
        limits = [rows.limits.ravel() for rows in self.expensive + self._formulas]
        return [[self.goal, len(self.expensive)], self._noise, *limits]

    def guessed_sizes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Of the parts and of the formulas. What is not known is as long as its limits."""
        guesses = [self._noise.size or 1, *(rows.limits.shape[1] for rows in self.expensive)]
        formula_guesses = (rows.limits.shape[1] for rows in self._formulas)
        return _known_or(self.sizes, guesses), _known_or(self._formula_sizes, formula_guesses)

    def shape(self) -> Shape:
        sizes, formula_sizes = self.guessed_sizes()
        objective = (self._objective, 1, _one_number)
        return Shape(
            self.goal,
            sizes,
            formula_sizes,
            _limits(self.expensive, sizes[1:]),
            _limits(self._formulas, formula_sizes),
            self._output_noise(sizes),
            () if self._objective is None else (objective,),
            tuple(
                (rows.fun, size, partial(_formula_values, rows.name, size))
                for rows, size in zip(self._formulas, formula_sizes, strict=True)
            ),
        )

    def admit(self, value: Simulated) -> Simulated:
        """Learn the sizes from a new value, or mark it as conflicting with them."""
        fits = value.parts[0].size > 0 and learn(self.sizes, value.parts) is None
        return value if fits else value._replace(fits=False)

    def outputs_due(self, value: Simulated) -> int | None:
        """The number of outputs that fun has had before, if it has another in this value."""
        y, size = value.parts[0], self.sizes[0]
        return None if self.goal == FIRST_OUTPUT or is_blank(y) or y.size == size else size

    def conflict(self, value: Simulated, where: str) -> str:
        """What is wrong with a value that does not fit."""
        i = learn(self.sizes.copy(), value.parts) or 0
        name, size = self.expensive[i - 1].name + ".fun" if i else "fun", value.parts[i].size
        if i == 0 and self.goal == FIRST_OUTPUT:
            return (
                f"the value of fun must be one number, but has {size} {where}. If it is a vector "
                "of outputs, give objective"
            )
        if self.sizes[i] is None:
            return f"fun must return at least one output, but has none {where}"
        return f"{name} must return {self.sizes[i]} values every time, but has {size} {where}"

    def objective_at(self, x: Array, value: Simulated) -> float:
        y = value.parts[0]
        if not value.fits:
            return math.nan
        if self.goal == FIRST_OUTPUT or is_blank(y):
            return float(y[0])
        if self.goal == SUM_OF_SQUARES:
            with np.errstate(all="ignore"):
                return float(np.cumsum(y * y)[-1])  # term by term, as the solver adds them
        return as_float(self._objective(x.copy(), y.copy()), "the value of objective")

    def measure_formulas(self, x: Array, value: Simulated) -> None:
        y = value.parts[0]
        if None not in self._formula_sizes or not value.fits or is_blank(y):
            return
        for i, rows in enumerate(self._formulas):
            if self._formula_sizes[i] is None:
                g = as_array(rows.fun(x.copy(), y.copy()), f"the value of {rows.name}.fun").ravel()
                self._formula_sizes[i] = None if is_blank(g) else g.size

    def _output_noise(self, sizes: tuple[int, ...]) -> Array:
        noise, own, total = self._noise, sizes[0], sum(sizes)
        if noise.size == 0 or not self.is_complete:
            return np.resize(noise, total) if noise.size else EMPTY
        if noise.size not in (own, total):
            both = f", or {total} with the expensive constraints" if total > own else ""
            raise ValueError(
                f"noise must be one number or have length {own}{both}, but has length {noise.size}"
            )
        return np.append(noise, np.zeros(total - noise.size))


def _known_or(sizes: Sizes, guesses: Iterable[int]) -> tuple[int, ...]:
    pairs = zip(sizes, guesses, strict=True)
    return tuple(guess if size is None else size for size, guess in pairs)


def _limits(constraints: list[Deferred], sizes: tuple[int, ...]) -> Array:
    limits, start = np.empty((2, sum(sizes))), 0
    for rows, size in zip(constraints, sizes, strict=True):
        for side in 0, 1:
            fill(limits[side, start : start + size], rows.limits[side], f"{rows.name}: each limit")
        start += size
    return limits.ravel()


def _one_number(value: Any) -> Array:
    return np.array([as_float(value, "the value of objective")])


def _formula_values(name: str, size: int, value: Any) -> Array:
    g = as_array(value, f"the value of {name}.fun").ravel()
    if g.size == size:
        return g
    if is_blank(g):
        return np.full(size, g[0])
    raise ValueError(f"{name}.fun must return {size} values every time, but returned {g.size}")
