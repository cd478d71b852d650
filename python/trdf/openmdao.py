"""trdf as a driver for OpenMDAO, which it needs: ``pip install 'trdf[openmdao]'``."""

import math
from typing import Any

import numpy as np

from ._arrays import Array
from ._constraints import Bounds, OutputConstraint
from ._errors import report_failure
from ._minimize import minimize
from ._result import Result, Status

try:
    from openmdao.core.analysis_error import AnalysisError
    from openmdao.core.driver import Driver, RecordingDebugging
    from openmdao.drivers import autoscalers as _  # noqa: F401 - older releases scale otherwise
except ImportError as error:
    raise ImportError(
        "trdf.openmdao needs OpenMDAO 3.45 or later: pip install 'openmdao>=3.45'"
    ) from error

__all__ = ["TRDFDriver"]

# The keywords of `minimize` that make sense here.
_OPTIONS = {
    "maxfev": "The most points to evaluate.",
    "max_time": "Seconds after which no new point is begun.",
    "rhobeg": "The spacing of the first points.",
    "rhoend": "The accuracy sought in the design variables.",
    "x_scale": "The typical size of each scaled design variable.",
    "feasibility_tol": "The largest norm of the scaled violation that counts as feasible.",
    "f_target": "Stop at a feasible point whose scaled objective is this low.",
    "noise": "The standard deviation of the noise in the scaled objective and constraints.",
    "restarts": "The number of further searches from random points.",
    "seed": "The seed of all random choices.",
    "batch": "The points in each round of the search.",
    "journal": "A file from which the same script resumes the run.",
    "disp": "Whether to print the progress.",
}
_SUPPORTED = (
    "optimization",
    "equality_constraints",
    "inequality_constraints",
    "two_sided_constraints",
    "linear_constraints",
)
_MOST_BYTES_OF_STATES = 256 * 2**20


class TRDFDriver(Driver):  # type: ignore[misc]
    """Optimizes a model without derivatives, in one run of it for each point.

    Its options are keywords of `trdf.minimize`, and apply to the scaled problem. An
    `AnalysisError` is a failed evaluation. The model is left at the best point.

    Attributes
    ----------
    trdf_result
        The `trdf.Result` of the last run, in scaled terms.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in self.supports:
            self.supports[feature] = feature in _SUPPORTED
        self.supports._read_only = True
        self.trdf_result: Result | None = None
        self._failure = ""  # of the run that is being recorded
        self._states: dict[bytes, list[Array]] = {}  # of the model, after its latest good runs
        self._last_point = b""

    def run(self) -> bool:
        """Returns whether it has failed, as OpenMDAO expects."""
        self.result.reset()
        self.trdf_result, self.iter_count, self._last_point = None, 0, b""
        self._check_problem()
        x0 = _joined(self.get_design_var_values())
        self._states = {b"": self._state()}
        try:
            self.trdf_result = result = minimize(self._evaluate, x0, **self._keywords())
            has_arrived = self._go_to(result)
        finally:
            self._states = {}
        if not result.success and not self.options["disp"]:
            print(f"TRDFDriver has not succeeded. {result.message}")
        return not (result.success and has_arrived)

    def _declare_options(self) -> None:
        for name, description in _OPTIONS.items():
            self.options.declare(name, default=None, desc=description)

    def _get_name(self) -> str:
        return "TRDF"

    def _get_recorder_metadata(self, case_name: str) -> dict[str, Any]:
        metadata: dict[str, Any] = super()._get_recorder_metadata(case_name)
        return metadata | {"success": int(not self._failure), "msg": self._failure}

    def _check_problem(self) -> None:
        self._check_for_missing_objective()
        self._check_for_invalid_desvar_values()
        if not self._designvars:
            raise RuntimeError(f"{self.msginfo}: the problem has no design variables.")
        if _joined(self.get_objective_values()).size > 1:
            raise RuntimeError(f"{self.msginfo} does not support multiple objectives.")

    def _keywords(self) -> dict[str, Any]:
        keywords = {name: self.options[name] for name in _OPTIONS if self.options[name] is not None}
        keywords["bounds"] = Bounds(*self._limits("design_var", self.get_design_var_values()))
        if constraints := self.get_constraint_values():
            # Linear ones too, since their declared derivatives may be missing. The first model
            # of a linear output is exact.
            limits = self._limits("constraint", constraints)
            keywords["constraints"] = OutputConstraint(lambda x, y: y[1:], *limits)
            keywords["objective"] = lambda x, y: y[0]
        return keywords

    def _limits(self, kind: str, values: dict[str, Array]) -> tuple[Array, Array]:
        """The scaled lower and upper limits of these variables."""
        scaled = self.autoscaler.get_bounds_scaling(kind)
        lows, highs = {}, {}
        for name, value in values.items():
            bounds = scaled[name]
            is_equality = bounds.equals is not None
            low, high = (bounds.equals,) * 2 if is_equality else (bounds.lower, bounds.upper)
            low, high = _or_none(low, value.size), _or_none(high, value.size)
            # OpenMDAO leaves each limit on its side, although a negative scaler turns them round.
            scaler = self.autoscaler._var_meta[kind][name]["total_scaler"]
            is_turned = np.ravel(1 if scaler is None else scaler) < 0
            lows[name] = np.fmax(np.where(is_turned, high, low), -math.inf)
            highs[name] = np.fmin(np.where(is_turned, low, high), math.inf)
        return _joined(lows), _joined(highs)

    def _evaluate(self, x: Array) -> Any:
        """The objective, followed by the constraints."""
        self._set_point(x)
        self._last_point, self._failure = x.tobytes(), ""
        with RecordingDebugging(self._get_name(), self.iter_count, self):
            self.iter_count += 1
            try:
                self._run_solve_nonlinear()
            except AnalysisError as error:
                self._problem().model._clear_iprint()
                self._failure = f"AnalysisError: {error}"
            y = _joined(self.get_objective_values(), self.get_constraint_values())
            if not (self._failure or np.isfinite(y).all()):
                self._failure = "the objective or a constraint is not finite"
        if self._failure:
            report_failure(x, self._failure)
            # The solvers start from what the last run has left, which may now be NaN.
            self._restore(next(reversed(self._states.values())))
            self._last_point, self._failure = b"", ""
            return math.nan
        self._remember(x)
        return y

    def _go_to(self, result: Result) -> bool:
        """Leave the model at the result. False if it does not run there."""
        model, point = self._problem().model, result.x.tobytes()
        if point == self._last_point:
            return True
        if result.status == Status.NO_FINITE_VALUE or not (result.nfev or result.success):
            self._set_point(result.x)
            return False
        # A recording ends with the best point, and discrete variables are not among the states.
        if point not in self._states or self._rec_mgr._recorders or model._discrete_outputs:
            has_run = bool(np.isfinite(self._evaluate(result.x)).all())
            self._set_point(result.x)
            return has_run
        self._restore(self._states[point])
        return True

    def _set_point(self, x: Array) -> None:
        self._vectors["design_var"].set_data(x, driver_scaling=True)
        self._set_design_vars(driver_scaling=True)

    def _state(self) -> list[Array]:
        vectors = self._problem().model.get_nonlinear_vectors()
        return [vector.asarray(copy=True) for vector in vectors]

    def _restore(self, state: list[Array]) -> None:
        for vector, saved in zip(self._problem().model.get_nonlinear_vectors(), state, strict=True):
            vector.set_val(saved)

    def _remember(self, x: Array) -> None:
        self._states[x.tobytes()] = state = self._state()
        size = sum(array.nbytes for array in state)
        if len(self._states) > max(1, _MOST_BYTES_OF_STATES // size):
            del self._states[next(iter(self._states))]


def _joined(*groups: dict[str, Any]) -> Array:
    return np.concatenate([np.ravel(value) for group in groups for value in group.values()])


def _or_none(limit: Any, size: int) -> Array:
    """NaN where there is no limit. Models write that as infinity, or as OpenMDAO's 1e30."""
    limits = np.broadcast_to(np.ravel(math.nan if limit is None else limit), size)
    return np.where(np.abs(limits) < 1e30, limits, math.nan)
