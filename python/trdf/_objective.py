"""Evaluating the objective for the solver: from the journal, on workers, or here."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ._arrays import Array, as_float
from ._call import VALUE_OF_FUN, Call, Miscount, Tally
from ._errors import miscounted, report_failure, show_point
from ._recording import Recording
from ._result import Status

if TYPE_CHECKING:
    from ._progress import Display

# A program gets this many tries, since it may print something odd only where it fails.
_MOST_FAULTS = 6

# Takes an index into the points and the value there, as each evaluation finishes.
Deliver = Callable[[int, Any], None]
Workers = Callable[[Array, Deliver], None]


class Journal(Protocol):
    def replay(self, points: Array, values: list[Any]) -> None:
        """Fill in the values that are on record."""

    def append(self, x: Array, value: Any) -> None: ...


class LimitError(Exception):
    """Ends the search at a limit that the solver does not know. The caller gets a result."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(message)
        self.status = status


def out_of_time() -> LimitError:
    return LimitError(Status.MAX_TIME_REACHED, "The time of max_time is spent.")


class Source(NamedTuple):
    """How new evaluations are made."""

    call: Call
    tally: Tally
    workers: Workers | None = None
    display: "Display | None" = None
    deadline: float = math.inf  # by time.monotonic()


class Objective:
    """The user's function, with whatever stands between it and the solver during one run."""

    def __init__(
        self, source: Source, recording: Recording | None, journal: Journal | None
    ) -> None:
        self.recording = recording
        self.uncounted = 0  # evaluations of this run that the solver has not been given
        self._source = source
        self._call, self._tally = source.call, source.tally
        self._journal = journal
        self._is_plain = journal is None and source[2:] == (None, None, math.inf)
        self._is_plain &= source.call.external is None
        self._has_a_number = False
        self._faults = 0

    def inherit(self, points: Array, values: list[Any]) -> None:
        """Count evaluations as part of this run, although the solver has them as known data."""
        self.uncounted += len(values)
        if self.recording is not None:
            self.recording.add(points, values, math.nan)

    def evaluate(self, points: Array, values: list[Any], best: float) -> None:
        """Fill in the values at a batch of points. Those that an exception cuts off stay None."""
        if self.recording is not None:
            self.recording.add(points, values, best)
        if not self._is_plain:
            self._evaluate_attended(points, values)
            return
        fun, args = self._call.fun, self._call.args
        i, count = 0, len(values)
        while i < count:  # most batches have one point, and a range would cost more than the rest
            value = fun(points[i], *args) if args else fun(points[i])
            values[i] = value if isinstance(value, float) else as_float(value, VALUE_OF_FUN)
            i += 1
        self._tally.evaluations += count

    def _evaluate_attended(self, points: Array, values: list[Any]) -> None:
        call, _, workers, _, deadline = self._source
        if self._journal is not None:
            self._journal.replay(points, values)
            self._review(points, values)
            for i, value in enumerate(values):
                if call.external and value is not None:
                    self._watch(points[i], value)
        missing = [i for i, value in enumerate(values) if value is None]

        def deliver(index: int, value: Any) -> None:
            if values[i := missing[index]] is None:
                self._accept(points[i], value, values, i)
                if call.external:
                    self._watch(points[i], values[i])

        if workers is None:
            for index, i in enumerate(missing):
                if deadline < math.inf and time.monotonic() > deadline:
                    break
                deliver(index, call(points[i]))
        elif missing and (deadline == math.inf or time.monotonic() <= deadline):
            workers(points[missing], deliver)
        if None not in values:
            return
        if deadline == math.inf:
            raise RuntimeError("workers has left a point without a value")
        raise out_of_time()

    def _review(self, points: Array, values: list[Any]) -> None:
        """Bring values from the journal up to date."""

    def _watch(self, x: Array, value: Any) -> None:
        """Stop paying for a program that has never worked, and whose failures look like a slip."""
        call = self._call
        self._has_a_number = self._has_a_number or not call.has_failed(value)
        if not self._has_a_number and (fault := call.fault(value)):
            self._faults += 1
            if self._faults >= _MOST_FAULTS:
                raise ValueError(
                    f"the run ends after {self._faults} tries without a result: {fault}. If that "
                    "is how it fails at these points, let it print nan or end with exit status 1"
                )
        if call.external:
            call.external._note(x, value)

    def _accept(self, x: Array, value: Any, values: list[Any], i: int) -> None:
        """Store a new evaluation as values[i], and pass it on."""
        if isinstance(value, Miscount):
            if not self._has_a_number:
                raise ValueError(
                    f"the program must print one number, but printed {value.count} at "
                    f"{show_point(x)}. If they are outputs, give objective"
                )
            report_failure(x, miscounted(value.count, 1))
        values[i] = value
        self._tally.evaluations += 1
        if self._journal is not None:
            self._journal.append(x, value)
        if self._source.display is not None:
            self._source.display.evaluated()
