"""Python formulas turned into a C library, by running them once on symbols."""

import subprocess
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

_SAME_IN_C = ("sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh")
_C_NAMES = {name: name for name in _SAME_IN_C} | {f"arc{f}": f"a{f}" for f in _SAME_IN_C[:3]}
_LARGEST_PRODUCT = 12  # whole powers up to this are written as products


class UntraceableError(Exception):
    """The formulas branch on x, or need it as a number."""


def _operator(pattern: str) -> Callable[["Term", Any], Any]:
    def apply(term: "Term", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Term(term.lines, pattern.format(term.name, _text(other)))

    return apply


class Term:
    """A value in the generated C. Arithmetic on it appends a line."""

    def __init__(self, lines: list[str], expression: str) -> None:
        self.lines, self.name = lines, f"t{len(lines)}"
        lines.append(f"T {self.name}={expression};")

    __add__, __radd__ = _operator("{0}+{1}"), _operator("{1}+{0}")
    __sub__, __rsub__ = _operator("{0}-{1}"), _operator("{1}-{0}")
    __mul__, __rmul__ = _operator("{0}*{1}"), _operator("{1}*{0}")
    __truediv__, __rtruediv__ = _operator("{0}/{1}"), _operator("{1}/{0}")
    __rpow__ = _operator("pow({1},{0})")

    def __neg__(self) -> "Term":
        return Term(self.lines, f"-{self.name}")

    def __pos__(self) -> "Term":
        return self

    def __abs__(self) -> "Term":
        return Term(self.lines, f"creal({self.name})<0?-{self.name}:{self.name}")

    def __pow__(self, power: "Term | float") -> "Term":
        if not isinstance(power, Term) and power in range(1, _LARGEST_PRODUCT + 1):
            return Term(self.lines, "*".join([self.name] * int(power)))
        return Term(self.lines, f"pow({self.name},{_text(power)})")

    def __getattr__(self, name: str) -> Callable[[], "Term"]:
        """NumPy computes np.sin(term) as term.sin()."""
        if name not in _C_NAMES:
            raise AttributeError(name)
        return partial(Term, self.lines, f"{_C_NAMES[name]}({self.name})")

    def _refuse(self, *_: object) -> NoReturn:
        raise UntraceableError("the formulas branch on x, or need it as a number")

    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = __float__ = _refuse


def compile_formulas(formulas: Callable[[list[Term]], Sequence[Any]], n: int, path: Path) -> None:
    """The library has ``real(x, y)`` for doubles and ``dual(x, y)`` for complex numbers."""
    lines: list[str] = []
    outputs = formulas([Term(lines, f"x[{j}]") for j in range(n)])
    body = "\n".join(lines + [f"y[{i}]={_text(y)};" for i, y in enumerate(outputs)])
    source = [
        "#include <complex.h>",
        "#include <math.h>",
        "#define T double",
        f"void real(T*x,T*y){{{body}}}",
        "#undef T",
        "#define T double _Complex",
        *(f"#define {name} c{name}" for name in (*_C_NAMES.values(), "pow")),
        f"void dual(T*x,T*y){{{body}}}",
    ]
    command = ["cc", "-O0", "-shared", "-fPIC", "-xc", "-", "-lm", "-o", str(path)]
    subprocess.run(command, input="\n".join(source), text=True, check=True)


def _text(value: Term | float) -> str:
    return value.name if isinstance(value, Term) else f"({float(value)!r})"
