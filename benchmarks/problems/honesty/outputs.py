"""Each kind of trouble again, in runs with outputs: formulas of them, fits, and expensive rows."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from ...case import Case, Outputs, VectorFunction, from_outputs
from ..planted import (
    ball_problem,
    fit_problem,
    held_by,
    inequalities,
    mixing,
    pick,
    power_of_ten,
    signs,
)
from ..variants import printed
from . import kinked_rows, scale, smooth, yes_no
from .composites import COMPOSITES, Composite, minimax
from .dead_ends import DYING_SIZES, dying
from .trial import FEW, TO_50, Family, Maker, Trial


def kinked_objective(
    make: Callable[[Generator, int], Composite], random: Generator, n: int
) -> Trial:
    simulate, objective, x0, least = make(random, n)
    return Trial(from_outputs("", Outputs(simulate, objective), x0, least))


def largest_output(random: Generator, n: int) -> Trial:
    """One `OutputConstraint` on the largest size of 2 n outputs. A quarter are at the limit."""
    solution, active = random.standard_normal(n), np.arange(2 * n) < max(2, n // 2)
    matrix, side = random.standard_normal((2 * n, n)) / math.sqrt(n), signs(random, 2 * n)
    offset = side * np.where(active, 1, random.uniform(0, 0.8, 2 * n)) - matrix @ solution
    normal = (active * side * random.uniform(0.3, 1.5, 2 * n)) @ matrix
    rows = inequalities(lambda x: 1 - abs(matrix @ x + offset).max())
    case = held_by(random, rows, solution, normal, random.standard_normal(n))
    outputs = Outputs(
        lambda x: np.append(case.fun(x), matrix @ x + offset),
        lambda _, y: float(y[0]),
        lambda _, y: 1 - abs(y[1:]).max(keepdims=True),
    )
    return Trial(case.with_outputs(outputs))


def as_output(make: Maker, random: Generator, n: int) -> Trial:
    """The same problem with f split in two outputs, whose sum is the objective."""
    trial = make(random, n)
    fun = trial.case.fun
    outputs = Outputs(lambda x: np.array([fun(x) - x @ x, x @ x]), lambda _, y: float(y.sum()))
    return replace(trial, case=trial.case.with_outputs(outputs))


def as_expensive(make: Maker, random: Generator, n: int) -> Trial:
    trial = make(random, n)
    return replace(trial, case=replace(trial.case, expensive=True))


def noisy_fit(declared: bool, random: Generator, n: int) -> Trial:
    """Noise in each residual. That of their sum of squares, at the minimum, sets the tolerance."""
    case, residuals = _fit(random, n)
    level = power_of_ten(random, -4, -2)
    seen = _seen_as(case, lambda x: residuals(x) + level * random.standard_normal(3 * n))
    noise = level * math.sqrt(4 * case.f_ref + 6 * n * level**2)
    return Trial(replace(seen, options={"noise": level} if declared else {}), noise=noise)


def printed_fit(random: Generator, n: int) -> Trial:
    """The model's values, about 30, are printed to 4 or 5 digits before the data are taken off."""
    (case, residuals), digits = _fit(random, n), pick(random, [4, 5])
    seen = _seen_as(
        case, lambda x: np.subtract([printed(30 + r, digits) for r in residuals(x)], 30)
    )
    return Trial(seen, noise=10.0 ** (2 - digits) * math.sqrt(case.f_ref))


def noisy_minimax(random: Generator, n: int) -> Trial:
    case, level = kinked_objective(minimax, random, n).case, power_of_ten(random, -4, -2.5)
    assert case.outputs
    simulate = case.outputs.simulate
    seen = _seen_as(case, lambda x: simulate(x) + level * random.standard_normal(3 * n))
    return Trial(seen, noise=level)


def rate_constants_fit(random: Generator, n: int) -> Trial:
    case = from_outputs("", Outputs(scale.log_residuals(random, n)), np.ones(n), 0.0)
    return Trial(replace(case, lower=np.full(n, 1e-12)), second_call=True)


def exponential_fall_fit(random: Generator, n: int) -> Trial:
    """Residuals that are hyperbolic sines, of up to 1e4 to 1e15 at the start."""
    solution, matrix, away = random.standard_normal(n), mixing(random, n), random.standard_normal(n)
    x0 = solution + away * random.uniform(10, 35) / abs(matrix @ away).max()
    outputs = Outputs(lambda x: np.sinh(matrix @ (x - solution)))
    return Trial(from_outputs("", outputs, x0, 0.0), second_call=True)


def dying_fit(random: Generator, n: int) -> Trial:
    case, residuals = _fit(random, n)
    return Trial(_seen_as(case, dying(random, n, residuals, np.full(3 * n, math.nan))))


def dying_rows(random: Generator, n: int) -> Trial:
    """f goes on working, and the expensive row that holds the solution does not."""
    case = ball_problem(random, n)
    seen = dying(random, n, case.rows, np.array([math.nan]))
    outputs = Outputs(
        lambda x: np.append(case.fun(x), seen(x)), lambda _, y: y[0], lambda _, y: y[1:]
    )
    return Trial(replace(case, outputs=outputs, exact=case))


def saturated_fit(random: Generator, n: int) -> Trial:
    """Residuals that are clipped to 1 in size, from a start at which all are."""
    solution, matrix = random.standard_normal(n), mixing(random, n)
    x0 = solution + np.linalg.solve(matrix, signs(random, n) * random.uniform(1.5, 2.5, n))
    return Trial(
        from_outputs("", Outputs(lambda x: (matrix @ (x - solution)).clip(-1, 1)), x0, 0.0)
    )


def _fit(random: Generator, n: int) -> tuple[Case, VectorFunction]:
    residuals, x0, least = fit_problem(random, n)
    return from_outputs("", Outputs(residuals), x0, least), residuals


def _seen_as(case: Case, simulate: VectorFunction) -> Case:
    assert case.outputs
    return replace(case.with_outputs(replace(case.outputs, simulate=simulate)), exact=case)


def _smooth_fit(random: Generator, n: int) -> Case:
    return _fit(random, n)[0]


FAMILIES = {
    "kinked_formulas": {
        **{make.__name__: Family(partial(kinked_objective, make)) for make in COMPOSITES},
        "largest_output": Family(largest_output),
        "one_norm_outputs": Family(partial(as_output, kinked_rows.one_norm)),
        "turnover_outputs": Family(partial(as_output, kinked_rows.turnover)),
    },
    "yes_no": {
        "bool_dict_outputs": Family(partial(as_output, yes_no.FAMILIES["bool_dict"].make), FEW),
    },
    "kinked_f": {
        "expensive_one_norm": Family(partial(as_expensive, kinked_rows.one_norm), FEW),
        "expensive_polytope": Family(partial(as_expensive, kinked_rows.polytope), FEW),
    },
    "noise": {
        "noisy_fit": Family(partial(noisy_fit, False)),
        "noisy_fit_declared": Family(partial(noisy_fit, True), FEW),
        "printed_fit": Family(printed_fit),
        "noisy_minimax": Family(noisy_minimax, FEW),
    },
    "scale": {
        "rate_constants_fit": Family(rate_constants_fit, (*FEW, 20)),
        "exponential_fall_fit": Family(exponential_fall_fit, FEW),
        "expensive_small_in_ball": Family(partial(as_expensive, scale.small_in_ball), FEW),
    },
    "dead_ends": {
        "dying_fit": Family(dying_fit, DYING_SIZES),
        "dying_rows": Family(dying_rows, DYING_SIZES),
        "saturated_fit": Family(saturated_fit, FEW),
    },
    "smooth": {
        "smooth_fit": Family(partial(smooth.control, _smooth_fit), TO_50),
        "expensive_ball": Family(partial(as_expensive, smooth.FAMILIES["ball"].make), TO_50),
        "expensive_disc_chain": Family(partial(as_expensive, smooth.FAMILIES["disc_chain"].make)),
    },
}
