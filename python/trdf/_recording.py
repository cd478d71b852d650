"""The history of a run while it grows. A large one moves to a temporary file."""

import math
from collections.abc import Sequence
from typing import IO, Any

import numpy as np

from ._arrays import Array
from ._errors import warn
from ._result import History

_MOST_BYTES_IN_MEMORY = 32 * 2**20
_BYTES_FOR_A_BATCH = 250  # in Python's objects

# The points end to end, and their values. A value is None until its evaluation has finished.
Batch = tuple[bytes, list[Any]]


class Recording:
    def __init__(self, n: int) -> None:
        self.best: list[tuple[int, float]] = []  # evaluations, and the best value after them
        self._n = n
        self._count = 0
        self._least = math.inf
        # The rows in the files and the later batches: one tuple, so that Ctrl-C cannot part them.
        self._state: tuple[int, list[Batch]] = (0, [])
        self._room: float = _MOST_BYTES_IN_MEMORY
        self._files: list[IO[bytes]] = []
        self._is_lost = False

    def add(self, points: Array, values: list[Any], best: float) -> None:
        """Enter a batch before it is evaluated, so that no exception can come in between."""
        try:
            if self._room < 0 and not self._make_room():
                return
            self._state[1].append((points.tobytes(), values))
        except MemoryError as error:
            self._give_up(error)
        if best < self._least:
            self._least = best
            self.best.append((self._count, best))
        self._count += len(values)
        self._room -= points.nbytes + _BYTES_FOR_A_BATCH

    def finish(self) -> History | None:
        try:
            return None if self._is_lost else self._history(self._tables())
        except (MemoryError, OSError) as error:
            self._give_up(error)
            return None

    def close(self) -> None:
        while self._files:
            self._files.pop().close()

    def _columns(self, values: list[Any]) -> list[Array]:
        """What the history holds besides the points, with one row for each value."""
        return [np.array(values, dtype=np.float64)]

    def _history(self, tables: Sequence[Array]) -> History:
        return History(*tables)

    def _tables(self) -> list[Array]:
        if not self._state[0]:
            points, columns = self._gather()
            return [np.frombuffer(bytearray().join(points)).reshape(-1, self._n), *columns]
        import mmap

        self._move_to_disk()
        shapes = [(self._n,), *(column.shape[1:] for column in self._columns([]))]
        return [
            np.ndarray((self._state[0], *shape), np.float64, mmap.mmap(file.fileno(), 0))
            for shape, file in zip(shapes, self._files, strict=True)
        ]

    def _gather(self) -> tuple[list[bytes], list[Array]]:
        points, values = [], []
        for data, batch in self._state[1]:
            if None in batch:
                is_done = [value is not None for value in batch]
                data = np.frombuffer(data).reshape(-1, self._n)[is_done].tobytes()
                batch = [value for value in batch if value is not None]
            points.append(data)
            values += batch
        return points, self._columns(values)

    def _make_room(self) -> bool:
        if self._is_lost:
            return False
        try:
            self._move_to_disk()
            self._room = _MOST_BYTES_IN_MEMORY
        except OSError:  # then memory is all there is
            self._room = math.inf
            if self._state[0]:
                self._give_up(OSError("no room for a temporary file"))
        return not self._is_lost

    def _move_to_disk(self) -> None:
        import tempfile

        rows = self._state[0]
        points, columns = self._gather()
        while len(self._files) <= len(columns):
            self._files.append(tempfile.TemporaryFile())  # noqa: SIM115 - it lives until close()
        self._files[0].seek(8 * self._n * rows)
        self._files[0].writelines(points)
        for file, column in zip(self._files[1:], columns, strict=True):
            file.seek(8 * math.prod(column.shape[1:]) * rows)
            file.write(column.tobytes())
        for file in self._files:
            file.flush()
        self._state = (rows + len(columns[0]), [])

    def _give_up(self, error: BaseException) -> None:
        self._is_lost, self._state, self._room = True, (0, []), -math.inf
        warn(f"there is no room for the history, so the result will have none ({error!r})")
