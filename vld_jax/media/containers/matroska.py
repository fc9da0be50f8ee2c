"""Matroska (RFC 9559): its segment, the clusters in it, and their blocks."""

import dataclasses
from collections.abc import Collection, Generator, Iterator

from vld_jax.media.containers import matroska_names as names
from vld_jax.media.containers.ebml import VOID, Element, wrong_checksum
from vld_jax.media.containers.faults import (
    CUT_OFF,
    Broken,
    Fault,
    FaultKind,
    Flip,
    FlippedBit,
    Note,
    cut_off,
    flip_between,
)
from vld_jax.media.containers.framing import has_lengths
from vld_jax.media.containers.matroska_tracks import Description, read_descriptions
from vld_jax.media.containers.parts import Part, Sample, Track, Unread, read_sample
from vld_jax.media.containers.view import FileView

_LACING = 6  # The bits of a block's flags


def is_matroska(head: bytes) -> bool:
    return (int.from_bytes(head[:4]) ^ names.EBML).bit_count() <= 1


def read_matroska(view: FileView) -> Iterator[Part]:
    """Some recorders begin a whole new file for each fragment, and join them."""
    start: int | None = 0
    while start is not None:
        start = yield from _read_one(view, start)


def _read_one(view: FileView, start: int) -> Generator[Part, None, int | None]:
    """Returns where another begins."""
    file = Element(view, 0, 0, 0, 2**63)
    if flip := flip_between(start, view.read(start, 4), names.EBML.to_bytes(4)):
        yield FlippedBit(Fault(start, "the container's signature is broken"), (flip,))
        return None
    element = file.child_at(start)
    if element.end <= view.size and not element.is_open:
        yield from _header_faults(element)
    while (element := file.child_at(element.end)).kind == VOID:
        pass
    if element.kind != names.SEGMENT:
        raise Broken(element.start, "the container's segment is broken")
    end = view.size if element.is_open else element.end
    segment = _Segment(element, min(end, view.size))
    yield from segment.parts()
    if segment.end < view.size and is_matroska(view.read(segment.end, 4)):
        return segment.end
    if end > view.size:
        yield cut_off(view.size)
    elif names.ANY_IN_SEGMENT.match(view.read(end, 4)):
        yield Fault(element.start, "the container's segment has the wrong size")
    elif end < view.size:
        yield Unread("more follows its segment", matters=False)
    return None


def _header_faults(header: Element) -> Iterator[Part]:
    """Players refuse a file that asks for a later version, or for longer numbers."""
    limits = {0x42F7: 1, 0x42F2: 4, 0x42F3: 8, 0x4285: 4}
    for child in header.children():
        if child.kind in limits and child.number() > limits[child.kind]:
            yield Fault(child.start, "the container's header is broken")


def _unknown(element: Element, needed: Collection[int]) -> FlippedBit | Note:
    """Players pass over what they do not know, so a misnamed element is lost to them."""
    meant = (each.to_bytes((each.bit_length() + 7) // 8) for each in needed)
    flips = (
        flip_between(element.start, element.view.read(element.start, len(n)), n) for n in meant
    )
    if found := tuple(filter(None, flips)):
        return FlippedBit(Fault(element.start, "an element of the container is misnamed"), found)
    return Note(element.start, "the container has an element that is not known")


class _Segment:
    def __init__(self, element: Element, end: int) -> None:
        self._element, self._view, self.end = element, element.view, end
        self._tracks: dict[int, Description] | None = None
        self._tick, self._count, self._at = 1e-3, 0, element.body
        self._has_cluster = False

    def parts(self) -> Iterator[Part]:
        while self._at < self.end:
            start = self._at
            try:
                if (
                    self._element.is_open
                    and int.from_bytes(self._view.read(start, 4)) == names.EBML
                ):
                    self.end = start
                    return
                element = self._element.child_at(start)
                self._at = element.end
                yield from self._read(element)
            except Broken as fault:
                yield self._resume_after(fault, start)

    def _resume_after(self, fault: Broken, start: int) -> Fault | Note:
        self._at = self._search(max(start + 1, fault.offset))
        # What lies before the tracks' descriptions cannot be a picture that a player would show.
        is_harmless = not self._has_cluster and not self._tracks and fault.offset == start
        if is_harmless and int.from_bytes(self._view.read(self._at, 4)) in (
            names.TRACKS,
            names.INFO,
        ):
            return Note(start, "stray bytes lie before the description of the tracks")
        return fault.as_fault()

    def _search(self, start: int) -> int:
        """For the next element of the segment."""
        for at in range(start, self.end, 2**16):
            chunk, _ = self._view.read_around_faults(at, 2**16 + 3)
            if found := names.ANY_IN_SEGMENT.search(chunk):
                return at + found.start()
        return self.end

    def _read(self, element: Element) -> Iterator[Part]:
        if element.kind not in names.IN_SEGMENT:
            yield from self._pass_over(element)
            return
        if element.kind == names.CLUSTER:
            self._has_cluster = True
            if self._tracks is None:
                yield from self._read_later_tracks(element)
            if element.end <= self._view.first_wanted:
                return
        elif element.is_open:
            raise Broken(element.start, "an element of the container has the wrong size")
        elif self._hides_element(element):
            yield Fault(element.start, "an element of the container is too long, and hides another")
        if element.end <= self._view.size and not self._view.first_wanted:
            yield from wrong_checksum(
                element, matters=element.kind in (names.CLUSTER, names.TRACKS, names.INFO)
            )
        if element.kind == names.CLUSTER:
            yield from self._read_cluster(element)
        elif element.kind == names.INFO:
            self._tick = (element.number(names.TICK) or 10**6) / 1e9
        elif element.kind == names.TRACKS and self._tracks is None:
            yield from self._read_tracks(element)

    def _pass_over(self, element: Element) -> Iterator[Part]:
        """Garbage too can look like an element, but then no other follows it."""
        is_usual = element.kind == VOID or (element.kind == names.CRC and not self._has_cluster)
        following = self._view.read(element.end, 4)
        is_followed = element.end == self.end or following[:1] == bytes([VOID])
        is_followed |= bool(names.ANY_IN_SEGMENT.match(following))
        if self._hides_element(element) or not (is_usual or is_followed):
            raise Broken(element.start, "an element of the container is broken")
        if not is_usual:
            yield _unknown(element, (names.CLUSTER, names.TRACKS, names.INFO))

    def _hides_element(self, element: Element) -> bool:
        """Whether a cluster begins where this would end, with one bit less in its size."""
        size = element.end - element.body
        ends = (element.end - (1 << bit) for bit in range(size.bit_length()) if size >> bit & 1)
        hidden = [
            e.to_bytes(4)
            for e in ([names.CLUSTER] if element.kind == VOID else [names.CLUSTER, names.TRACKS])
        ]
        return element.kind != names.SEEK_HEAD and any(
            self._view.read(e, 4) in hidden for e in ends
        )

    def _read_later_tracks(self, cluster: Element) -> Iterator[Part]:
        """An editor moves the description behind the clusters when it outgrows its place."""
        element = cluster
        while element.end < self.end and not element.is_open:
            try:
                element = self._element.child_at(element.end)
            except Broken:
                break
            if element.kind == names.TRACKS:
                yield from self._read_tracks(element)
                return
        self._tracks = {}
        yield Fault(cluster.start, "the description of the tracks is missing")

    def _read_tracks(self, tracks: Element) -> Iterator[Part]:
        self._tracks = {}
        yield from read_descriptions(tracks, self._tracks)
        if not self._tracks:
            yield Fault(tracks.body, "the description of the tracks is broken")

    def _read_cluster(self, cluster: Element) -> Iterator[Part]:
        at, clock = cluster.body, 0
        while at < min(cluster.end, self.end):
            child = cluster.child_at(at)
            if cluster.is_open and child.kind in (*names.IN_SEGMENT, names.EBML):
                self._at = at
                return
            is_too_long = child.kind in names.NUMBERS and child.end - child.body > 8
            if child.kind in names.IN_SEGMENT or child.is_open or is_too_long:
                raise Broken(at, "an element of the container is broken")
            if child.kind not in names.IN_CLUSTER:
                yield self._unknown_in(cluster, child)
            elif child.end > self._view.size:
                raise Broken(self._view.size, CUT_OFF, FaultKind.CUT_OFF)
            elif child.kind == names.TIMESTAMP:
                clock = child.number()
            elif child.kind in (names.SIMPLE_BLOCK, names.GROUP) and self._tracks:
                yield from self._read_block(child, clock, self._tracks)
            at = child.end

    def _unknown_in(self, cluster: Element, child: Element) -> FlippedBit | Note:
        following = self._view.read(child.end, 1)
        is_followed = following and following[0] in (*names.IN_CLUSTER, names.CLUSTER >> 24)
        if not is_followed and child.end != min(cluster.end, self.end):
            raise Broken(child.start, "an element of the container is broken")
        return _unknown(child, (names.SIMPLE_BLOCK, names.GROUP, names.TIMESTAMP))

    def _read_block(
        self, element: Element, clock: int, tracks: dict[int, Description]
    ) -> Iterator[Part]:
        block = element.find(names.BLOCK) if element.kind == names.GROUP else element
        head = self._view.read(block.body, min(block.end - block.body, 11)) if block else b""
        width = 9 - head[0].bit_length() if head else 9
        number = int.from_bytes(head[:width]) & (1 << 7 * width) - 1
        if not block or len(head) < width + 3 or number not in tracks:
            raise Broken(element.start, "a block of the container is broken")
        description, start = tracks[number], block.body + width + 3
        if not isinstance(description.track, Track) or start == block.end:
            yield from [description.track] if isinstance(description.track, Unread) else ()
            return
        self._count += 1
        time = self._tick * (clock + int.from_bytes(head[width : width + 2], signed=True))
        stripped = description.stripped
        extent = start - len(stripped), block.end - start + len(stripped)
        part = read_sample(self._view, description.track, [extent], f"picture {self._count}", time)
        if isinstance(part, Sample):
            data = stripped + part.data[len(stripped) :]
            part = dataclasses.replace(part, data=data, track=description.track_for(data))
            if lacing := head[width + 2] & _LACING:
                part = _laced(part, Flip(start - 1, lacing))
        yield part


def _laced(sample: Sample, flip: Flip) -> Part:
    """A table of sizes should come first. If the NAL units do, the flag is wrong."""
    size = sample.track.length_size
    if size and flip.mask != _LACING and has_lengths(sample.data, size):
        fault = Fault(flip.offset, "a block of the container is broken", sample.place, sample.time)
        return FlippedBit(fault, (flip,))
    return Unread("several pictures are laced into one block")
