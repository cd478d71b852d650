"""Pools that hand out futures."""

import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from .._arrays import Array
from .task import Failure

Submit = Callable[..., "Future[Any]"]


class FuturePool:
    """An executor, given as a function that starts the task at one point."""

    def __init__(self, submit: Submit, capacity: float) -> None:
        self.capacity = capacity
        self._submit = submit
        self._pending: dict[Future[Any], int] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._is_held = False

    def start(self, index: int, x: Array) -> None:
        self.follow(index, self._submit(x))

    def follow(self, index: int, future: Future[Any]) -> None:
        self._pending[future] = index
        future.add_done_callback(self._done.put)

    def finished(self, timeout: float) -> Iterator[tuple[int, Any]]:
        with suppress(queue.Empty):
            while True:
                future = self._done.get(timeout=timeout)
                timeout = 0
                yield self._pending.pop(future), self._outcome(future)

    def hold(self) -> None:
        self._is_held = True
        for future in self._pending:
            future.cancel()

    abandon = hold

    def _outcome(self, future: Future[Any]) -> Any:
        if future.cancelled():
            cancelled = RuntimeError("workers: the executor has cancelled an evaluation")
            return None if self._is_held else Failure(cancelled, has_started=False)
        error = future.exception()
        return future.result() if error is None else Failure(error)


def running_future() -> Future[Any]:
    """A future that stands for work elsewhere, which cancelling it would not stop."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


def submit_to_pool(pool: Any, function: Callable[..., Any], *args: Any) -> Future[Any]:
    """`submit` for a `multiprocessing.Pool` or `ThreadPool`."""
    future = running_future()
    vars(future)["job"] = pool.apply_async(
        function, args, callback=future.set_result, error_callback=future.set_exception
    )
    return future
