"""A program that was written for NOMAD."""

import math
import os
import shutil
from contextlib import suppress
from typing import IO, Any

from .._errors import report
from .._program.command import is_interpreter
from .._program.numbers import first_line, last_lines, read_line, read_result, tells_of_trouble
from .._program.program import INPUT, Program, Streams
from .._text.cells import TooLongError
from .._text.numbers import read_number
from .._workers.guard import Guard
from .likeness import Likeness
from .parameters import Parameters

_FAILED = 1e20  # what the blackboxes in NOMAD's guide print when they have no answer
_MOST_RUNS = 3  # of one evaluation, if it keeps writing to what is shared


class Blackbox(Program):
    """Alone, it runs in the problem's folder, as under NOMAD. Beside others it runs in a likeness
    of that folder, so that it finds its data but keeps its scratch files to itself."""

    def __init__(self, parameters: Parameters, likeness: Likeness | None, **options: Any) -> None:
        self._roles = roles = parameters.roles
        super().__init__(parameters.command, outputs=len(roles.names), **options)
        self._home = parameters.folder
        self._likeness = likeness
        self._writes_a_file = parameters.writes_a_file
        self._said: set[str] = set()

    def _read_command(self, command: Any) -> list[str]:
        return list(command)

    def _run_in(self, folder: str, point_file: str, streams: Streams, guard: Guard) -> int | None:
        if self._likeness is None:
            return self._run([*self._command, point_file], self._home, streams, guard)
        for _ in range(_MOST_RUNS):
            stamps = self._likeness.make(folder)
            status = self._run([*self._command_in(folder), point_file], folder, streams, guard)
            if self._likeness.was_private(stamps):
                return status
            self._say("a shared file was written, so an evaluation is repeated with its own copy.")
            _empty(folder, streams)
        raise OSError(f"the workers cannot keep apart the files in {self._home}: use --workers 1")

    def _command_in(self, folder: str) -> list[str]:
        """With the evaluation's own copy of each file that is an argument of the program."""
        words = self._command.copy()
        for i in range(1 + is_interpreter(words[0]), len(words)):
            name = words[i].removeprefix(os.path.join(self._home, ""))
            is_program = os.path.isfile(words[i]) and os.access(words[i], os.X_OK)
            if name != words[i] and ".." not in name.split(os.sep) and not is_program:
                words[i] = os.path.join(folder, name)
        return words

    def _read_numbers(self, output: IO[bytes], point_file: str) -> list[float]:
        if not self._writes_a_file:
            numbers = self._choose(output)
        elif os.path.isfile(point_file + ".output"):
            with open(point_file + ".output", "rb") as file:
                numbers = self._choose(file)
        else:
            return []
        marks = self._roles.used if self._outputs == len(numbers) else range(len(numbers))
        for i in marks:
            numbers[i] = math.nan if numbers[i] == _FAILED else numbers[i]
        return numbers

    def _choose(self, file: IO[bytes]) -> list[float]:
        """NOMAD reads the first line, and a `Program` the last numbers."""
        count, lines = len(self._roles.names), last_lines(file)
        first = self._read_among_words(first_line(file, count))
        try:
            last = read_result(file, count) or self._read_among_words("".join(lines[:1]))
        except TooLongError:
            if not first:
                raise
            last = []
        if not first or repr(first) == repr(last):
            return last
        if len(last) == count:
            self._say(
                "the program's first line and its last numbers may both be its result, and they "
                "differ. trdf takes the last, where NOMAD would take the first. If that is wrong, "
                "print nothing after the result, and remove the journal."
            )
            return last
        if tells_of_trouble(lines):
            return last
        self._say("the program prints more after its result. The first line is read, as by NOMAD.")
        return first

    def _read_among_words(self, line: str) -> list[float]:
        """All outputs, or none. One that is not part of the problem may be any word."""
        if not line.strip("* \t"):
            return []
        with suppress(TooLongError):
            if len(found := read_line(line) or []) == self._outputs:
                return found
        numbers = [read_number(word) for word in line.split()]
        if len(numbers) != self._outputs or any(numbers[i] is None for i in self._roles.used):
            return []
        return [math.nan if number is None else number for number in numbers]

    def _has_failed(self, numbers: list[float]) -> bool:
        barriers = [numbers[i] for i in self._roles.barriers]
        is_beyond = any(value > 0 for value in barriers)
        return super()._has_failed(
            barriers if is_beyond else [numbers[i] for i in self._roles.used]
        )

    def _say(self, text: str) -> None:
        """Once in each process."""
        if text not in self._said:
            self._said.add(text)
            report(f"warning: {text}")


def _empty(folder: str, streams: Streams) -> None:
    """Leave only the point."""
    for stream in streams:
        stream.truncate(0)
    for item in os.scandir(folder):
        if item.is_dir(follow_symlinks=False):
            shutil.rmtree(item.path)
        elif item.name != INPUT and item.path not in (stream.name for stream in streams):
            os.unlink(item.path)
