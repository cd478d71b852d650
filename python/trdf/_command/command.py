"""The command in `BB_EXE`."""

import os
import re

from .._program.command import find_program, is_interpreter, require_script
from .._text.cells import straighten
from .entries import Entry, split_words
from .paths import find_input, locate

_OF_A_SHELL = re.compile(r"\d?[<>].*|\|\|?|&.*|;")


def read_blackbox_command(entry: Entry, folder: str) -> list[str]:
    """A word without `$` is a file in the problem's folder, if there is one of that name."""
    given = entry.words
    if len(given) == 1 and not os.path.isfile(find_input(given[0], folder)):
        given = split_words(given[0])
    if not given:
        raise entry.error("BB_EXE has no value")
    words: list[str] = []
    for word in given:
        plain = word.removeprefix("$")
        if _OF_A_SHELL.fullmatch(plain):
            raise entry.error(f"no shell is involved, so {plain} has no meaning: use a script")
        words.append(_resolve(word, folder, words))
    if len(entry.words) > 1 and all(map(_is_executable, words)) and "$" not in entry.text:
        raise entry.error("trdf runs one program. Put a command of several words in quotes")
    try:
        words[0] = find_program(words[0])
        require_script(words, folder)
    except OSError as error:
        reason = (error.strerror or "").removeprefix("command: ")
        raise entry.error(f"{reason}: {error.filename}") from None
    return ["/bin/sh", *words] if _is_bare_script(words[0]) else words


def _resolve(word: str, folder: str, earlier: list[str]) -> str:
    plain, is_program = word.removeprefix("$"), not earlier
    is_script = len(earlier) == 1 and is_interpreter(earlier[0])
    is_needed = os.sep in plain if is_program else is_script or word != plain
    path, from_here = locate(plain, folder), find_input(word, folder)
    if plain and os.path.exists(path):
        if word == plain or (is_program and os.sep in plain):
            return path
    elif os.path.isfile(from_here) and is_needed:  # as NOMAD would find it
        return from_here
    return os.path.expanduser(straighten(plain))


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
