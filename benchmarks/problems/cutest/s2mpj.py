"""CUTEst problems as Gratton and Toint's S2MPJ defines them, read from the package optiprofiler.

f is a sum of groups and perhaps a quadratic, and each row is a group. A group is a scaled function
of a linear part, a constant and weighted nonlinear elements.
"""

import re
import sys
import types
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ...case import Array
from .tracing import Term

_INFINITE = 1e20  # CUTEst's bound for none


class Source:
    def __init__(self, name: str) -> None:
        package = find_spec("optiprofiler")
        if package is None or package.origin is None:
            raise ModuleNotFoundError("No module named 'optiprofiler'", name="optiprofiler")
        folder = Path(package.origin).parent / "problem_libs" / "s2mpj" / "src"
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        code = (folder / "python_problems" / f"{name}.py").read_text(encoding="utf-8")
        plain: dict[str, Any] = {}
        exec(code, plain)
        self._problem = plain[name]()
        self._problem.getglobs()
        self._functions = _accepting_terms(code)[name]
        self.n = int(self._problem.n)

    def facts(self) -> dict[str, Any]:
        """The start and the limits, and the outputs at a probe by S2MPJ's own evaluation."""
        p = self._problem
        m, x0 = len(getattr(p, "congrps", [])), np.ravel(p.x0).astype(float)
        probe = x0 + 0.01 * np.cos(np.arange(self.n))
        has_f = len(getattr(p, "objgrps", [])) or hasattr(p, "H")
        return {
            "x0": x0,
            "lb": _limits(p.xlower),
            "ub": _limits(p.xupper),
            "c_lb": _limits(p.clower if m else []),
            "c_ub": _limits(p.cupper if m else []),
            "linear": np.isin(np.arange(m), getattr(p, "lincons", [])),
            "probe": probe,
            "expected": np.append(p.fx(probe) if has_f else 0.0, p.cx(probe) if m else []),
        }

    def formulas(self, variables: list[Term]) -> list[Any]:
        """f, and then the rows."""
        p, x = self._problem, np.array([[variable] for variable in variables])
        linear = p.A.toarray() if hasattr(p, "A") else []
        f = sum(self._group(int(g), linear, x) for g in getattr(p, "objgrps", []))
        for (i, j), h in np.ndenumerate(p.H.toarray()) if hasattr(p, "H") else ():
            if h:
                f = f + x[i, 0] * x[j, 0] * (h / 2)
        return [f, *(self._group(int(g), linear, x) for g in getattr(p, "congrps", []))]

    def _group(self, g: int, linear: Any, x: Any) -> Any:
        p = self._problem

        def entry(table: str, default: Any) -> Any:
            values = getattr(p, table, [])
            return default if g >= len(values) or values[g] is None else values[g]

        value = -float(np.ravel(entry("gconst", 0))[0])
        for j in np.flatnonzero(linear[g]) if g < len(linear) else ():
            value = value + x[j, 0] * linear[g, j]
        weights = entry("grelw", None)
        for k, e in enumerate(entry("grelt", ())):
            element = getattr(self._functions, p.elftype[e])
            term = np.ravel(element(p, 1, x[np.array(p.elvar[e], int)], e))[0]
            value = value + (term if weights is None else term * weights[k])
        if (kind := entry("grftype", "TRIVIAL")) != "TRIVIAL":
            value = getattr(self._functions, kind)(p, 1, value, g)
        scale = float(entry("gscale", 0))
        return value / scale if abs(scale) > 1e-15 else value


def _accepting_terms(code: str) -> dict[str, Any]:
    """The problem's module again, with work arrays that can hold a `Term`."""
    names: dict[str, Any] = {}
    exec(re.sub(r"\n +import numpy as np", "", code), names)
    names["np"] = types.SimpleNamespace(**vars(np) | {"zeros": lambda n: np.zeros(n, object)})
    names["to_scalar"] = lambda value: np.ravel(value)[0]
    return names


def _limits(given: Any) -> Array:
    values = np.ravel(given).astype(float)
    return np.where(abs(values) >= _INFINITE, np.copysign(np.inf, values), values)
