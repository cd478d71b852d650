"""A journal as a run sees it. This one is only a list; `Writer` keeps one in a file."""

from .format import Record


class Recorder:
    path = "in memory"

    def __init__(self, records: list[Record]) -> None:
        """It adds to the given list."""
        self.found = list(records)  # what was on record when it was opened
        self._records = records

    def append(self, record: Record) -> None:
        self._records.append(record)

    def check(self) -> None:
        """Look for a change after the last record."""

    def lend(self) -> None:
        """Let others write, until `reclaim`."""

    def reclaim(self) -> bool:
        """False if others have written, so that the journal must be opened anew."""
        return True

    def close(self) -> None:
        """Give it up for good."""
