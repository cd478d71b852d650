"""Finding the files that a parameter file names."""

import os
import unicodedata

from .._text.cells import straighten


def locate(name: str, folder: str) -> str:
    """A name is relative to the parameter file, unless it follows a `$`."""
    folder = os.getcwd() if name.startswith("$") else folder
    name = os.path.expanduser(name.removeprefix("$"))
    # As it was typed, and then as it may be on the disk.
    forms = [name, straighten(name), *(unicodedata.normalize(f, name) for f in ("NFC", "NFD"))]
    paths = [os.path.join(folder, form) for form in forms]
    path = next(filter(os.path.exists, paths), paths[0])
    from_windows = path.replace("\\", "/")
    is_from_windows = not os.path.exists(path) and os.path.isdir(os.path.dirname(from_windows))
    return from_windows if is_from_windows else path


def find_input(name: str, folder: str) -> str:
    """NOMAD's guide also calls the working directory the problem's folder."""
    path, from_here = locate(name, folder), locate(name, os.getcwd())
    return from_here if not os.path.exists(path) and os.path.isfile(from_here) else path
