"""A file with one writer, in which each append is on the disk before it returns."""

import errno
import os
from contextlib import suppress

from .._errors import warn
from .._forks import close_in_children
from .format import Contents, parse


class JournalFile:
    def __init__(self, path: str, place: str) -> None:
        """`place` is the absolute path, since the objective may change the working directory."""
        self._path, self._place = path, place
        self._file = open(place, "a+b", buffering=0)  # noqa: SIM115 - it lives until close()
        close_in_children(self._file)
        self._size = 0  # as this writer last left it
        self._length = 0  # without a torn last line
        self._separator = b""
        self._has_locks = True
        try:
            self.lock()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._file.close()

    def read(self, skips_damage: bool = False) -> Contents:
        self._file.seek(0)
        return parse(self._file, self._path, skips_damage)

    def keep(self, contents: Contents) -> None:
        """Have the next append follow the whole lines of what was read."""
        self._size, self._length = contents.size, contents.length
        self._separator = b"\n" * contents.is_line_open

    def is_replaced(self) -> bool:
        """Whether the path has come to name another file, or none."""
        try:
            return not os.path.samestat(os.stat(self._place), os.fstat(self._file.fileno()))
        except (FileNotFoundError, NotADirectoryError):
            return True
        except OSError as error:
            return error.errno == errno.ESTALE  # replaced from another machine

    def is_edited(self) -> bool:
        return os.fstat(self._file.fileno()).st_size != self._size

    def has_grown(self) -> bool:
        """Whether the path holds more than this writer knows of."""
        try:
            return os.stat(self._place).st_size > self._length
        except OSError:
            return False

    def append(self, lines: bytes) -> None:
        lines = self._separator + lines
        is_new = self._length == 0
        try:
            if self._size != self._length:
                self._size = self._file.truncate(self._length)
            while self._size < self._length + len(lines):
                self._size += os.write(self._file.fileno(), lines[self._size - self._length :])
            self._length, self._separator = self._size, b""
            os.fsync(self._file.fileno())
        except OSError as error:
            message = f"journal cannot be written: {error.strerror}"
            raise OSError(error.errno, message, self._path) from None
        except BaseException:  # Ctrl-C, perhaps between a write and its count
            self._size = os.fstat(self._file.fileno()).st_size
            raise
        if is_new:
            self._sync_directory()

    def lock(self) -> None:
        if not self._has_locks:
            return
        try:
            import fcntl

            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            message = "journal is in use by another run"
            raise BlockingIOError(error.errno, message, self._path) from None
        except (ImportError, OSError) as error:
            no_locks = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
            if isinstance(error, OSError) and error.errno not in no_locks:
                raise
            self._has_locks = False
            warn(f"journal {self._path} cannot be locked there: let only one run use it at a time")

    def unlock(self) -> None:
        if self._has_locks:
            import fcntl

            fcntl.flock(self._file, fcntl.LOCK_UN)

    def _sync_directory(self) -> None:
        with suppress(OSError):  # not every file system can
            directory = os.open(os.path.dirname(self._place), os.O_RDONLY)
            try:
                os.fsync(directory)
            finally:
                os.close(directory)
