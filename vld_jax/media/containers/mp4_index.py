"""Every track of an MP4 with the places of its samples, as far as its index can be trusted."""

import contextlib
import dataclasses
import functools
import itertools
import struct
from collections.abc import Iterator
from typing import NamedTuple

from vld_jax.media.containers import mp4_tables
from vld_jax.media.containers.box_tree import Node, TimeHeader
from vld_jax.media.containers.boxes import Box, next_fragment, outer_box_at
from vld_jax.media.containers.faults import Broken
from vld_jax.media.containers.mp4_tracks import (
    Defaults,
    VideoTrack,
    fragment_defaults,
    fragment_samples,
)
from vld_jax.media.containers.parts import Part, Unread
from vld_jax.media.containers.view import FileView

TABLES = b"mdia/minf/stbl"

_KINDS = {
    b"vide": "video",
    b"soun": "sound",
    b"sbtl": "subtitles",
    b"text": "text",
    b"subt": "subtitles",
}
_ONE_BYTE_SAMPLES = (b"ulaw", b"alaw")  # Their description gives the size after decoding.
_USUAL_TYPE = b"isom\0\0\0\0isom"
_SLACK = 32  # Bytes, of wide sizes and of the zeros that end some boxes
_FORGIVEN = 2  # Samples, by which muxers miscount the times
_MOST_OUTER_BOXES = 2**20


class Piece(NamedTuple):
    """One sample, or a run of `samples` that are alike, as those of PCM are."""

    offset: int
    size: int
    duration: int  # In the track's timescale
    delay: int = 0  # From its decoding to its display
    samples: int = 1
    description: int = 1
    is_key: bool = True
    data: bytes | None = None  # In place of the file's bytes. `offset` then only gives its order.

    @property
    def end(self) -> int:
        return self.offset + self.size


class EditRow(NamedTuple):
    duration: int  # In the movie's timescale
    start: int  # In the track's; -1 only delays the next
    rate: int = 1 << 16


@dataclasses.dataclass
class IndexedTrack:
    trak: Node
    identifier: int
    timescale: int
    kind: str
    pieces: list[Piece] = dataclasses.field(default_factory=list)
    is_whole: bool = True  # Its tables are all there, and agree.
    start: int = 0  # The time of its first fragment

    @property
    def entry(self) -> bytes:
        """Its first description, from the codec's name on."""
        return self.trak.payload_at(TABLES + b"/stsd")[12:]

    @functools.cached_property
    def edits(self) -> list[EditRow]:
        payload = self.trak.payload_at(b"edts/elst")
        row = struct.Struct(">Qqi" if payload[:1] == b"\1" else ">Iii")
        count = min(int.from_bytes(payload[4:8]), max(len(payload) - 8, 0) // row.size)
        return [EditRow(*each) for each in row.iter_unpack(payload[8 : 8 + count * row.size])]

    @property
    def is_encrypted(self) -> bool:
        return self.entry[:4] in (b"encv", b"enca", b"drmi", b"drms")

    def _shown_times(self) -> list[int]:
        ends = itertools.accumulate(each.duration for each in self.pieces)
        return [
            end - each.duration + each.delay for end, each in zip(ends, self.pieces, strict=True)
        ]

    def _is_shown(self, time: int, movie_scale: int) -> bool:
        """Muxers round an edit's length, so it gets one tick more."""
        stretches = [each for each in self.edits if each.start >= 0]
        return not stretches or any(
            each.start <= time
            and (
                not each.duration
                or (time - each.start) * movie_scale < (each.duration + 1) * self.timescale
            )
            for each in stretches
        )

    def hides_pictures(self, movie_scale: int) -> bool:
        return not all(self._is_shown(time, movie_scale) for time in self._shown_times())

    def hides_its_end(self, movie_scale: int) -> bool:
        return bool(self.pieces) and not self._is_shown(max(self._shown_times()), movie_scale)

    def chunks(self) -> list[list[Piece]]:
        """The runs of its samples that lie end to end."""
        runs: list[list[Piece]] = []
        for piece in self.pieces:
            if not runs or runs[-1][-1].end != piece.offset:
                runs.append([])
            runs[-1].append(piece)
        return runs


@dataclasses.dataclass
class Index:
    moov: Node
    tracks: list[IndexedTrack]
    outer: list[Box]  # All the boxes of the file, as far as they can be followed
    end: int  # Where the file ends, or another that was joined to it begins
    file_type: bytes  # What its `ftyp` box holds
    is_complete: bool  # No track's description is lost.

    @property
    def timescale(self) -> int:
        with contextlib.suppress(struct.error):
            if header := self.moov.find(b"mvhd"):
                return TimeHeader.of(header).number
        return 0

    @property
    def brand(self) -> bytes:
        return self.file_type[:4]

    @property
    def has_fragments(self) -> bool:
        return self.moov.find(b"mvex") is not None


def read_index(view: FileView, start: int | None = None) -> Index | None:
    """`start` is that of a `moov` box that the boxes before it do not lead to."""
    with contextlib.suppress(Broken):
        outer, end = _outer_boxes(view)
        moov = next((each for each in outer if each.kind == b"moov"), None)
        if not moov and start is not None:
            moov = Box.at(view, start, view.size)
            outer = [each for each in outer if each.end <= start] + [moov]
        if moov:
            node = Node.read(moov)
            tracks = list(filter(None, (_track(view, trak) for trak in node.each(b"trak"))))
            _add_fragments(moov, outer, tracks)
            kinds = (Node.read(each).payload for each in outer if each.kind == b"ftyp")
            is_complete = len(node.to_bytes()) + _SLACK >= moov.end - moov.start
            is_complete &= len(tracks) == len(list(node.each(b"trak")))
            return Index(node, tracks, outer, end, next(kinds, _USUAL_TYPE), is_complete)
    return None


def _outer_boxes(view: FileView) -> tuple[list[Box], int]:
    """After a broken one, it goes on at the next fragment."""
    boxes, at = list[Box](), 0
    while at + 8 <= view.size and len(boxes) < _MOST_OUTER_BOXES:
        box = outer_box_at(view, at)
        if box and box.kind == b"ftyp" and any(each.kind == b"moov" for each in boxes):
            return boxes, at
        if box:
            boxes.append(box)
        at = box.end if box else next_fragment(view, at + 1) if _has_fragments(boxes) else view.size
    return boxes, view.size


def _has_fragments(boxes: list[Box]) -> bool:
    return any(each.kind == b"moov" and each.find(b"mvex") for each in boxes)


def _track(view: FileView, trak: Node) -> IndexedTrack | None:
    """None if too little is left of it to describe a new one."""
    headers, handler = (trak.find(b"tkhd"), trak.find(b"mdia/mdhd")), trak.payload_at(b"mdia/hdlr")
    try:
        identifier, timescale = (TimeHeader.of(each or Node(b"")).number for each in headers)
    except struct.error:
        return None
    track = IndexedTrack(trak, identifier, timescale, _KINDS.get(handler[8:12], "data"))
    if not timescale or not any(track.entry[:4]):
        return None
    tables = trak.find(TABLES)
    assert tables
    try:
        for piece in _pieces(Box.at(view, tables.start, view.size), track):
            track.pieces.append(piece)
    except Broken:
        track.is_whole = False
    return track


def _pieces(tables: Box, track: IndexedTrack) -> Iterator[Piece]:
    count, common, sizes = mp4_tables.sample_sizes(tables.child(b"stsz", b"stz2"))
    times = list(mp4_tables.rows(tables.child(b"stts"), "II"))
    timed = sum(number for number, _ in times)
    # Players forgive a miscount, but not a table that is zeroed or garbled.
    is_garbled = not all(number for number, _ in times) or not count / 2 <= timed <= 2 * count
    if count > tables.view.size or (is_garbled and abs(timed - count) > _FORGIVEN):
        raise Broken(tables.start, "the times are not those of the samples")
    delays_table = tables.find(b"ctts")
    if delays_table and sum(not n for n, _ in mp4_tables.rows(delays_table, "Ii")) > _FORGIVEN:
        raise Broken(tables.start, "the delays are zeroed")
    chunks = mp4_tables.chunks(tables)
    if track.kind == "sound" and common and times and times[0][1] == 1:
        frames, size = _pcm_packet(track.entry) if common == 1 else (1, common)
        for offset, number, description in chunks:
            if number := min(number, count):
                yield Piece(offset, number // frames * size, number, 0, number, description)
            count -= number
    else:
        box = tables.find(b"stss")
        keys = {key for (key,) in mp4_tables.rows(box, "I")} if box else None
        durations, delays = map(mp4_tables.runs, (tables.child(b"stts"), delays_table))
        numbers, duration = itertools.count(1), 0
        for offset, number, description in chunks:
            is_placed = offset > 0  # Else its row is zeroed.
            for size in itertools.islice(sizes, number):
                is_key, duration = keys is None or next(numbers) in keys, next(durations, duration)
                size = size if is_placed else 0
                yield Piece(offset, size, max(duration, 0), next(delays, 0), 1, description, is_key)
                offset, count = offset + size, count - 1
    if count:
        raise Broken(tables.start, "the chunks do not hold the samples")


def _pcm_packet(entry: bytes) -> tuple[int, int]:
    """Old QuickTime sound gives every sample the size 1. This gives frames, and their bytes."""
    version, channels, bits, frames, size = struct.unpack(">12xH6x2H8xI4xI", entry[:44].ljust(44))
    if version == 1 and frames and size:
        return frames, size
    return 1, channels * (1 if entry[:4] in _ONE_BYTE_SAMPLES else max(bits // 8, 1))


class _Fragments(VideoTrack):
    """Takes down the samples of any kind of track, where a `VideoTrack` would read its pictures."""

    def __init__(self, trak: Box, defaults: Defaults, track: IndexedTrack) -> None:
        super().__init__(trak, "", defaults)
        self.descriptions, self._track = [Unread("")], track
        self.clock = self._last_time = sum(each.duration for each in track.pieces)
        self._last_time -= track.pieces[-1].duration if track.pieces else 0

    def sample(self, description: int, offset: int, size: int, delay: int) -> Iterator[Part]:
        pieces, step = self._track.pieces, self.defaults.duration
        if pieces:
            step = max(self.clock - self._last_time, 0) or pieces[-1].duration
            pieces[-1] = pieces[-1]._replace(duration=step)
        else:
            self._track.start = self.clock
        pieces.append(Piece(offset, size, step, delay, 1, description))
        self._last_time, self.count = self.clock, self.count + 1
        return iter(())


def _add_fragments(moov: Box, outer: list[Box], tracks: list[IndexedTrack]) -> None:
    if not (fragments := [each for each in outer if each.kind == b"moof"]):
        return
    view, defaults = moov.view, fragment_defaults(moov)
    readers: dict[int, VideoTrack] = {
        each.identifier: _Fragments(
            Box.at(view, each.trak.start, 0), defaults[each.identifier], each
        )
        for each in tracks
    }
    for moof in fragments:
        with contextlib.suppress(Broken):
            list(fragment_samples(moof, readers))
