"""The caller's `multiprocessing.Pool` or `ProcessPoolExecutor`.

When a worker dies, the first waits for ever, and the second ends all its other workers. Neither
says which job was lost. So each evaluation keeps a file in a folder of the run: its name gives the
point and the process, and in the end it holds the outcome.
"""

import itertools
import multiprocessing
import os
import pickle
import shutil
import signal
import tempfile
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._arrays import Array
from .._errors import show_point
from .executors import FuturePool, submit_to_pool
from .family import Family
from .guard import Guard
from .parcel import Parcel, pack
from .processes import interrupt_once
from .task import Failure, Task

_CLOSED = "closed"  # the file that keeps queued evaluations from starting


@dataclass
class _Job:
    index: int
    x: Array
    future: Future[Any]
    seemed_dead: bool = False


class BorrowedPool:
    def __init__(self, owner: Any, task: Task) -> None:
        self._owner = owner
        self._is_executor = isinstance(owner, ProcessPoolExecutor)
        self._submit = owner.submit if self._is_executor else partial(submit_to_pool, owner)
        self.capacity: float = owner._max_workers if self._is_executor else owner._processes
        self._parcel = pack(task)
        self._futures = FuturePool(self._submit, self.capacity)
        self._jobs: dict[int, _Job] = {}
        self._arrived: dict[int, Any] = {}
        self._tickets = itertools.count()
        self._family = Family()
        self._folder = Path(tempfile.mkdtemp(prefix="trdf-"))
        self._guard = Guard(str(self._folder))
        self._watch_workers()
        self._family.spare_present_programs()

    def start(self, index: int, x: Array) -> None:
        ticket = next(self._tickets)
        future = self._submit(_evaluate, self._parcel, self._folder, ticket, self._is_executor, x)
        self._jobs[ticket] = _Job(index, x, future)
        self._futures.follow(ticket, future)
        self._watch_workers()

    def finished(self, timeout: float) -> Iterator[tuple[int, Any]]:
        self._arrived.update(self._futures.finished(timeout))
        files = self._files()
        alive = {process.pid for process in multiprocessing.active_children()}
        self._watch_workers()
        for ticket, job in list(self._jobs.items()):
            pid, file = files.get(ticket, (None, None))
            outcome = self._arrived.get(ticket)
            if ticket in self._arrived and not _is_broken(outcome):
                pass
            elif isinstance(outcome, Failure) and file is None:
                outcome.has_started = False
            elif file is None or pid in alive:
                job.seemed_dead = False
                continue
            elif not job.seemed_dead:  # a new worker may run before it is listed
                job.seemed_dead = True
                continue
            else:
                outcome = self._last_words(job, file)
            del self._jobs[ticket]
            self._arrived.pop(ticket, None)
            if file is not None:
                file.unlink(missing_ok=True)
            yield job.index, outcome

    def hold(self) -> None:
        with suppress(OSError):
            (self._folder / _CLOSED).touch()

    def abandon(self) -> None:
        """The workers are the caller's and live on, but their evaluations and programs end."""
        self.hold()
        busy = {pid: file for pid, file in self._files().values() if not file.stat().st_size}
        family = self._family.only(list(busy))
        try:
            family.interrupt(busy)
            family.wait(lambda worker: busy[worker].stat().st_size > 0)
        finally:
            family.kill(workers_too=False)

    def close(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._guard.dismiss()

    def _watch_workers(self) -> None:
        if self._is_executor:
            pids = list(self._owner._processes or ())
        else:
            pids = [process.pid for process in list(self._owner._pool)]
        for pid in pids:
            self._guard.watch(pid)
            self._family.add(pid)

    def _files(self) -> dict[int, tuple[int, Path]]:
        return {int(file.stem): (int(file.suffix[1:]), file) for file in self._folder.glob("*.*")}

    def _last_words(self, job: _Job, file: Path) -> Any:
        try:
            outcome = pickle.loads(file.read_bytes())
        except (EOFError, pickle.UnpicklingError):
            outcome = Failure(BrokenProcessPool(f"a worker died at {show_point(job.x)}"))
        if not job.future.done():
            with suppress(Exception):  # or else the pool's `join` would wait for it
                vars(job.future)["job"]._set(0, (True, outcome))
        return outcome


def _is_broken(outcome: Any) -> bool:
    """Whether it is the executor's answer for all jobs to the death of any worker."""
    is_local = isinstance(outcome, Failure) and outcome.remote_traceback is None
    return is_local and isinstance(outcome.error, BrokenProcessPool)


def _evaluate(parcel: Parcel, folder: Path, ticket: int, outlasts_pool: bool, x: Array) -> Any:
    """With `outlasts_pool`, put off the SIGTERM that answers another worker's death."""
    put_off = []
    handlers = {signal.SIGINT: signal.signal(signal.SIGINT, interrupt_once)}
    if outlasts_pool:
        handlers[signal.SIGTERM] = signal.signal(signal.SIGTERM, lambda *_: put_off.append(True))
    try:
        with open(folder / f"{ticket}.{os.getpid()}", "wb", buffering=0) as file:
            outcome = None if (folder / _CLOSED).exists() else parcel(x)
            with suppress(OSError):
                file.write(pickle.dumps(outcome))
        return outcome
    except (OSError, KeyboardInterrupt) as error:  # the run has ended, or is about to
        return Failure(error, has_started=False)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if put_off:
            signal.raise_signal(signal.SIGTERM)
