"""Reading a command, so that it means the same in any folder."""

import errno
import os
import re
import shlex
import shutil
from collections.abc import Collection, Iterable
from typing import Any

_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|node|julia|Rscript|lua|(ba|da|k|z)?sh)[\d.]*")


def read_command(command: Any, local_names: Collection[str]) -> list[str]:
    """Words that name files become absolute, except those that each folder has its own of."""
    program, *arguments = _as_words(command)
    words = [find_program(program)]
    for word in arguments:
        is_path = os.path.isfile(word) or (os.sep in word and os.path.isdir(word))
        is_local = os.path.normpath(word).split(os.sep)[0] in local_names
        words.append(absolute(word) if is_path and not is_local else word)
    if not (arguments and os.path.normpath(arguments[0]).split(os.sep)[0] in local_names):
        require_script(words, os.getcwd())
    return words


def absolute(path: str) -> str:
    """Links stay, since a virtual environment's Python is one."""
    return path if os.path.isabs(path) else os.path.join(os.getcwd(), path.removeprefix("./"))


def find_program(name: str) -> str:
    """On the PATH, or else as a path."""
    if found := shutil.which(name) or shutil.which(absolute(name)):
        return absolute(found)
    if os.path.isfile(name):
        raise PermissionError(errno.EACCES, "command: the program is not executable", name)
    raise FileNotFoundError(errno.ENOENT, "command: there is no such program", name)


def is_interpreter(program: str) -> bool:
    return bool(_INTERPRETER.fullmatch(os.path.basename(program)))


def require_script(words: list[str], folder: str) -> None:
    """An interpreter without its script is a missing program too, although it would start."""
    if len(words) > 1 and is_interpreter(words[0]):
        script = words[1]
        if not (script.startswith(("-", "+")) or os.path.exists(os.path.join(folder, script))):
            raise FileNotFoundError(errno.ENOENT, "command: there is no such script", script)


def _as_words(command: Any) -> list[str]:
    if isinstance(command, str) and not os.path.isfile(command):
        try:
            command = shlex.split(command)
        except ValueError as error:
            raise ValueError(f"command cannot be split into words: {error}") from None
    elif isinstance(command, (str, bytes, os.PathLike)):
        command = [command]
    if not isinstance(command, Iterable):
        raise TypeError(f"command must be a string or a list of words, not {command!r}")
    words = [_as_word(word) for word in command]
    if not words or not words[0]:
        raise ValueError("command must name a program")
    return words


def _as_word(word: Any) -> str:
    if type(word) in (int, float):
        return str(word)
    if not isinstance(word, (str, bytes, os.PathLike)) or "\0" in os.fsdecode(word):
        raise TypeError(f"each word of command must be a string or a path, not {word!r}")
    return os.fsdecode(word)
