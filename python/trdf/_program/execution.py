"""One run of a program, which none of its processes outlives."""

import errno
import os
import signal
import subprocess
import time
import uuid
from contextlib import suppress
from typing import IO

from .._workers.family import Family
from .._workers.guard import Guard
from .environment import own_environment

_MARK = "TRDF_EVALUATION"
# For what the program has left in the background, such as a `tee` of its output, to finish.
_SECONDS_TO_SETTLE = 0.25
# A queue ends a job by signalling each of its processes. If the program's turn comes first, that
# must not go on record as a failure before this process has had its own.
_ENDED_FROM_OUTSIDE = (-signal.SIGTERM, 128 + signal.SIGTERM)
_SHORTEST_NAP, _LONGEST_NAP = 5e-4, 0.05


class Execution:
    def __init__(self) -> None:
        self.is_interrupted = False  # another thread may set it
        self._mark = uuid.uuid4().hex
        self._variable = f"{_MARK}={self._mark}".encode()
        self._process: subprocess.Popen[bytes] | None = None
        self._family = Family()
        self._files: list[str] = []

    def run(
        self,
        command: list[str],
        folder: str,
        streams: tuple[IO[bytes], IO[bytes]],
        timeout: float | None,
        guard: Guard,
    ) -> int | None:
        """The exit status, or None after a time-out."""
        guard.watch_marked(self._variable)
        self._files = [os.path.realpath(stream.name) for stream in streams]
        try:
            process = self._start(command, folder, streams)
            guard.watch(process.pid)
            self._family.add_session(process.pid)
            status = self._wait(process, timeout)
            if status in _ENDED_FROM_OUTSIDE:
                time.sleep(_SECONDS_TO_SETTLE)
        except BaseException:
            self._end()
            raise
        if status is None:
            self._end()
            return None
        self._find_all()
        if self._family.has_programs() or self._signal_group(0):
            self._family.wait(seconds=_SECONDS_TO_SETTLE)
            self._end()
        return status

    def _wait(self, process: subprocess.Popen[bytes], timeout: float | None) -> int | None:
        start = time.monotonic()
        while (status := process.poll()) is None:
            elapsed = time.monotonic() - start
            if self.is_interrupted:
                raise KeyboardInterrupt
            if timeout is not None and elapsed > timeout:
                break
            time.sleep(min(_SHORTEST_NAP + elapsed / 20, _LONGEST_NAP))
        return status

    def _start(
        self, command: list[str], folder: str, streams: tuple[IO[bytes], IO[bytes]]
    ) -> subprocess.Popen[bytes]:
        try:
            self._process = subprocess.Popen(
                command,
                cwd=folder,
                env=own_environment() | {_MARK: self._mark, "PWD": folder},
                stdin=subprocess.DEVNULL,
                stdout=streams[0],
                stderr=streams[1],
                start_new_session=True,  # which also keeps a script's `kill 0` from this process
            )
        except OSError as error:
            message = f"the program cannot be started: {error.strerror}"
            if error.errno in (errno.ENOEXEC, errno.ENOENT) and os.path.exists(command[0]):
                message += ". A script must begin with #! and its interpreter, without a CR"
            raise OSError(error.errno, message, command[0]) from None
        return self._process

    def _end(self) -> None:
        family = self._family
        try:
            self._find_all()
            family.ask_programs_to_end()
            family.wait()
        finally:
            self._find_all()
            family.kill()
            self._signal_group(signal.SIGKILL)
            if self._process is not None:
                self._process.wait()

    def _find_all(self) -> None:
        self._family.adopt(self._variable, self._files)
        self._family.look()

    def _signal_group(self, number: int) -> bool:
        """Whether the program's group has a member."""
        with suppress(OSError):
            if self._process is not None:
                os.killpg(self._process.pid, number)
                return True
        return False
