"""A file that is read by offset, and that can be seen with some of its bits turned over."""

import bisect
import dataclasses
import os
import struct
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from vld_jax.media.containers.faults import Broken, Fault, FaultKind, joined_stretches

CHUNK_BYTES = 2**20
_SECTOR_BYTES = 4096
_SHRANK = "the file shrank while it was read"


class FileView:
    first_wanted = 0  # A reader may leave out the samples before the one at this offset.
    rows_at_once = 4096  # Of a table
    packets_at_once = 4096  # Of a transport stream

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.state = file, os.fstat(file.fileno())
        self.size = self.state.st_size
        self.masks: dict[int, int] = {}  # By offset
        self._changed: list[int] = []
        self.unreadable: dict[Fault, None] = {}  # The sectors that have been read around

    def flip(self, offset: int, mask: int) -> None:
        """The file itself is never written."""
        if offset not in self.masks:
            bisect.insort(self._changed, offset)
        self.masks[offset] = self.masks.get(offset, 0) ^ mask
        if not self.masks[offset]:
            del self.masks[offset], self._changed[bisect.bisect_left(self._changed, offset)]

    def wants_sample(self, offset: int) -> bool:
        """A view that tries out a repair spares the readers most of the file."""
        return True

    def suspect(self, extents: Iterable[tuple[int, int]]) -> None:
        """A reader names the fields behind its next fault, if it has read them long before."""

    def has_changed(self) -> bool:
        """Whether the file was written to since it was opened."""
        now = os.fstat(self.file.fileno())
        return (now.st_size, now.st_mtime_ns) != (self.state.st_size, self.state.st_mtime_ns)

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes at the end of the file."""
        if (count := min(count, self.size - offset)) <= 0 or offset < 0:
            return b""
        data = self.read_stored(offset, count)
        low = bisect.bisect_left(self._changed, offset)
        high = bisect.bisect_left(self._changed, offset + len(data), low)
        if low == high:
            return data
        changed = bytearray(data)
        for at in self._changed[low:high]:
            changed[at - offset] ^= self.masks[at]
        return bytes(changed)

    def read_stored(self, offset: int, count: int) -> bytes:
        """All of these bytes, without the flips."""
        data = b""
        try:
            while len(data) < count:
                more = os.pread(self.file.fileno(), count - len(data), offset + len(data))
                if not more:
                    raise Broken(offset + len(data), _SHRANK, FaultKind.UNREADABLE)
                data += more
        except OSError as error:
            reason = f"the disk cannot read it ({error.strerror})"
            raise Broken(offset, reason, FaultKind.UNREADABLE) from None
        return data

    def read_around_faults(self, offset: int, count: int) -> tuple[bytes, list[Fault]]:
        """With zeros in place of the sectors that cannot be read, and a fault for each stretch."""
        try:
            return self.read(offset, count), []
        except Broken:
            end = min(offset + count, self.size)
        edges = [offset, *range((offset // _SECTOR_BYTES + 1) * _SECTOR_BYTES, end, _SECTOR_BYTES)]
        data, faults = bytearray(), list[Fault]()
        for start, stop in zip(edges, [*edges[1:], end], strict=True):
            try:
                data += self.read(start, stop - start)
            except Broken as error:
                data += bytes(stop - start)
                faults.append(dataclasses.replace(error.as_fault(), offset=start, end=stop))
        self.unreadable |= dict.fromkeys(faults)
        return bytes(data), joined_stretches(faults)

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
        chunks = self._view.chunks(start, self.at, self._view.rows_at_once * row.size)
        return (each for _, chunk in chunks for each in row.iter_unpack(chunk))
