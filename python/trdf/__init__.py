"""Derivative-free optimization of expensive functions under cheap constraints."""

from . import problems
from ._constraints import Bounds, LinearConstraint, NonlinearConstraint, OutputConstraint
from ._journal import read_journal
from ._least_squares import least_squares
from ._minimize import minimize
from ._result import History, IntermediateResult, Result, Status
from ._scipy import scipy_method
from ._version import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "Bounds",
    "History",
    "IntermediateResult",
    "LinearConstraint",
    "NonlinearConstraint",
    "OutputConstraint",
    "Result",
    "Status",
    "least_squares",
    "minimize",
    "problems",
    "read_journal",
    "scipy_method",
]
