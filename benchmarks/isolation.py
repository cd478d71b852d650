"""Running something in a process of its own, so that a hang or a crash costs one result."""

import math
import multiprocessing
import resource
import traceback
from collections.abc import Callable
from typing import TypeVar, cast

T = TypeVar("T")


class CrashError(Exception):
    """The process ended without an answer."""


def isolated(task: Callable[[], T], cpu_seconds: float) -> T:
    """The value of `task()` in a forked process, which is killed after that much processor time."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        limit = math.ceil(cpu_seconds)
        resource.setrlimit(resource.RLIMIT_CPU, (limit, limit))
        try:
            sender.send((task(), None))
        except Exception:
            sender.send((None, traceback.format_exc()))

    process = context.Process(target=child)
    with receiver:
        with sender:
            process.start()
        try:
            value, error = receiver.recv()
        except EOFError:
            process.join()
            raise CrashError(f"ended with code {process.exitcode}") from None
        finally:
            process.kill()
            process.join()
    if error:
        raise RuntimeError(f"an isolated task failed:\n{error}")
    return cast(T, value)
