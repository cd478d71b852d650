"""Files that a forked process must not hold open.

It would keep the journal's lock, or hide the end of a pipe, after its parent has been killed.
"""

import os
import weakref
from typing import Any

_private: weakref.WeakSet[Any] = weakref.WeakSet()


def close_in_children(file: Any) -> None:
    _private.add(file)


def _close_all() -> None:
    for file in _private:
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_all)
