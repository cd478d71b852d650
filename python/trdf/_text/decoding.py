"""Files in the encodings of editors, spreadsheets and shells."""

import codecs
import os
from typing import IO

_MOST_BYTES = 16 * 2**20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f\u2060\x1a")


def read_text(path: str) -> str:
    with open(path, "rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise ValueError(f"{path} is larger than {_MOST_BYTES // 2**20} MB, which is the limit")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file: save it as text or CSV, in UTF-8")
    return text.translate(_INVISIBLE)


def read_head(file: IO[bytes], size: int) -> str:
    return _read_part(file, 0, size)


def read_tail(file: IO[bytes], size: int) -> tuple[str, bool]:
    """The text in the last bytes, and whether that is all."""
    start = max(0, file.seek(0, os.SEEK_END) - size) // 4 * 4  # where a wide letter begins
    return _read_part(file, start, size + 4), start == 0


def _read_part(file: IO[bytes], start: int, size: int) -> str:
    file.seek(0)
    encoding = _encoding(file.read(4))
    file.seek(start)
    return file.read(size).decode(encoding, errors="replace").translate(_INVISIBLE)


def _encoding(start: bytes) -> str:
    return next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8")
