"""A file that is read by offset, and that can be seen with some of its bits turned over."""

import bisect
import os
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

from vld_jax.media.containers.faults import Broken, FaultKind

CHUNK_BYTES = 2**20


class FileView:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, os.fstat(file.fileno()).st_size
        self.masks: dict[int, int] = {}  # By offset
        self._changed: list[int] = []

    def flip(self, offset: int, mask: int) -> None:
        """The file itself is never written."""
        self.masks[offset] = self.masks.get(offset, 0) ^ mask
        self.masks = {at: each for at, each in self.masks.items() if each}
        self._changed = sorted(self.masks)

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes at the end of the file."""
        if (count := min(count, self.size - offset)) <= 0 or offset < 0:
            return b""
        try:
            data = os.pread(self._file.fileno(), count, offset)
        except OSError as error:
            reason = f"the disk cannot read it ({error.strerror})"
            raise Broken(offset, reason, FaultKind.UNREADABLE) from None
        low, high = (bisect.bisect_left(self._changed, at) for at in (offset, offset + len(data)))
        if low == high:
            return data
        changed = bytearray(data)
        for at in self._changed[low:high]:
            changed[at - offset] ^= self.masks[at]
        return bytes(changed)

    def peek(self, count: int) -> bytes:
        """The file's beginning, or nothing if the disk cannot read it."""
        try:
            return self.read(0, count)
        except Broken:
            return b""

    def chunks(self, start: int, end: int, size: int = CHUNK_BYTES) -> Iterator[tuple[int, bytes]]:
        return ((at, self.read(at, min(size, end - at))) for at in range(start, end, size))


class Fields:
    """Big-endian fields between two offsets. Whatever counts they claim, little is held."""

    def __init__(self, view: FileView, start: int, end: int, name: str) -> None:
        self._view, self.at, self.end, self._name = view, start, min(end, view.size), name

    def skip(self, count: int) -> int:
        """Returns where the skipped bytes began."""
        if self.at + count > self.end:
            raise Broken(self.at, f"{self._name} is too short for what it should hold")
        self.at += count
        return self.at - count

    def take(self, count: int) -> bytes:
        return self._view.read(self.skip(count), count)

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def version_and_flags(self) -> tuple[int, int]:
        return divmod(self.number(4), 2**24)

    def table(self, layout: str, count: int) -> Iterator[tuple[Any, ...]]:
        row = struct.Struct(f">{layout}")
        start = self.skip(count * row.size)
        chunks = self._view.chunks(start, self.at, 4096 * row.size)
        return (each for _, chunk in chunks for each in row.iter_unpack(chunk))
