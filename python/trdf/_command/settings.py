"""A parameter file's settings by name, and an account of those that nothing has asked for."""

import os

from .._program.command import absolute
from .entries import Entry, read_entries
from .spelling import require_right_name


class Settings:
    def __init__(self, path: str) -> None:
        self.path = path
        self.folder = os.path.dirname(absolute(path))
        self._entries: dict[str, list[Entry]] = {}
        self._asked_for: set[str] = set()
        self._remarks: list[str] = []
        for entry in read_entries(path):
            require_right_name(entry)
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

    def is_on(self, key: str) -> bool:
        return (entry := self.one(key)) is not None and entry.boolean()

    def required(self, key: str) -> Entry:
        if (entry := self.one(key)) is None:
            raise self.missing(key)
        return entry

    def missing(self, key: str) -> ValueError:
        return ValueError(f"{self.path} must have a line {key}")

    def remark(self, text: str) -> None:
        self._remarks += [text] * (text not in self._remarks)

    def remarks(self) -> list[str]:
        ignored = ", ".join(key for key in self._entries if key not in self._asked_for)
        return [f"Ignored: {ignored}."] * bool(ignored) + self._remarks
