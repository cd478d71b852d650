"""The pool behind `workers=<number>`. Its processes never outlive the run."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.connection import wait
from typing import Any

from .._arrays import Array

# Time for an interrupted evaluation to clean up, before its worker is ended.
_GRACE_SECONDS = 2.0

_task: Callable[[Array], Any]  # set once in each worker, so that large arguments are sent once


@contextmanager
def process_pool(
    count: int, task: Callable[[Array], Any]
) -> Iterator[Callable[[Array], Future[Any]]]:
    """Yield a function that starts the task at one point."""
    alarm, trigger = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(task, alarm))
    try:
        yield lambda x: pool.submit(_evaluate, x)
    finally:
        deadline = threading.Timer(_GRACE_SECONDS, trigger.send_bytes, [b"exit"])
        deadline.start()
        pool.shutdown(cancel_futures=True)
        deadline.cancel()
        deadline.join()
        alarm.close()
        trigger.close()


def _start_worker(task: Callable[[Array], Any], alarm: Any) -> None:
    global _task
    _task = task
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_the_run, args=(alarm,), daemon=True).start()


def _exit_with_the_run(alarm: Any) -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([alarm, parent.sentinel])
    os._exit(1)


def _evaluate(x: Array) -> Any:
    # Ctrl-C reaches every process. It should end an evaluation, but not an idle worker.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return _task(x)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
