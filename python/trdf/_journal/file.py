"""A file with one writer, in which each append is on the disk before it returns."""

import errno
import fcntl
import os
import warnings
import weakref
from contextlib import suppress


class JournalFile:
    def __init__(self, path: str) -> None:
        self.path = path
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115 - it lives until close()
        _open_files.add(self)
        self._length = 0
        self._ends_there = True
        self._separator = b""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            self.close()
            raise BlockingIOError(error.errno, "journal is in use by another run", path) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                self.close()
                raise
            message = f"journal {path} cannot be locked there: let only one run use it at a time"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def close(self) -> None:
        self._file.close()

    def read(self) -> bytes:
        with open(self._file.fileno(), "rb", closefd=False) as reader:
            reader.seek(0)
            return reader.read(os.fstat(reader.fileno()).st_size)

    def keep(self, data: bytes, length: int) -> None:
        """Have the next append follow the first `length` bytes of what was read."""
        self._length = length
        self._ends_there = length == len(data)
        self._separator = b"\n" if length and data[length - 1] not in b"\r\n" else b""

    def append(self, lines: bytes) -> None:
        lines = self._separator + lines
        try:
            if not self._ends_there:
                self._file.truncate(self._length)
            self._ends_there = False
            written = 0
            while written < len(lines):
                written += os.write(self._file.fileno(), lines[written:])
            is_new = self._length == 0
            self._length, self._separator, self._ends_there = self._length + written, b"", True
            os.fsync(self._file.fileno())
        except OSError as error:
            message = f"journal cannot be written: {error.strerror}"
            raise OSError(error.errno, message, self.path) from None
        if is_new:
            self._sync_directory()

    def _sync_directory(self) -> None:
        with suppress(OSError):  # not every file system can
            directory = os.open(os.path.dirname(os.path.abspath(self.path)), os.O_RDONLY)
            try:
                os.fsync(directory)
            finally:
                os.close(directory)


_open_files: weakref.WeakSet[JournalFile] = weakref.WeakSet()


def _close_in_child() -> None:
    """A forked worker shares the lock, and would hold it after its parent has been killed."""
    for file in _open_files:
        file.close()


os.register_at_fork(after_in_child=_close_in_child)
