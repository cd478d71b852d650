"""Reading `known` for a run with outputs."""

from typing import Any

import numpy as np

from .._arrays import Array, as_array
from .._options import read_known_points, unpack_known
from .._result import History
from .layout import Layout
from .values import FIRST_OUTPUT, Simulated


def read_known_outputs(known: Any, n: int, layout: Layout) -> tuple[Array, tuple[Simulated, ...]]:
    """The points, one a row, and their values."""
    if known is None:
        return np.empty((0, n)), ()
    points, second = unpack_known(known)
    history = known if isinstance(known, History) and known.outputs is not None else None
    rows = as_array(second if history is None else history.outputs, "known: the outputs")
    if rows.ndim == 1 and (rows.size == 0 or layout.sizes == [1]):
        rows = rows.reshape(-1, 1)
    if rows.ndim != 2:
        raise ValueError(
            "known must hold the outputs, and not only the objective: pass the history of a run "
            "with outputs, or a pair (X, Y) in which Y has a row for each point"
        )
    points = read_known_points(points, len(rows), n).reshape(-1, n)
    if history is not None and history._odd:  # they have not failed, so they are evaluated again
        points, rows = np.delete(points, history._odd, 0), np.delete(rows, history._odd, 0)
    if not np.isfinite(rows).any():
        failure = Simulated((np.full(1, np.nan),) * len(layout.sizes))
        return points, (failure,) * len(rows)
    sizes = _divide(rows.shape[1], () if history is None else history._sizes, layout)
    columns = np.split(rows, np.cumsum(sizes)[:-1], axis=1)
    return points, tuple(Simulated(parts) for parts in zip(*columns, strict=True))


def _divide(width: int, recorded: tuple[int, ...], layout: Layout) -> list[int]:
    """How many of the columns belong to fun, and how many to each expensive constraint."""
    if len(recorded) == len(layout.sizes) and sum(recorded) == width:
        return list(recorded)
    sizes = [1, *(rows.limits.shape[1] for rows in layout.expensive)]
    unknown = [
        i for i, size in enumerate(sizes) if size == 1 and (i or layout.goal != FIRST_OUTPUT)
    ]
    spare = width - sum(sizes)
    if spare < 0 or (spare and not unknown):
        raise ValueError(f"known: Y must have {sum(sizes)} outputs in a row, but has {width}")
    if spare and len(unknown) > 1:
        raise ValueError(
            f"known: it is not clear how the {width} outputs in Y divide among fun and the "
            "expensive constraints. Give each of those a limit for every row, or pass a history"
        )
    if spare:
        sizes[unknown[0]] += spare
    return sizes
