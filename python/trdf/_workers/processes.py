"""The pool behind `workers=<number>`. Neither its processes nor their programs outlive the run.

Each worker has a pipe of its own, so the death of one costs only its own evaluation.
"""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, NoReturn

from .._arrays import Array
from .._errors import show_point
from .._forks import close_in_children
from .family import GRACE_SECONDS, Family
from .guard import Guard
from .parcel import pack
from .task import Failure, Task

_READY = "ready"


class _Worker:
    def __init__(self, inherited: Task | None) -> None:
        self.pipe, far_end = multiprocessing.Pipe()
        close_in_children(self.pipe)
        with far_end:
            self.process = multiprocessing.Process(target=_serve, args=(far_end, inherited))
            self.process.start()
        self.pid = self.process.pid or 0
        self.is_ready = False
        self.job: tuple[int, Array] | None = None

    def send(self, message: Any) -> None:
        with suppress(OSError):  # its death is reported as the outcome
            self.pipe.send(message)

    def obituary(self, x: Array) -> Failure:
        self.process.join(GRACE_SECONDS)
        code = self.process.exitcode or 0
        how = f"with exit status {code}" if code >= 0 else f"of signal {-code}"
        if self.is_ready:
            return Failure(BrokenProcessPool(f"a worker died {how} at {show_point(x)}"))
        message = (
            f"a worker died {how} as it started. Unless processes are forked, a script must be a "
            'file, and call minimize under `if __name__ == "__main__":`'
        )
        return Failure(BrokenProcessPool(message), has_started=False)


class ProcessPool:
    """The workers start as they are needed, and each gets the task once."""

    def __init__(self, count: int, task: Task) -> None:
        self.capacity: float = count
        parcel = pack(task)  # also with fork, so that a program works with every start method
        is_forked = multiprocessing.get_start_method() == "fork"
        self._inherited = task if is_forked else None
        self._parcel = None if is_forked else parcel
        self._workers: list[_Worker] = []
        self._family = Family()
        self._guard: Guard | None = None

    def start(self, index: int, x: Array) -> None:
        idle = (worker for worker in self._workers if not worker.job and worker.process.is_alive())
        worker = next(idle, None) or self._new_worker()
        worker.job = index, x
        worker.send(x)

    def finished(self, timeout: float) -> Iterator[tuple[int, Any]]:
        busy = [worker for worker in self._workers if worker.job]
        readable = wait([worker.pipe for worker in busy], timeout)
        for worker in busy:
            # A program may hold a dead worker's end of the pipe open.
            if worker.job is None or not (worker.pipe in readable or not worker.process.is_alive()):
                continue
            index, x = worker.job
            try:
                if worker.pipe not in readable and not worker.pipe.poll():
                    raise EOFError
                outcome = worker.pipe.recv()
            except (EOFError, OSError):
                outcome = worker.obituary(x)
            if isinstance(outcome, str):  # _READY
                worker.is_ready = True
            else:
                worker.job = None
                yield index, outcome

    def hold(self) -> None:
        """Nothing is ever queued."""

    def abandon(self) -> None:
        self._family.interrupt(worker.pid for worker in self._workers if worker.job)

    def close(self) -> None:
        if self._guard is None:
            return
        try:
            self._family.look()
            for worker in self._workers:
                worker.pipe.close()
            self._family.ask_programs_to_end()
            self._family.wait()
        finally:
            if os.name == "posix":
                self._family.kill()
            for worker in self._workers:
                worker.process.kill()
                worker.process.join()
            self._guard.dismiss()

    def _new_worker(self) -> _Worker:
        self._guard = self._guard or Guard()
        worker = _Worker(self._inherited)
        self._workers.append(worker)
        self._guard.watch(worker.pid)
        self._family.add(worker.pid)
        if self._parcel is not None:
            worker.send(self._parcel)
        return worker


def interrupt_once(number: int, frame: Any) -> NoReturn:
    """A second SIGINT must not cut short the clean-up that the first has begun."""
    signal.signal(signal.SIGINT, lambda number, frame: None)
    raise KeyboardInterrupt


def _serve(pipe: Any, inherited: Task | None) -> None:
    with suppress(EOFError, OSError, KeyboardInterrupt):
        signal.signal(signal.SIGINT, interrupt_once)
        if hasattr(os, "setsid"):
            os.setsid()  # by which its programs are found, even after it has died
        close_in_children(pipe)
        task: Callable[[Array], Any] = inherited or pipe.recv()
        pipe.send(_READY)
        while True:
            pipe.send(task(pipe.recv()))
