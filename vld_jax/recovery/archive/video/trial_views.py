"""Views of a file for the search in its structure: they read only a little, and record what."""

import collections
import functools
from collections.abc import Iterable, Iterator

from vld_jax.media.containers.faults import Fault
from vld_jax.media.containers.view import CHUNK_BYTES, FileView

Extent = tuple[int, int]  # An offset and a size

_LONGEST_FIELD = 1024  # Bytes. A longer read is a search, and no field.
_ROWS_KEPT = 3
_MOST_KEPT = 2048


class WindowView(FileView):
    """Only the samples from the one at `first_wanted` on are read. With None, no sample is."""

    packets_at_once = 64

    def __init__(self, view: FileView, first_wanted: int | None) -> None:
        super().__init__(view.file)
        self._stored = view.read_stored
        self._stored_field = functools.lru_cache(_MOST_KEPT)(view.read_stored)
        self.size, self.first_wanted = view.size, first_wanted or 0
        self.is_open, self.reads_samples = first_wanted == 0, first_wanted is not None
        for offset, mask in view.masks.items():
            self.flip(offset, mask)
        self.reads = self.bytes_read = 0  # They measure a trial's work.

    def read(self, offset: int, count: int) -> bytes:
        data = super().read(offset, count)
        self.reads, self.bytes_read = self.reads + 1, self.bytes_read + len(data)
        return data

    def read_stored(self, offset: int, count: int) -> bytes:
        """Every trial reads the same fields again."""
        return (self._stored_field if count <= _LONGEST_FIELD else self._stored)(offset, count)

    def wants_sample(self, offset: int) -> bool:
        # The zero before a start code belongs to the picture before, if that is read.
        self.is_open |= self.reads_samples and abs(offset - self.first_wanted) <= 1
        return self.is_open


class TracingView(WindowView):
    """Only a field that a reader has looked at can have led it astray."""

    rows_at_once = 1

    def __init__(self, view: FileView, first_wanted: int | None) -> None:
        super().__init__(view, first_wanted)
        self._fields: dict[Extent, None] = {}
        self._rows: set[Extent] = set()
        self._is_in_sample = False

    @property
    def fields(self) -> list[Extent]:
        """The latest first."""
        return list(reversed(self._fields))

    def wants_sample(self, offset: int) -> bool:
        """The headers that led to an intact picture are right. Tables are read ahead, though."""
        was_open = self.is_open
        if super().wants_sample(offset) and not was_open:
            self._fields = {each: None for each in self._fields if each in self._rows}
        return self.is_open

    def suspect(self, extents: Iterable[Extent]) -> None:
        for extent in reversed(list(extents)):
            self.read(*extent)

    def read(self, offset: int, count: int) -> bytes:
        data = super().read(offset, count)
        if 0 < len(data) <= _LONGEST_FIELD and not self._is_in_sample:
            self._fields.pop((offset, len(data)), None)
            self._fields[offset, len(data)] = None
            if len(self._fields) > _MOST_KEPT:
                del self._fields[next(iter(self._fields))]
        return data

    def read_around_faults(self, offset: int, count: int) -> tuple[bytes, list[Fault]]:
        self._is_in_sample = True
        try:
            return super().read_around_faults(offset, count)
        finally:
            self._is_in_sample = False

    def chunks(self, start: int, end: int, size: int = CHUNK_BYTES) -> Iterator[tuple[int, bytes]]:
        """Of a table, only the latest rows are kept, since the earlier ones have done no harm."""
        kept: collections.deque[Extent] = collections.deque()
        for offset, row in super().chunks(start, end, size):
            kept.append((offset, len(row)))
            self._rows.add(kept[-1])
            if len(kept) > _ROWS_KEPT:
                self._rows.discard(kept[0])
                self._fields.pop(kept.popleft(), None)
            yield offset, row
