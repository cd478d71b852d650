"""Sending a task to another process, and saying why if that cannot be done."""

import io
import pickle
import sys
import types
from contextlib import suppress
from typing import Any

from .._arrays import Array
from .task import Failure, Task


class Parcel:
    """A task that is unpickled on first use, where an error can be reported. A pool's worker
    that fails to unpickle a job just dies."""

    def __init__(self, subject: str, versions: list[bytes]) -> None:
        self._subject = subject
        self._versions = versions  # the first that loads is used
        self._task: Task | None = None

    @property
    def size(self) -> int:
        return sum(map(len, self._versions))

    def __call__(self, x: Array, replaced_args: dict[int, Any] | None = None) -> Any:
        try:
            task = self._task = self._task or self._load()
        except TypeError as error:
            return Failure(error, has_started=False)
        if replaced_args:
            task.call.args = tuple(replaced_args.get(*item) for item in enumerate(task.call.args))
        return task(x)

    def _load(self) -> Task:
        for version in self._versions:
            try:
                task: Task = pickle.loads(version)
                return task
            except Exception as error:
                reason = error
        raise TypeError(
            f"workers: another process cannot load {self._subject} ({reason}). It sees what it "
            "can import, and not what a notebook or a script's main block defines. Define fun in "
            "a module, pass a ThreadPoolExecutor, or for a notebook install cloudpickle"
        )


class _Pickler(pickle.Pickler):
    uses_main = False

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, (type, types.FunctionType)) and value.__module__ == "__main__":
            self.uses_main = True
        return NotImplemented


def pack(task: Task) -> Parcel:
    """Pickle functions by name. Those of `__main__` also go by value if cloudpickle is there,
    since a worker that is no recent fork may not find them."""
    pickler = _Pickler(data := io.BytesIO())
    try:
        pickler.dump(task)
    except Exception as error:
        raise _not_picklable(task, error) from error
    versions = [data.getvalue()]
    if pickler.uses_main and _is_interactive():
        with suppress(ImportError, TypeError):
            versions += pack_by_value(task)._versions
    return Parcel(task.call.subject, versions)


def pack_by_value(task: Task) -> Parcel:
    import cloudpickle

    try:
        return Parcel(task.call.subject, [cloudpickle.dumps(task)])
    except Exception as error:
        raise _not_picklable(task, error) from error


def _is_interactive() -> bool:
    return not str(getattr(sys.modules["__main__"], "__file__", "")).endswith(".py")


def _not_picklable(task: Task, error: Exception) -> TypeError:
    return TypeError(
        f"workers: {task.call.subject} must be picklable to reach other processes ({error}). "
        "Define functions at the top level of a module, or pass a ThreadPoolExecutor"
    )
