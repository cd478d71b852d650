"""A likeness of the problem's folder, in which a program keeps its scratch files to itself.

Files are copied, as far as that is cheap, and the rest are linked. A link that the program turns
out to write through is copied from then on.
"""

import os
import re
import shutil
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

_SMALL_FILE, _MOST_BYTES = 2**20, 64 * 2**20  # a small file is always copied
_MOST_ITEMS = 1000  # in subfolders
_OF_AN_EVALUATION = re.compile(r"trdf-(?:\w{8}|x\.txt|stdout\.txt|stderr\.txt)")
_OF_A_TOOL = re.compile(r"\.git|\.hg|\.svn|\.?venv|__pycache__")

Stamps = dict[str, list[tuple[int, int]]]


class Likeness:
    def __init__(self, home: str, left_out: Iterable[str]) -> None:
        self.home = home
        self._left_out = set(map(os.path.realpath, left_out))
        self._written: set[str] = set()

    def make(self, folder: str) -> Stamps:
        """Returns the state of what is shared, for `was_private`."""
        shared, room, items = [], _MOST_BYTES, _MOST_ITEMS
        queue = deque([(os.path.realpath(self.home), folder)])
        while queue:
            source, place = queue.popleft()
            for item in _listing(source):
                if _OF_AN_EVALUATION.fullmatch(item.name) or item.path in self._left_out:
                    continue
                target, is_written = os.path.join(place, item.name), item.path in self._written
                with suppress(FileNotFoundError, PermissionError):
                    if item.is_file():
                        size = item.stat().st_size
                        if is_written or size <= (max(room, _SMALL_FILE * (place == folder))):
                            shutil.copy2(item.path, target)
                            room -= size
                            continue
                        shared.append(item.path)
                    elif item.is_dir(follow_symlinks=False) and not _OF_A_TOOL.fullmatch(item.name):
                        count = len(_listing(item.path, _MOST_ITEMS + 1)) + 1
                        if is_written or count <= items:
                            os.mkdir(target)
                            queue.append((item.path, target))
                            items -= count
                            continue
                        shared.append(item.path)
                    os.symlink(item.path, target)
        return {path: _stamp(path) for path in shared}

    def was_private(self, stamps: Stamps) -> bool:
        """Whether nothing that is shared has been written since."""
        written = {path for path, stamp in stamps.items() if _stamp(path) != stamp}
        self._written |= written
        return not written


def _listing(folder: str, most: int | None = None) -> list[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(folder) as items:
        return list(islice(items, most))
    return []


def _stamp(path: str) -> list[tuple[int, int]]:
    """Of a file, or of a folder and what lies directly in it."""
    stamps = []
    for name in path, *(item.path for item in _listing(path) if item.name != "__pycache__"):
        with suppress(OSError):
            status = os.stat(name)
            stamps.append((status.st_mtime_ns, status.st_size))
    return stamps
