"""trdf as a driver for OpenMDAO, which it needs: ``pip install 'trdf[openmdao]'``."""

import math
import os
from typing import Any

import numpy as np

from ._arrays import Array
from ._constraints import Bounds, OutputConstraint
from ._errors import report_failure
from ._journal import read_journal
from ._minimize import minimize
from ._result import History, Result, Status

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
# Two runs at one point agree to this share of a response's size and range, or to so many times
# its noise.
_AGREEMENT, _NOISES = 1e-5, 10


class TRDFDriver(Driver):  # type: ignore[misc]
    """Optimizes a model without derivatives, in one run of it for each point.

    Its options are keywords of `trdf.minimize`, and apply to the scaled problem. An
    `AnalysisError` is a failed evaluation. The model is left at the best point.

    Attributes
    ----------
    fail
        Whether the last run has failed, as in OpenMDAO's own drivers.
    trdf_result
        The `trdf.Result` of the last run, in scaled terms.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        for feature in self.supports:
            self.supports[feature] = feature in _SUPPORTED
        self.supports._read_only = True
        self.fail = False
        self.trdf_result: Result | None = None
        self._failure = ""  # of the run that is being recorded
        self._states: dict[bytes, list[Array]] = {}  # of the model, after its latest good runs
        self._last_point = b""
        self._is_journal_checked = False
        self._box = np.empty(0), np.empty(0)  # the bounds before scaling

    def run(self) -> bool:
        """Returns whether it has failed, as OpenMDAO expects."""
        self.result.reset()
        self.trdf_result, self.iter_count, self._last_point = None, 0, b""
        self.fail, self._is_journal_checked = True, False
        self._check_problem()
        self._box = self._limits("design_var", self.get_design_var_values(), is_scaled=False)
        x0 = _joined(self.get_design_var_values())
        self._states = {b"": self._state()}
        try:
            self.trdf_result = result = minimize(self._evaluate_anew, x0, **self._keywords())
            has_arrived = self._go_to(result)
        finally:
            self._states = {}
        if not result.success and not self.options["disp"]:
            print(f"TRDFDriver has not succeeded. {result.message}")
        self.fail = not (result.success and has_arrived)
        return self.fail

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

    def _limits(
        self, kind: str, values: dict[str, Array], is_scaled: bool = True
    ) -> tuple[Array, Array]:
        """The lower and upper limits of these variables. OpenMDAO's own scaled ones change their
        form between releases, and stay on their sides under a negative scaler."""
        lows, highs = {}, {}
        for name, value in values.items():
            meta = self.autoscaler._var_meta[kind][name]
            keys = ("lower", "upper") if meta.get("equals") is None else ("equals", "equals")
            adder, scaler = (
                np.ravel(meta[key]) if is_scaled and meta[key] is not None else neutral
                for key, neutral in (("total_adder", 0), ("total_scaler", 1))
            )
            low, high = ((_or_none(meta[key], value.size) + adder) * scaler for key in keys)
            lows[name] = np.fmax(np.where(scaler < 0, high, low), -math.inf)
            highs[name] = np.fmin(np.where(scaler < 0, low, high), math.inf)
        return _joined(lows), _joined(highs)

    def _evaluate_anew(self, x: Array) -> Any:
        """Before a search pays for more, one run shows whether its journal is of this model."""
        path, is_checked = self.options["journal"], self._is_journal_checked
        self._is_journal_checked = True
        if not is_checked and path is not None and os.path.isfile(path):
            history = read_journal(path)
            for i in np.flatnonzero(np.isfinite(history.fun))[-1:]:
                if not self._confirms(history.x[i], _responses(history)[i], history):
                    raise ValueError(
                        f"journal {path} has other values than the model now gives. Remove it, or "
                        "name another. If the model is the same, but noisy, give the option noise"
                    )
        return self._evaluate(x)

    def _confirms(self, x: Array, recorded: Any, history: History) -> bool:
        """Whether the model gives these responses, as nearly as it repeats its own."""
        responses = _responses(history)[np.isfinite(history.fun)]
        size = np.abs(recorded) + (np.ptp(responses, axis=0) if len(responses) else 0)
        noise = np.max(0 if self.options["noise"] is None else self.options["noise"])
        first = self._evaluate(x)
        excess = np.abs(first - recorded) - _AGREEMENT * size - _NOISES * noise
        return bool(
            np.all(excess <= 0) or np.all(excess <= _NOISES * np.abs(self._evaluate(x) - first))
        )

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
        point = result.x.tobytes()
        if point == self._last_point:
            return True
        if result.status == Status.NO_FINITE_VALUE or not (result.nfev or result.success):
            self._set_point(result.x)
            return False
        if point in self._states:
            # Its solvers then stay on the branch that they found there.
            self._restore(self._states[point])
            has_run = not self._needs_a_last_run() or np.isfinite(self._evaluate(result.x)).all()
        else:
            recorded = result.fun if result.outputs is None else result.outputs
            history = result.history or History(result.x[None], np.array([math.nan]))
            has_run = self._confirms(result.x, recorded, history)
        self._set_point(result.x)
        if result.success and not has_run:
            result.success, result.status = False, Status.STALLED
            result.message = (
                "The model does not give the values again that are on record at x. If it has "
                "changed, remove the journal."
            )
        return bool(has_run)

    def _needs_a_last_run(self) -> bool:
        """A recording ends with the best point, and discrete variables are not among the states."""
        model = self._problem().model
        systems = list(model.system_iter(include_self=True, recurse=True))
        solvers = [system._nonlinear_solver for system in systems if system._nonlinear_solver]
        is_recorded = any(part._rec_mgr._recorders for part in (self, *systems, *solvers))
        return is_recorded or bool(model._discrete_outputs)

    def _set_point(self, x: Array) -> None:
        vector = self._vectors["design_var"]
        vector.set_data(x, driver_scaling=True)
        self.autoscaler.apply_design_var_unscaling(vector)  # whose rounding may cross a bound
        vector.set_data(np.clip(vector.asarray(), *self._box), driver_scaling=False)
        self._set_design_vars(driver_scaling=False)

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


def _responses(history: History) -> Array:
    return history.fun[:, None] if history.outputs is None else history.outputs


def _or_none(limit: Any, size: int) -> Array:
    """NaN where there is no limit. Models write that as infinity, or as OpenMDAO's 1e30."""
    limits = np.broadcast_to(np.ravel(math.nan if limit is None else limit), size)
    return np.where(np.abs(limits) < 1e30, limits, math.nan)
