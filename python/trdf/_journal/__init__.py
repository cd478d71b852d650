"""The journal: its lines, its file, and resuming a run from it. They are imported when needed."""

import os

from .._result import History


def read_journal(path: str | os.PathLike[str]) -> History:
    """The evaluations in a journal, as `x` with one point a row, `fun`, and any `outputs`.

    The journal may be in use. The result can be passed to `minimize` as `known`.
    """
    from .format import history_of, parse

    with open(path, "rb") as file:
        return history_of(parse(file, os.fspath(path)))
