"""A raw file's SHA-256, taken while a reader goes through it."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

_WATCHING: "ContextVar[Checksum | None]" = ContextVar("checksum", default=None)


class Checksum:
    """Of some files' contents, end to end."""

    def __init__(self, files: list[Path]) -> None:
        self.files, self._digest, self._seen_bytes = files, hashlib.sha256(), 0

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Meanwhile, what this thread reads of the first file through `open_checksummed` need not be read again."""
        _WATCHING.set(self)
        try:
            yield
        finally:
            if _WATCHING.get() is self:  # a reader that failed may be cleared away later, in any thread
                _WATCHING.set(None)

    def see(self, position: int, data: memoryview) -> None:
        """Of the first file. Only what carries on from the bytes seen so far is of use."""
        if position <= self._seen_bytes < position + len(data):
            self._digest.update(data[self._seen_bytes - position :])
            self._seen_bytes = position + len(data)

    def finish(self) -> str:
        """Reads whatever has not been seen. Raises OSError."""
        for index, file in enumerate(self.files):
            with file.open("rb") as stream:
                stream.seek(0 if index else self._seen_bytes)
                hashlib.file_digest(stream, lambda: self._digest)
        return self._digest.hexdigest()


class _WatchedFile(io.FileIO):
    def __init__(self, path: Path, checksum: Checksum) -> None:
        super().__init__(path)
        self._checksum = checksum

    def readinto(self, buffer: Any) -> int:
        position, count = self.tell(), super().readinto(buffer) or 0
        self._checksum.see(position, memoryview(buffer).cast("B")[:count])
        return count


def open_checksummed(path: Path) -> BinaryIO:
    """For reading."""
    checksum = _WATCHING.get()
    return (
        io.BufferedReader(_WatchedFile(path, checksum))
        if checksum and checksum.files[:1] == [path]
        else path.open("rb")
    )
