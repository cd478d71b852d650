"""The journal's lines: see docs/journal.md."""

import codecs
import json
import math
import os
import re
import sys
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from .._arrays import Array
from .._result import History

_FORMAT = "trdf-journal"
_VERSION = 1
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# A failure as programs spell it. These are compiled on first use, to keep `import trdf` fast.
_FAILURE = r"(?i)[-+]?(?:nan|inf|infinity)|na"
_BARE_FAILURE = rf"(?i)(?<=[:,\[])\s*({_FAILURE[4:]})(?=\s*[,\]}}])"


class Header(NamedTuple):
    n: int


class Run(NamedTuple):
    """A sequence of evaluations that the solver will ask for again if it is given the same."""

    fingerprint: str  # of the problem and the options
    known: int  # it started from this many of the journal's first evaluations
    # It carries on the runs of its fingerprint whose `known` is at least this.
    continues: int | None = None


class Record(NamedTuple):
    x: Array
    value: Any
    run: Run | None
    is_retry: bool = False  # it stands for a failure whose line was deleted

    @property
    def size(self) -> int:
        """About the bytes that it takes in memory."""
        return self.x.nbytes + 300


@dataclass
class Contents:
    header: Header | None = None
    records: list[Record] = field(default_factory=list)
    last_run: Run | None = None
    length: int = 0  # in bytes, without a torn last line


def key(x: Array) -> bytes:
    return (x + 0.0).tobytes()  # which makes -0.0 the same as 0.0


def points_of(records: list[Record], n: int) -> Array:
    return np.array([record.x for record in records], dtype=np.float64).reshape(len(records), n)


def read_journal(path: str | os.PathLike[str]) -> History:
    """The evaluations in a journal, as `x` with one point a row and `fun`.

    The journal may be in use. The pair can be passed to `minimize` as `known`.
    """
    with open(path, "rb") as file:
        contents = parse(file.read(), os.fspath(path))
    points = points_of(contents.records, contents.header.n if contents.header else 0)
    return History(points, np.array([record.value for record in contents.records], np.float64))


def header_line(header: Header) -> bytes:
    return _line({"format": _FORMAT, "version": _VERSION, "n": header.n})


def run_line(run: Run) -> bytes:
    entry = {"run": run.fingerprint, "known": run.known}
    return _line(entry if run.continues is None else entry | {"continues": run.continues})


def evaluation_line(record: Record) -> bytes:
    entry = {"x": record.x.tolist(), "f": _written(record.value)}
    return _line(entry | {"retry": 1} if record.is_retry else entry)


def _written(number: float) -> float | str:
    return number if math.isfinite(number) else str(number)


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def parse(data: bytes, path: str, skips_damage: bool = False) -> Contents:
    if data.startswith(_WIDE_MARKS):
        raise ValueError(f"journal {path} is in UTF-16 or UTF-32: save it as UTF-8")
    contents = Contents()
    if data.startswith(codecs.BOM_UTF8):
        contents.length = len(codecs.BOM_UTF8)
    lines = data[contents.length :].splitlines(keepends=True)
    for number, line in enumerate(lines, start=1):
        if line.strip():
            entry = _decode(line)
            may_be_torn = entry is None and not line.endswith((b"\n", b"\r"))
            if may_be_torn and (_is_cut_short(line) if contents.header else _begins_a_header(line)):
                break
            if contents.header is None:
                contents.header = _read_header(entry, path)
            elif not _read_entry(entry, contents.header, contents) and not skips_damage:
                raise ValueError(
                    f"journal {path} is damaged at line {number}: expected "
                    f'{{"x": [{contents.header.n} numbers], "f": a number or "nan"}}. '
                    "Mend or delete that line"
                )
        contents.length += len(line)
    return contents


def _decode(line: bytes) -> Any:
    try:
        text = line.decode()
        try:
            return json.loads(text)
        except json.JSONDecodeError:
            return json.loads(re.sub(_BARE_FAILURE, r'"\1"', text))
    except (ValueError, RecursionError):
        return None


def _is_cut_short(line: bytes) -> bool:
    """Whether all that is wrong with a line is that it stops, perhaps with a crash's zeros."""
    start = line.rstrip(b"\0").decode(errors="replace")
    for text in start, start + "0", start + '"':  # which end a number or a string
        try:
            json.loads(text)
        except json.JSONDecodeError as error:
            if error.pos == len(text):
                return True
        except (ValueError, RecursionError):
            return False
        else:
            return text is start and start.endswith("}")  # zeros in place of the line end
    return False


def _begins_a_header(line: bytes) -> bool:
    up_to_n = header_line(Header(0)).removesuffix(b"0}\n")
    return up_to_n.startswith(line) or line.rstrip(b"0123456789") == up_to_n


def _read_header(entry: Any, path: str) -> Header:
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
    return Header(int(n))


def _read_entry(entry: Any, header: Header, contents: Contents) -> bool:
    """Add a run or an evaluation to the contents. False if the entry is neither."""
    if not isinstance(entry, dict):
        return False
    if "run" in entry:
        fingerprint, known, continues = entry["run"], entry.get("known"), entry.get("continues")
        if not (isinstance(fingerprint, str) and _is_count(known)):
            return False
        # There are fewer if lines have been deleted.
        known = min(int(known), len(contents.records))
        contents.last_run = Run(
            fingerprint, known, int(continues) if _is_count(continues) else None
        )
        return True
    x, value = entry.get("x"), _read_number(entry.get("f", ""))
    if value is None or not (isinstance(x, list) and len(x) == header.n):
        return False
    if not all(map(_is_finite, x)):
        return False
    point = np.array(x, dtype=np.float64)
    contents.records.append(Record(point, value, contents.last_run, entry.get("retry") == 1))
    return True


def _read_number(value: Any) -> float | None:
    if isinstance(value, float) or _is_finite(value):
        return float(value)
    if isinstance(value, str) and re.fullmatch(_FAILURE, value, re.ASCII):
        return float(value) if "inf" in value.lower() else math.nan
    return math.nan if value is None else None


def _is_finite(value: Any) -> bool:
    return type(value) in (float, int) and abs(value) <= sys.float_info.max


def _is_count(value: Any) -> TypeGuard[float]:
    return _is_finite(value) and value >= 0 and value == int(value)
