"""A program that was written for NOMAD."""

import math
import os
import re
import shutil
from contextlib import suppress
from typing import IO, Any

from .._program.command import find_program, require_script
from .._program.numbers import read_ending, read_number
from .._program.program import Program, read_tail
from .entries import Entry, split_words
from .roles import Roles
from .vectors import locate

_OF_A_SHELL = re.compile(r"\d?[<>].*|\|\|?|&.*|;")
_LARGEST_COPY = 2**20  # bytes
_FAILED = 1e20  # what the blackboxes in NOMAD's guide print when they have no answer


class Blackbox(Program):
    """Alone, it runs in the problem's folder, as under NOMAD. Beside others it runs in a likeness
    of that folder, so that it finds its data but keeps its scratch files to itself."""

    def __init__(
        self,
        command: list[str],
        roles: Roles,
        home: str,
        is_alone: bool,
        writes_a_file: bool,
        **options: Any,
    ) -> None:
        super().__init__(command, outputs=len(roles.names), **options)
        self._used = roles.used
        self._unused = tuple(i for i in range(len(roles.names)) if i not in roles.used)
        self._home = home
        self._is_alone = is_alone
        self._writes_a_file = writes_a_file

    def _read_command(self, command: Any) -> list[str]:
        return list(command)

    def _furnish(self, folder: str) -> str:
        if self._is_alone:
            return self._home
        for item in os.scandir(self._home):
            if item.name.startswith("trdf-") or item.name.endswith(".jsonl"):
                continue
            target = os.path.join(folder, item.name)
            with suppress(FileNotFoundError, PermissionError):
                is_small = item.is_file() and item.stat().st_size <= _LARGEST_COPY
                (shutil.copy2 if is_small else os.symlink)(item.path, target)
        return folder

    def _read_numbers(self, output: IO[bytes], point_file: str) -> list[float]:
        if not self._writes_a_file:
            text = read_tail(output)
        elif os.path.isfile(point_file + ".output"):
            with open(point_file + ".output", "rb") as file:
                text = read_tail(file)
        else:
            return []
        numbers = read_ending(text) or self._read_among_words(text)
        if self._outputs == len(numbers):
            for i in self._used:
                numbers[i] = math.nan if numbers[i] == _FAILED else numbers[i]
        return numbers

    def _read_among_words(self, text: str) -> list[float]:
        """An output that is not part of the problem may be any word."""
        numbers = [read_number(word) for word in text.rstrip().rpartition("\n")[2].split()]
        if len(numbers) != self._outputs or any(numbers[i] is None for i in self._used):
            return []
        return [math.nan if number is None else number for number in numbers]

    def _has_failed(self, numbers: list[float]) -> bool:
        return super()._has_failed([numbers[i] for i in self._used])


def read_blackbox_command(entry: Entry, folder: str) -> list[str]:
    """A word without `$` is a file in the problem's folder, if there is one of that name."""
    given = entry.words
    if len(given) == 1 and not os.path.isfile(locate(given[0], folder)):
        given = split_words(given[0])
    if not given:
        raise entry.error("BB_EXE has no value")
    words: list[str] = []
    for word in given:
        plain = word.removeprefix("$")
        if _OF_A_SHELL.fullmatch(plain):
            raise entry.error(f"no shell is involved, so {plain} has no meaning: use a script")
        words.append(_resolve(word, folder, is_program=not words))
    if len(entry.words) > 1 and all(map(_is_executable, words)) and "$" not in entry.text:
        raise entry.error("trdf runs one program. Put a command of several words in quotes")
    try:
        words[0] = find_program(words[0])
        require_script(words, folder)
    except OSError as error:
        reason = (error.strerror or "").removeprefix("command: ")
        raise entry.error(f"{reason}: {error.filename}") from None
    return ["/bin/sh", *words] if _is_bare_script(words[0]) else words


def _resolve(word: str, folder: str, is_program: bool) -> str:
    plain = word.removeprefix("$")
    path, from_here = locate(plain, folder), locate(word, folder)
    if plain and os.path.exists(path):
        if word == plain or (is_program and os.sep in plain):
            return path
    elif os.path.isfile(from_here) and not is_program:  # as NOMAD would find it
        return from_here
    return os.path.expanduser(plain)


def _is_executable(path: str) -> bool:
    return os.path.isabs(path) and os.path.isfile(path) and os.access(path, os.X_OK)


def _is_bare_script(path: str) -> bool:
    """Text without a `#!` line, which NOMAD's shell would run itself."""
    try:
        with open(path, "rb") as file:
            start = file.read(80)
    except OSError:
        return False
    return not start.startswith(b"#!") and b"\0" not in start
