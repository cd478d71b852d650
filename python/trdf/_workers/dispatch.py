"""Evaluating a batch of points in parallel, without losing an evaluation that has finished."""

import os
import pickle
import traceback
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import Pool, ThreadPool
from numbers import Integral
from typing import Any

from .._arrays import Array, as_float
from .._objective import VALUE_OF_FUN, Deliver, Workers
from .processes import process_pool


class WorkerError(Exception):
    """Carries the text of a traceback from another process."""


@dataclass
class Failure:
    """An exception as a return value, since `map` drops a whole batch when one call raises."""

    error: Exception
    remote_traceback: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        text = self.remote_traceback or "".join(traceback.format_exception(self.error))
        try:
            pickle.loads(pickle.dumps(self.error))
        except Exception:
            return Failure, (RuntimeError(f"fun raised {self.error!r}"), text)
        return Failure, (self.error, text)

    def exception(self) -> Exception:
        if self.remote_traceback is not None:
            self.error.__cause__ = WorkerError("\n" + self.remote_traceback)
        return self.error


@dataclass(eq=False, repr=False)
class Task:
    """What a worker runs."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Array) -> float | Failure:
        try:
            # A copy, because a point that came over the network can be read-only.
            return as_float(self.fun(x.copy(), *self.args), VALUE_OF_FUN)
        except Exception as error:
            return Failure(error)


def open_workers(
    workers: Any, fun: Callable[..., Any], args: tuple[Any, ...], stack: ExitStack
) -> Workers | None:
    """Interpret the argument `workers`. What has to be shut down is left on the stack."""
    task = Task(fun, args)
    if isinstance(workers, Integral) and not isinstance(workers, bool):
        if workers == 1:
            return None
        if int(workers) < 1 and workers != -1:
            raise ValueError(f"workers must be positive, or -1 for all processors, not {workers}")
        _require_picklable(task, pickle.dumps)
        count = _processors() if workers == -1 else int(workers)
        return partial(_submit_all, stack.enter_context(process_pool(count, task)))

    owner = getattr(workers, "__self__", workers)  # the pool behind a pool.map
    if hasattr(owner, "get_executor"):  # a Dask client
        workers = owner.get_executor(pure=False)
    elif isinstance(owner, Executor) and getattr(workers, "__name__", "") == "map":
        workers = owner
    if isinstance(owner, (ProcessPoolExecutor, Pool)) and not isinstance(owner, ThreadPool):
        if type(owner).__module__.startswith(("concurrent.", "multiprocessing.")):
            _require_picklable(task, pickle.dumps)
    elif type(workers).__module__.startswith("distributed."):
        import cloudpickle  # Dask brings it

        _require_picklable(task, cloudpickle.dumps)

    if hasattr(workers, "submit"):
        return partial(_submit_all, partial(workers.submit, task))
    if callable(workers):
        return partial(_map_all, partial(workers, task))
    raise TypeError(
        "workers must be a number, a callable like map, an executor or a Dask client, "
        f"not {type(workers).__name__}"
    )


def _processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _require_picklable(task: Task, dumps: Callable[[Any], bytes]) -> None:
    try:
        dumps(task)
    except Exception as error:
        raise TypeError(
            f"workers: fun and args must be picklable to reach other processes ({error}). "
            "Define fun at the top level of a module, or pass a ThreadPoolExecutor"
        ) from error


def _map_all(
    mapper: Callable[[Sequence[Array]], Iterable[Any]], points: Sequence[Array], deliver: Deliver
) -> None:
    errors: list[BaseException] = []
    outcomes = mapper(points)
    count = 0
    for count, outcome in enumerate(outcomes, start=1):
        if count > len(points):
            break
        _settle(count - 1, outcome, deliver, errors)
    if errors:
        raise errors[0]
    if count != len(points):
        raise ValueError("workers must return one value for each point, in order, as map does")


def _submit_all(
    submit: Callable[[Array], Future[Any]], points: Sequence[Array], deliver: Deliver
) -> None:
    pending: dict[Future[Any], int] = {}
    errors: list[BaseException] = []

    def settle(future: Future[Any]) -> None:
        error = future.exception()
        if error is None:
            _settle(pending[future], future.result(), deliver, errors)
        else:
            errors.append(error)
        del pending[future]

    try:
        for index, x in enumerate(points):
            pending[submit(x)] = index
        for future in as_completed(list(pending)):
            settle(future)
            if errors:
                break
        # After an error, start nothing more, but wait for what is already being paid for.
        for future in as_completed([future for future in pending if not future.cancel()]):
            settle(future)
    except BaseException:
        # After Ctrl-C, wait for nothing.
        for future in [future for future in pending if not future.cancel() and future.done()]:
            with suppress(Exception):
                settle(future)
        raise
    if errors:
        raise errors[0]


def _settle(index: int, outcome: Any, deliver: Deliver, errors: list[BaseException]) -> None:
    if isinstance(outcome, Failure):
        errors.append(outcome.exception())
        return
    try:
        deliver(index, as_float(outcome, "each value from workers"))
    except Exception as error:  # a full disk must not cost the rest of the batch
        errors.append(error)
