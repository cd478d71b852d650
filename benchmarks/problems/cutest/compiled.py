"""Compiled problems: minimize f(x) with lb <= x <= ub and c_lb <= c(x) <= c_ub."""

import ctypes
import pickle
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...case import Array, Flags
from .s2mpj import Source
from .tracing import compile_formulas

_COMPLEX_STEP = 1e-40


class Library:
    """The outputs of formulas that `compile_formulas` has compiled, and their derivatives."""

    def __init__(self, path: Path, count: int) -> None:
        self._library, self._count = ctypes.CDLL(str(path.resolve())), count

    def outputs(self, x: Array) -> Array:
        return self._call(self._library.real, np.ascontiguousarray(x, float))

    def derivatives(self, x: Array) -> Array:
        """The gradient of each output, one a row, exact to rounding by complex steps."""
        steps = x + _COMPLEX_STEP * 1j * np.eye(x.size)
        return np.transpose([self._call(self._library.dual, z).imag / _COMPLEX_STEP for z in steps])

    def _call(self, routine: Callable[..., object], x: NDArray[Any]) -> NDArray[Any]:
        y = np.empty(self._count, x.dtype)
        routine(ctypes.c_void_p(x.ctypes.data), ctypes.c_void_p(y.ctypes.data))
        return y


@dataclass(frozen=True)
class Compiled:
    library: Library  # whose outputs are f and then c
    x0: Array
    lb: Array
    ub: Array
    c_lb: Array
    c_ub: Array
    linear: Flags  # the affine rows


def load(name: str, folder: Path) -> Compiled:
    """The problem from the folder, into which it is compiled on first use."""
    code, description = folder / f"{name}.so", folder / f"{name}.pickle"
    if not description.exists():
        source = Source(name)
        folder.mkdir(parents=True, exist_ok=True)
        compile_formulas(source.formulas, source.n, code)
        description.write_bytes(pickle.dumps(source.facts()))
    facts = pickle.loads(description.read_bytes())
    library = Library(code, facts["expected"].size)
    if not np.allclose(library.outputs(facts["probe"]), facts["expected"], 1e-8, 1e-9, True):
        raise RuntimeError(f"the compiled {name} in {folder} differs from its source")
    return Compiled(library, *(facts[field.name] for field in fields(Compiled)[1:]))
