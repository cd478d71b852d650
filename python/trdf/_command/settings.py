"""A parameter file's settings by name, and an account of those that nothing has asked for."""

import difflib
import os

from .._program.command import absolute
from .entries import Entry, read_entries

# A slip in one of these names would change the problem, or the bill, without a word.
_VITAL = (
    "BB_EXE",
    "BB_INPUT_TYPE",
    "BB_OUTPUT_TYPE",
    "DIMENSION",
    "FIXED_VARIABLE",
    "GRANULARITY",
    "LOWER_BOUND",
    "MAX_BB_EVAL",
    "MAX_TIME",
    "SOLUTION_FILE",
    "UPPER_BOUND",
)
_LIKENESS = 0.85  # no name of NOMAD's own comes this near to one of them


class Settings:
    def __init__(self, path: str) -> None:
        self.path = path
        self.folder = os.path.dirname(absolute(path))
        self._entries: dict[str, list[Entry]] = {}
        self._asked_for: set[str] = set()
        self._remarks: list[str] = []
        for entry in read_entries(path):
            alike = difflib.get_close_matches(entry.key, _VITAL, 1, _LIKENESS)
            if alike and alike != [entry.key]:
                raise entry.error(f"there is no setting {entry.key}. Is {alike[0]} meant?")
            self._entries.setdefault(entry.key, []).append(entry)

    def has(self, key: str) -> bool:
        return key in self._entries

    def all(self, key: str) -> list[Entry]:
        self._asked_for.add(key)
        for entry in self._entries.get(key, []):
            if not entry.words:
                raise entry.error(f"{key} has no value")
        return self._entries.get(key, [])

    def one(self, key: str) -> Entry | None:
        entries = self.all(key)
        for entry in entries[1:]:
            if entry.words != entries[0].words:
                raise entry.error(f"{key} has another value in line {entries[0].number}")
        return entries[0] if entries else None

    def required(self, key: str) -> Entry:
        if (entry := self.one(key)) is None:
            raise self.missing(key)
        return entry

    def missing(self, key: str) -> ValueError:
        return ValueError(f"{self.path} must have a line {key}")

    def remark(self, text: str) -> None:
        self._remarks.append(text)

    def remarks(self) -> list[str]:
        ignored = ", ".join(key for key in self._entries if key not in self._asked_for)
        return [f"Ignored: {ignored}."] * bool(ignored) + self._remarks
