"""A Dask cluster as a pool."""

import copy
import itertools
import math
import uuid
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

import distributed

from .._arrays import Array
from .executors import FuturePool, running_future
from .parcel import Parcel, pack_by_value
from .task import Task

_LARGE_BYTES = 100_000  # a larger task is sent once, and not with each point


class DaskPool(FuturePool):
    """It is given a whole batch, since an adaptive cluster grows with its queue. Cancelling a
    Dask future would lose a running evaluation, so queued ones are stopped by clearing an event."""

    def __init__(self, client: Any, options: dict[str, Any], task: Task) -> None:
        super().__init__(self._submit_point, math.inf)
        self._client = client
        self._options = options | {"pure": False}
        self._remote: set[Any] = set()
        self._places: list[str] = []
        self._turn = itertools.count()

        # Dask resolves only the futures that it sees among a job's arguments.
        args = task.call.args
        self._futures = {i: arg for i, arg in enumerate(args) if distributed.futures_of(arg)}
        task = copy.copy(task)
        task.call = copy.copy(task.call)
        task.call.args = tuple(None if i in self._futures else arg for i, arg in enumerate(args))
        self._parcel: Any = pack_by_value(task)
        self._is_large = self._parcel.size > _LARGE_BYTES
        self._is_open = distributed.Event(f"trdf-{uuid.uuid4().hex}", client)
        self._is_open.set()

    def hold(self) -> None:
        if self._client.status == "running":
            with suppress(Exception):  # the scheduler may be gone
                self._is_open.clear()

    def abandon(self) -> None:
        self.hold()
        with suppress(Exception):
            self._client.cancel(list(self._remote))

    def close(self) -> None:
        self._parcel = None
        self.hold()

    def _submit_point(self, x: Array) -> Future[Any]:
        if self._is_large and isinstance(self._parcel, Parcel):
            # A job, because unlike scattered data it is made again if its workers die.
            self._parcel = self._client.submit(_keep, self._parcel, **self._options)
        remote = self._client.submit(
            _evaluate, self._parcel, self._futures, self._is_open.name, x, **self._placement()
        )
        self._remote.add(remote)
        future = running_future()
        remote.add_done_callback(partial(self._pass_on, future))
        return future

    def _placement(self) -> dict[str, Any]:
        """Spread the points, which Dask would pile on the worker that has their large input."""
        if not (self._is_large or self._futures) or {"workers", "resources"} & set(self._options):
            return self._options
        if not self._pending:
            threads = self._client.nthreads()
            slots = sorted((i, worker) for worker in threads for i in range(threads[worker]))
            self._places = [worker for _, worker in slots]
        if not self._places:
            return self._options
        place = self._places[next(self._turn) % len(self._places)]
        return self._options | {"workers": [place], "allow_other_workers": True}

    def _pass_on(self, future: Future[Any], remote: Any) -> None:
        try:
            future.set_result(remote.result())
        except BaseException as error:
            future.set_exception(error)
        self._remote.discard(remote)


def _keep(parcel: Parcel) -> Parcel:
    return parcel


def _evaluate(parcel: Parcel, args: dict[int, Any], is_open: str, x: Array) -> Any:
    return parcel(x, args) if distributed.Event(is_open).is_set() else None
