"""Matroska (RFC 9559), whose elements are those of EBML (RFC 8794)."""

import dataclasses
import zlib
from collections.abc import Iterator

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.faults import CUT_OFF, Broken, Fault, FaultKind, cut_off
from vld_jax.media.containers.parts import Checksum, Part, Sample, Track, Unread, read_sample
from vld_jax.media.containers.view import FileView

_EBML, _SEGMENT, _CLUSTER, _TRACKS, _INFO = (
    0x1A45DFA3,
    0x18538067,
    0x1F43B675,
    0x1654AE6B,
    0x1549A966,
)
_CUES, _SEEK_HEAD, _TAGS, _CHAPTERS, _FILES = (
    0x1C53BB6B,
    0x114D9B74,
    0x1254C367,
    0x1043A770,
    0x1941A469,
)
_IN_SEGMENT = (_CLUSTER, _TRACKS, _INFO, _CUES, _SEEK_HEAD, _TAGS, _CHAPTERS, _FILES)
_VOID, _CRC, _TIMESTAMP, _SIMPLE_BLOCK, _GROUP, _BLOCK = 0xEC, 0xBF, 0xE7, 0xA3, 0xA0, 0xA1
_IN_CLUSTER = (_VOID, _CRC, _TIMESTAMP, _SIMPLE_BLOCK, _GROUP, 0xA7, 0xAB, 0xAF, 0x5854)
_TICK, _ENTRY, _NUMBER, _TYPE, _CODEC, _PRIVATE = 0x2AD7B1, 0xAE, 0xD7, 0x83, 0x86, 0x63A2
_ENCODINGS, _ENCODING, _COMPRESSION, _ALGORITHM, _STRIPPED = 0x6D80, 0x6240, 0x5034, 0x4254, 0x4255
_VIDEO, _HEADER_STRIPPING = 1, 3
_LONGEST_VALUE = 2**20


def is_matroska(head: bytes) -> bool:
    return (int.from_bytes(head[:4]) ^ _EBML).bit_count() <= 1


@dataclasses.dataclass(frozen=True)
class _Element:
    view: FileView
    kind: int
    start: int
    body: int
    end: int
    is_open: bool = False  # A recorder did not know its size. `end` is then its parent's.

    def child_at(self, start: int) -> "_Element":
        head = self.view.read(start, 12)
        width = 9 - head[0].bit_length() if head else 1
        size_width = 9 - head[width].bit_length() if len(head) > width else 1
        if width > 4 or size_width > 8:
            raise Broken(start, "an element of the container is broken")
        body, unknown = start + width + size_width, (1 << 7 * size_width) - 1
        size = int.from_bytes(head[width : width + size_width]) & unknown
        end = self.end if size == unknown else body + size
        if body > self.view.size:
            raise Broken(self.view.size, CUT_OFF, FaultKind.CUT_OFF)
        if not body <= end <= self.end:
            raise Broken(start, "an element of the container has the wrong size")
        return _Element(self.view, int.from_bytes(head[:width]), start, body, end, size == unknown)

    def children(self) -> Iterator["_Element"]:
        at = self.body
        while at < self.end:
            yield (child := self.child_at(at))
            at = child.end

    def find(self, kind: int, *deeper: int) -> "_Element | None":
        found = next((child for child in self.children() if child.kind == kind), None)
        return found.find(*deeper) if found and deeper else found

    def value(self, *path: int) -> bytes:
        found = self.find(*path) if path else self
        size = min(found.end - found.body, _LONGEST_VALUE) if found else 0
        return self.view.read(found.body if found else 0, size)

    def number(self, *path: int) -> int:
        return int.from_bytes(self.value(*path)[:8])


def read_matroska(view: FileView) -> Iterator[Part]:
    file = _Element(view, 0, 0, 0, 2**63)
    element = file.child_at(0)
    if element.kind != _EBML:
        yield Fault(0, "the container's signature is broken")
    while (element := file.child_at(element.end)).kind == _VOID:
        pass
    if element.kind != _SEGMENT:
        raise Broken(element.start, "the container's segment is broken")
    end = view.size if element.is_open else element.end
    yield from _Segment(element, min(end, view.size)).parts()
    if end > view.size:
        yield cut_off(view.size)
    elif end < view.size:
        yield Unread("more follows its first segment", is_matroska(view.read(end, 4)))


class _Segment:
    def __init__(self, element: _Element, end: int) -> None:
        self._element, self._view, self._end = element, element.view, end
        self._tracks: dict[int, tuple[Track | Unread | None, bytes]] = {}
        self._tick, self._count, self._at = 1e-3, 0, element.body

    def parts(self) -> Iterator[Part]:
        while self._at < self._end:
            start = self._at
            try:
                element = self._element.child_at(start)
                self._at = element.end
                yield from self._read(element)
            except Broken as fault:
                yield fault.as_fault()
                self._at = self._next_cluster(max(start + 1, fault.offset))

    def _read(self, element: _Element) -> Iterator[Part]:
        if element.kind == _VOID or (element.kind == _CRC and element.start == self._element.body):
            return
        if element.kind not in _IN_SEGMENT:
            raise Broken(element.start, "an element of the container is broken")
        if element.kind in (_CLUSTER, _TRACKS, _INFO) and element.end <= self._view.size:
            yield from _wrong_checksum(element)
        if element.kind == _CLUSTER:
            yield from self._read_cluster(element)
        elif element.kind == _INFO:
            self._tick = (element.number(_TICK) or 10**6) / 1e9
        elif element.kind == _TRACKS:
            entries = (entry for entry in element.children() if entry.kind == _ENTRY)
            self._tracks = {entry.number(_NUMBER): _describe(entry) for entry in entries}

    def _read_cluster(self, cluster: _Element) -> Iterator[Part]:
        at, clock = cluster.body, 0
        while at < min(cluster.end, self._end):
            child = cluster.child_at(at)
            if cluster.is_open and child.kind in _IN_SEGMENT:
                self._at = at
                return
            if child.kind not in _IN_CLUSTER:
                raise Broken(at, "an element of the container is broken")
            if child.end > self._view.size:
                raise Broken(self._view.size, CUT_OFF, FaultKind.CUT_OFF)
            if child.kind == _TIMESTAMP:
                clock = child.number()
            elif child.kind in (_SIMPLE_BLOCK, _GROUP):
                yield from self._read_block(child, clock)
            at = child.end

    def _read_block(self, element: _Element, clock: int) -> Iterator[Part]:
        block = element.find(_BLOCK) if element.kind == _GROUP else element
        head = self._view.read(block.body, min(block.end - block.body, 11)) if block else b""
        width = 9 - head[0].bit_length() if head else 9
        number = int.from_bytes(head[:width]) & (1 << 7 * width) - 1
        if not block or len(head) < width + 3 or number not in self._tracks:
            raise Broken(element.start, "a block of the container is broken")
        (track, stripped), start = self._tracks[number], block.body + width + 3
        if isinstance(track, Unread):
            yield track
        elif track and head[width + 2] & 6:
            yield Unread("several pictures are laced into one block")
        elif track and start < block.end:
            self._count += 1
            time = self._tick * (clock + int.from_bytes(head[width : width + 2], signed=True))
            extent = start - len(stripped), block.end - start + len(stripped)
            part = read_sample(self._view, track, [extent], f"picture {self._count}", time)
            if stripped and isinstance(part, Sample):
                part = dataclasses.replace(part, data=stripped + part.data[len(stripped) :])
            yield part

    def _next_cluster(self, start: int) -> int:
        for at in range(start, self._end, 2**16):
            if (found := self._view.read(at, 2**16 + 3).find(_CLUSTER.to_bytes(4))) >= 0:
                return at + found
        return self._end


def _describe(entry: _Element) -> tuple[Track | Unread | None, bytes]:
    """And the bytes that were stripped from the start of each sample."""
    if entry.number(_TYPE) != _VIDEO:
        return None, b""
    name = entry.value(_CODEC).rstrip(b"\0")[:40]
    if not (codec := next((each for each in CODECS if each.storage.matroska_name == name), None)):
        return Unread(f"its video is {repr(name)[1:]}, which vld does not read"), b""
    compression = _ENCODINGS, _ENCODING, _COMPRESSION
    if entry.find(_ENCODINGS) and entry.number(*compression, _ALGORITHM) != _HEADER_STRIPPING:
        return Unread("its video is encrypted, or compressed once more"), b""
    try:
        length_size, sets = codec.storage.parse_configuration(entry.value(_PRIVATE))
    except Malformed:
        raise Broken(entry.start, "a track's description is broken") from None
    return Track((entry.start,), codec, sets, length_size), entry.value(*compression, _STRIPPED)


def _wrong_checksum(element: _Element) -> Iterator[Checksum]:
    if element.is_open or element.view.read(element.body, 2) != bytes([_CRC, 0x84]):
        return
    start, found = element.body + 6, 0
    for _, chunk in element.view.chunks(start, element.end):
        found = zlib.crc32(chunk, found)
    if difference := found ^ int.from_bytes(element.view.read(start - 4, 4), "little"):
        yield Checksum(start, element.end, difference)
