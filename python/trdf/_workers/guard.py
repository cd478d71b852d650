"""A small process that ends the workers and their programs if the run's process is killed.

A thread in each worker could not: it needs the interpreter, which compiled code may hold.
"""

import os
import subprocess
import sys
from contextlib import suppress

from .._forks import close_in_children
from . import family


class Guard:
    def __init__(self, *folders: str) -> None:
        """It removes the folders too."""
        self._process: subprocess.Popen[bytes] | None = None
        self._watched: set[int] = set()
        if os.name != "posix" or not sys.executable or getattr(sys, "frozen", False):
            return
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", family.__file__, *folders],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # out of reach of a signal to the run's group
            )
            close_in_children(self._process.stdin)

    def watch(self, worker: int) -> None:
        if worker not in self._watched:
            self._watched.add(worker)
            self._send(b"%d" % worker)

    def watch_marked(self, variable: bytes) -> None:
        """All processes that will have this NAME=value in their environment."""
        self._send(variable)

    def dismiss(self) -> None:
        if self._process is not None:
            with self._process:
                self._process.kill()
            self._process = None

    def _send(self, line: bytes) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.write(line + b"\n")
