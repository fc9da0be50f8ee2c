"""Cuts an Annex B stream into pictures as it arrives, and remembers where each byte came from."""

import bisect
from collections.abc import Iterator, Sequence

from vld_jax.media.containers.framing import SHORT_START_CODE
from vld_jax.media.containers.parts import (
    MAX_SAMPLE_BYTES,
    SKIPPED,
    Part,
    Piece,
    Sample,
    Track,
    Unread,
)
from vld_jax.media.containers.view import FileView

_HEAD_BYTES = 8  # Enough to tell what a NAL unit is


class Splitter:
    """Positions count from the start of the stream."""

    def __init__(self, track: Track, name: str = "") -> None:
        self._track, self._name, self._count = track, name, 0
        self._data, self._first, self._searched = bytearray(), 0, 0
        self._pieces: list[Piece] = []
        self._times: list[tuple[int, float]] = []
        self._losses: list[int] = []
        self._has_slice = False
        self._opening: int | None = None  # What follows the last slice may begin the next picture.

    @property
    def position(self) -> int:
        return self._first + len(self._data)

    def note_time(self, seconds: float) -> None:
        self._times.append((self.position, seconds))

    def note_loss(self) -> None:
        self._losses.append(self.position)

    def feed(self, data: bytes, pieces: Sequence[Piece]) -> Iterator[Part]:
        """`pieces` count from the start of `data`."""
        start, syntax = self.position, self._track.syntax
        self._pieces += [(start + position, offset) for position, offset in pieces]
        self._data += data
        limit = len(self._data) - _HEAD_BYTES
        while (found := self._data.find(SHORT_START_CODE, self._searched, max(limit, 0))) >= 0:
            head, self._searched = bytes(self._data[found + 3 : found + 3 + _HEAD_BYTES]), found + 3
            if not syntax.is_slice(head):
                if self._opening is None and syntax.precedes_picture(head):
                    self._opening = found
                continue
            if self._has_slice and syntax.starts_picture(head):
                size = found if self._opening is None else self._opening
                yield self._cut(size)
                limit -= size
            self._has_slice, self._opening = True, None
        self._searched = max(self._searched, limit - 2)
        if len(self._data) > MAX_SAMPLE_BYTES:
            self._cut(len(self._data))
            yield Unread(f"a picture is over the limit of {MAX_SAMPLE_BYTES:,} bytes")

    def finish(self) -> Iterator[Part]:
        if self._data:
            self._data += bytes(
                _HEAD_BYTES
            )  # Zeros may follow a NAL unit, and let us see the last.
            yield from self.feed(b"", ())
            yield self._cut(len(self._data) - _HEAD_BYTES)

    def _cut(self, size: int) -> Sample:
        first, end = self._first, self._first + size
        inside = bisect.bisect_left(self._pieces, (end, 0))
        pieces = [(position - first, offset) for position, offset in self._pieces[:inside]]
        del self._pieces[: max(inside - 1, 0)]
        # A time belongs to the first picture that starts in its packet.
        times = [seconds for position, seconds in self._times if position <= first + 1]
        self._times = self._times[max(len(times) - 1, 0) :]
        is_incomplete = any(position <= end + 1 for position in self._losses)
        self._losses = [position for position in self._losses if position > end + 1]
        data = bytes(self._data[:size])
        del self._data[:size]
        self._first, self._searched, self._count = (
            end,
            max(self._searched - size, 0),
            self._count + 1,
        )
        self._has_slice, self._opening = False, None
        place, time = f"{self._name}picture {self._count}", times[-1] if times else None
        return Sample(self._track, data, pieces, place, time, is_incomplete=is_incomplete)


def read_elementary(view: FileView, track: Track) -> Iterator[Part]:
    for part in _split_file(view, Splitter(track)):
        is_wanted = not isinstance(part, Sample) or view.wants_sample(part.offset(0))
        yield part if is_wanted else SKIPPED


def _split_file(view: FileView, splitter: Splitter) -> Iterator[Part]:
    size = view.packets_at_once * 256
    for offset in range(view.first_wanted, view.size, size):
        chunk, unreadable = view.read_around_faults(offset, size)
        start = 0
        for fault in unreadable:
            yield from splitter.feed(chunk[start : fault.offset - offset], [(0, offset + start)])
            splitter.note_loss()
            yield fault
            start = (fault.end or 0) - offset
        yield from splitter.feed(chunk[start:], [(0, offset + start)])
    yield from splitter.finish()
