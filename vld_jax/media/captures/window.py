"""Reading a file, plain or gzipped, through a buffer of bounded size."""

import gzip
import re
import zlib
from typing import Any, BinaryIO

_CHUNK = 2**16


class Window:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._buffer, self._start = b"", 0
        self.offset = 0
        self.broken = False  # The compression around the data is damaged or cut off.

    def peek(self, count: int, ahead: int = 0) -> bytes:
        """Fewer bytes only at the end of the file."""
        while len(self._buffer) < self._start + ahead + count and (more := self._read()):
            self._buffer, self._start = self._buffer[self._start :] + more, 0
        return self._buffer[self._start + ahead : self._start + ahead + count]

    def at_hand(self) -> bytes:
        """What needs no reading."""
        return self._buffer[self._start :]

    def skip(self, count: int) -> None:
        self._start += count
        self.offset += count

    def seek_pattern(self, pattern: re.Pattern[bytes], longest: int) -> bool:
        """Moves to the next match, which is at most `longest` bytes, or else to the end."""
        while len(self.peek(longest)) == longest:
            if match := pattern.search(self._buffer, self._start):
                self.skip(match.start() - self._start)
                return True
            self.skip(len(self._buffer) - self._start - longest + 1)
        self.skip(len(self.peek(longest)))
        return False

    def _read(self) -> bytes:
        try:
            return b"" if self.broken else self._file.read1(_CHUNK)  # type: ignore[attr-defined]
        except (EOFError, zlib.error, OSError):
            self.broken = True
            return b""


def unzipping(file: Any) -> Window:
    return Window(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file)  # type: ignore[arg-type]
