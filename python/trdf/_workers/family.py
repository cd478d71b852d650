"""Ending worker processes together with the programs that they have started.

As a script, this file is the guard's process: see guard.py. So it imports nothing of trdf.
"""

import os
import signal
import sys
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

# Time for an interrupted evaluation to clean up, before its processes are killed.
GRACE_SECONDS = 2.0
_POLL_SECONDS = 0.01
_HAS_PROC = os.path.exists("/proc/self/stat")


def _all_processes() -> list[int]:
    return [int(name) for name in os.listdir("/proc") if name.isdigit()] if _HAS_PROC else []


def _describe(pid: int) -> tuple[int, int, int] | None:
    """The parent, the session and the start time of a process, unless it has ended."""
    try:
        if not _HAS_PROC:
            return 0, os.getsid(pid), 0
        with open(f"/proc/{pid}/stat", "rb") as file:
            fields = file.read().rpartition(b") ")[2].split()
        return None if fields[0] == b"Z" else (int(fields[1]), int(fields[3]), int(fields[19]))
    except (OSError, IndexError, AttributeError):
        return None


class Family:
    """Some workers, their descendants, and the members of any session that one of them leads.

    A process is known by its number and its start time, since numbers are used again.
    """

    def __init__(self) -> None:
        self._workers: dict[int, int] = {}
        self._programs: dict[int, int] = {}
        self._spared: dict[int, int] = {}

    def add(self, worker: int) -> None:
        if worker not in self._workers and (description := _describe(worker)):
            self._workers[worker] = description[2]

    def add_session(self, leader: int) -> None:
        """A program that leads a session. It may have ended already."""
        self.add(leader)
        self._programs[leader] = self._workers.setdefault(leader, -1)

    def adopt(self, variable: bytes, files: Collection[str] = ()) -> None:
        """Note the programs that have this NAME=value in their environment, or that print to one of
        the files, as daemons do that have left both their parent and their session."""
        for pid in _all_processes():
            if _is_marked(pid, variable, files) and (description := _describe(pid)):
                self._programs[pid] = description[2]

    def has_programs(self) -> bool:
        return bool(_alive(self._programs))

    def only(self, workers: list[int]) -> "Family":
        branch = Family()
        branch._workers = {pid: start for pid, start in self._workers.items() if pid in workers}
        branch._spared = self._spared
        return branch

    def spare_present_programs(self) -> None:
        self.look()
        self._spared, self._programs = self._programs, {}

    def look(self) -> None:
        """Note the programs. One whose parent has ended can only be found by its session."""
        table = {pid: description for pid in _all_processes() if (description := _describe(pid))}
        parents = {*_alive(self._workers), *_alive(self._programs)}
        # A number is not used again while it names a session.
        sessions = {pid for pid in self._workers if pid in parents or pid not in table}
        while found := {
            pid: start
            for pid, (parent, session, start) in table.items()
            if (parent in parents or session in sessions)
            and pid not in parents
            and self._spared.get(pid) != start
        }:
            self._programs |= found
            parents |= found.keys()

    def interrupt(self, workers: Iterable[int]) -> None:
        """Raise KeyboardInterrupt in these workers, and ask all programs to end."""
        self.look()
        _send(signal.SIGINT, set(workers).intersection(_alive(self._workers)))
        self.ask_programs_to_end()

    def ask_programs_to_end(self) -> None:
        _send(signal.SIGTERM, _alive(self._programs))

    def wait(
        self, is_idle: Callable[[int], bool] = lambda worker: False, seconds: float = GRACE_SECONDS
    ) -> None:
        """Give the programs time to end, and the workers to end or fall idle."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and (
            _alive(self._programs) or not all(map(is_idle, _alive(self._workers)))
        ):
            time.sleep(_POLL_SECONDS)

    def kill(self, workers_too: bool = True) -> None:
        self.look()
        if workers_too:
            _send(signal.SIGKILL, _alive(self._workers))
            if not _HAS_PROC:
                _send(signal.SIGKILL, [-worker for worker in self._workers])  # their groups
        _send(signal.SIGKILL, _alive(self._programs))


def _is_marked(pid: int, variable: bytes, files: Collection[str]) -> bool:
    with suppress(OSError):
        with open(f"/proc/{pid}/environ", "rb") as file:
            if variable in file.read().split(b"\0"):
                return True
        return pid != os.getpid() and any(os.readlink(f"/proc/{pid}/fd/{i}") in files for i in "12")
    return False


def _alive(processes: dict[int, int]) -> list[int]:
    return [pid for pid, start in processes.items() if (_describe(pid) or [None])[-1] == start]


def _send(number: int, pids: Iterable[int]) -> None:
    for pid in pids:
        with suppress(OSError):
            os.kill(pid, number)


def _guard(folders: list[str]) -> None:
    """Read the workers' numbers until the run's process is gone, and then end them."""
    family, workers, variables = Family(), [], []
    for line in sys.stdin.buffer:
        if b"=" in line:
            variables.append(line.strip())
        else:
            workers.append(int(line))
            family.add(workers[-1])
    import shutil

    for variable in variables:
        family.adopt(variable)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    family.interrupt(workers)
    family.wait()
    family.kill()


if __name__ == "__main__":
    _guard(sys.argv[1:])
