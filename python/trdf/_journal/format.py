"""The journal's lines: see docs/journal.md."""

import codecs
import json
import math
import os
import sys
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .._result import History

_FORMAT = "trdf-journal"
_VERSION = 1
_FAILED_VALUES = ("nan", "inf", "-inf")
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


class Run(NamedTuple):
    """A sequence of evaluations that the solver will ask for again if it is given the same."""

    fingerprint: str  # of the problem and the options
    known: int  # it started from this many of the journal's first evaluations


@dataclass
class Contents:
    n: int | None = None  # None while there is no header
    points: list[tuple[float, ...]] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    owners: list[Run | None] = field(default_factory=list)  # the run of each evaluation
    last_run: Run | None = None
    length: int = 0  # in bytes, without a torn last line

    def history(self, count: int | None = None) -> History:
        values = np.array(self.values[:count], dtype=np.float64)
        points = np.array(self.points[:count], dtype=np.float64)
        return History(points.reshape(values.size, self.n or 0), values)


def read_journal(path: str | os.PathLike[str]) -> History:
    """The evaluations in a journal, as `x` with one point a row and `fun`.

    The journal may be in use. The pair can be passed to `minimize` as `known`.
    """
    with open(path, "rb") as file:
        return parse(file.read(), os.fspath(path)).history()


def header_line(n: int) -> bytes:
    return _line({"format": _FORMAT, "version": _VERSION, "n": n})


def run_line(run: Run) -> bytes:
    return _line({"run": run.fingerprint, "known": run.known})


def evaluation_line(x: Array, value: float) -> bytes:
    return _line({"x": x.tolist(), "f": value if math.isfinite(value) else str(value)})


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def parse(data: bytes, path: str) -> Contents:
    if data.startswith(_WIDE_MARKS):
        raise ValueError(f"journal {path} is in UTF-16 or UTF-32: save it as UTF-8")
    contents = Contents()
    if data.startswith(codecs.BOM_UTF8):
        contents.length = len(codecs.BOM_UTF8)
    lines = data[contents.length :].splitlines(keepends=True)
    for number, line in enumerate(lines, start=1):
        if line.strip():
            entry = _decode(line)
            is_torn = entry is None and not line.endswith((b"\n", b"\r"))
            if is_torn and (contents.n is not None or _begins_a_header(line)):
                break
            if contents.n is None:
                contents.n = _read_header(entry, path)
            elif not _read_entry(entry, contents):
                raise ValueError(
                    f"journal {path} is damaged at line {number}: expected "
                    f'{{"x": [{contents.n} numbers], "f": value}}. Mend or delete that line'
                )
        contents.length += len(line)
    return contents


def _decode(line: bytes) -> Any:
    try:
        return json.loads(line.decode())
    except (ValueError, RecursionError):
        return None


def _begins_a_header(line: bytes) -> bool:
    up_to_n = header_line(0).removesuffix(b"0}\n")
    return up_to_n.startswith(line) or line.rstrip(b"0123456789") == up_to_n


def _read_header(entry: Any, path: str) -> int:
    if not isinstance(entry, dict) or entry.get("format") != _FORMAT:
        raise ValueError(f"journal {path} is not a trdf journal: it does not begin with the header")
    if entry.get("version") != _VERSION:
        raise ValueError(
            f"journal {path} has format version {entry.get('version')!r}, "
            f"but this release reads only version {_VERSION}"
        )
    n = entry.get("n")
    if not _is_count(n) or not n:
        raise ValueError(f"journal {path} has a damaged header: n must be a positive integer")
    return int(n)


def _read_entry(entry: Any, contents: Contents) -> bool:
    """Add a run or an evaluation to the contents. False if the entry is neither."""
    if not isinstance(entry, dict):
        return False
    if "run" in entry:
        fingerprint, known = entry["run"], entry.get("known", -1)
        if not (isinstance(fingerprint, str) and _is_count(known)):
            return False
        # There are fewer if damaged lines have been deleted.
        contents.last_run = Run(fingerprint, min(int(known), len(contents.values)))
        return True
    x, value = entry.get("x"), entry.get("f")
    if not (isinstance(x, list) and len(x) == contents.n and all(map(_is_finite, x))):
        return False
    if not (isinstance(value, float) or _is_finite(value) or value in _FAILED_VALUES):
        return False
    contents.points.append(tuple(map(float, x)))
    contents.values.append(float(entry["f"]))
    contents.owners.append(contents.last_run)
    return True


def _is_finite(value: Any) -> bool:
    return type(value) in (float, int) and abs(value) <= sys.float_info.max


def _is_count(value: Any) -> bool:
    return _is_finite(value) and value >= 0 and value == int(value)
