"""What a worker runs, and what it sends back."""

import math
import pickle
import time
import traceback
from dataclasses import dataclass
from typing import Any

from .._arrays import Array
from .._call import Call


class WorkerError(Exception):
    """Carries the text of a traceback from another process."""


@dataclass
class Failure:
    """An exception as a return value, since `map` drops a whole batch when one call raises."""

    error: BaseException
    remote_traceback: str | None = None
    has_started: bool = True  # otherwise the point is not to blame

    def __reduce__(self) -> tuple[Any, ...]:
        text = self.remote_traceback or "".join(traceback.format_exception(self.error))
        try:
            pickle.loads(pickle.dumps(self.error))
        except Exception:
            return Failure, (RuntimeError(f"fun raised {self.error!r}"), text, self.has_started)
        return Failure, (self.error, text, self.has_started)

    def exception(self) -> BaseException:
        if self.remote_traceback is not None:
            # Through the base class, because an exception class may forbid setting attributes.
            cause = WorkerError("\n" + self.remote_traceback)
            BaseException.__setattr__(self.error, "__cause__", cause)
        return self.error


class Task:
    """Returns the value at a point, a `Failure`, or None if it is too late to start."""

    def __init__(self, call: Call, deadline: float) -> None:
        self.call = call
        # By the calendar, which is the one clock that machines share.
        self._closing_time = math.inf
        if deadline < math.inf:
            self._closing_time = time.time() + (deadline - time.monotonic())

    def __call__(self, x: Array) -> Any:
        if time.time() > self._closing_time:
            return None
        try:
            return self.call(x)
        except BaseException as error:  # even SystemExit, which would silently end a pool's worker
            return Failure(error)
