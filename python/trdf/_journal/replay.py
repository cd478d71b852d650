"""What stands between the solver and the journal's records in each kind of run."""

from collections import defaultdict, deque
from typing import Any

from .._arrays import Array
from .._objective import LimitError
from .._result import Status
from .format import Record, Run, key
from .recorder import Recorder


class DivergedError(Exception):
    """The solver has left the recorded path, as it may on another machine or in another release."""


class _Unreplayed:
    """The values at each point, in order: a noisy objective may have several."""

    def __init__(self, records: list[Record]) -> None:
        self.count = len(records)
        self._records: dict[bytes, deque[Record]] = defaultdict(deque)
        for record in records:
            self._records[key(record.x)].append(record)

    def take(self, x: Array) -> Record | None:
        if not (self.count and (found := self._records.get(key(x)))):
            return None
        self.count -= 1
        return found.popleft()


class Replay:
    """The recorded part of one run, and the place where its further evaluations go."""

    def __init__(self, writer: Recorder, run: Run, records: list[Record], budget: int) -> None:
        self._writer = writer
        self._run = run
        self._unreplayed = _Unreplayed(records)
        self._budget = budget

    def replay(self, points: Array, values: list[Any]) -> None:
        if self._budget <= 0:  # the solver cannot be given a budget of nothing
            raise LimitError(Status.MAXFEV_REACHED, "The budget of maxfev evaluations is spent.")
        for i, x in enumerate(points):
            if record := self._unreplayed.take(x):
                values[i] = record.value
        self._budget -= len(values)
        # A run that was killed lacks values in its last batch only, so a gap with records still
        # to come is another path. But the rest may also lie beyond a smaller budget.
        if self._unreplayed.count and self._budget > 0 and None in values:
            raise DivergedError

    def append(self, x: Array, value: Any) -> None:
        self._writer.append(Record(x.copy(), value, self._run))


class Rehearsal:
    """Finds the points of failures whose lines were deleted. It takes each gap for a failure: if
    the solver then asks for every record, that is the path that the run took."""

    def __init__(self, records: list[Record], failure: Any, most_gaps: int) -> None:
        self._unreplayed = _Unreplayed(records)
        self._failure = failure
        self._most_gaps = most_gaps
        self._gaps: list[Array] = []

    @property
    def deleted(self) -> list[Array]:
        return [] if self._unreplayed.count else self._gaps

    def replay(self, points: Array, values: list[Any]) -> None:
        for i, x in enumerate(points):
            record = self._unreplayed.take(x)
            if record is None:
                self._gaps.append(x.copy())
            values[i] = self._failure if record is None or record.is_retry else record.value
        if not self._unreplayed.count or len(self._gaps) > self._most_gaps:
            raise LimitError(Status.STOPPED, "The rehearsal is over.")

    def append(self, x: Array, value: Any) -> None:
        raise AssertionError("a rehearsal evaluates nothing")


class Retries:
    """Takes the new values at those points, as part of the run that had the failures."""

    def __init__(self, writer: Recorder, run: Run, records: list[Record]) -> None:
        self._writer = writer
        self._run = run
        self._records = records

    def replay(self, points: Array, values: list[Any]) -> None:
        """None of them is on record."""

    def append(self, x: Array, value: Any) -> None:
        self._records.append(Record(x.copy(), value, self._run, is_retry=True))
        self._writer.append(self._records[-1])
