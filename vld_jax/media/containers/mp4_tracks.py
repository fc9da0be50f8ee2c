"""The samples of an MP4's video tracks, from its tables and from its fragments."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator

from vld_jax.media.containers import mp4_tables
from vld_jax.media.containers.boxes import Box, coded_track, data_is_elsewhere, shown
from vld_jax.media.containers.faults import Broken, cut_off
from vld_jax.media.containers.mp4_times import FragmentStarts, time_faults
from vld_jax.media.containers.parts import (
    Oddity,
    OtherTrack,
    Part,
    Track,
    Unread,
    read_jpeg_picture,
    read_sample,
)
from vld_jax.media.containers.view import FileView

_VIDEO_HANDLERS = (b"vide", b"pict", b"auxv")
_VISUAL_ENTRY_BYTES = 78
_ENCRYPTED = (b"encv", b"drmi")
_MOTION_JPEG = Unread("Motion JPEG")  # It has no track, since it has no parameter sets.
_TABLES_DISAGREE = "a track's tables disagree about its samples"


@dataclasses.dataclass
class Defaults:
    """For a track's fragments."""

    description: int = 1
    duration: int = 0
    size: int = 0


class VideoTrack:
    """A track of any other kind has no `descriptions`. Only the end of its data is checked.

    Offsets in the tables count from `origin`, where the MP4 begins in the file.
    """

    def __init__(self, trak: Box, name: str, defaults: Defaults, origin: int = 0) -> None:
        self._view: FileView = trak.view
        self._trak, self.origin, self.end_of_data = trak, origin, 0
        self._name, self.defaults, self.clock, self.count = name, defaults, 0, 0
        self.descriptions: list[Track | Unread] = []
        self.starts = FragmentStarts()
        self.kind = _kind(trak)
        if not self.kind:
            return
        media = trak.child(b"mdia")
        self._tables = media.child(b"minf").child(b"stbl")
        self._entries = list(self._tables.child(b"stsd").children(8))
        self._is_elsewhere = data_is_elsewhere(media.child(b"minf"), 1)
        if self.kind != "video":
            return
        header = media.child(b"mdhd").fields()
        header.skip(16 if header.version_and_flags()[0] else 8)
        self._ticks_a_second = header.number(4) or 1
        self.descriptions = [_describe(entry, trak) for entry in self._entries]
        if self._is_elsewhere:
            self.descriptions = [Unread("its video lies in another file")] * len(self._entries)

    def sample(self, description: int, offset: int, size: int, delay: int) -> Iterator[Part]:
        self.count += 1
        if not 0 < description <= len(self.descriptions):
            raise Broken(self._tables.start, "a sample has no description")
        track, place = self.descriptions[description - 1], f"{self._name}picture {self.count}"
        time = (self.clock + delay) / self._ticks_a_second
        if track is _MOTION_JPEG:
            yield from [read_jpeg_picture(self._view, offset, size, place, time)] if size else ()
        elif isinstance(track, Unread):
            yield track
        elif size:
            yield read_sample(self._view, track, [(offset, size)], place, time)
        if self.count > self._view.size:
            raise Broken(self._tables.start, "a track claims more samples than the file has bytes")

    def samples(self) -> Iterator[Part]:
        if any(isinstance(each, Track) or each is _MOTION_JPEG for each in self.descriptions):
            yield from self._read_samples()
        elif self.kind:
            yield from self.descriptions  # type: ignore[misc]
            if not self._entries and self.kind == "video":
                raise Broken(self._tables.start, "a sample has no description")
            yield from (OtherTrack(self.kind, shown(each.kind)) for each in self._entries[:1])
            if not self._is_elsewhere and not self._view.first_wanted:
                end = mp4_tables.end_of_data(self._tables, self._view.size - self.origin)
                yield from self.reaches(self.origin + end)

    def reaches(self, end: int) -> Iterator[Part]:
        """For samples that are not read."""
        self.end_of_data = max(self.end_of_data, end)
        if self.kind and end > self._view.size:
            yield cut_off(self._view.size)

    def _read_samples(self) -> Iterator[Part]:
        tables, listed = self._tables, 0
        count, _, sizes = mp4_tables.sample_sizes(tables.child(b"stsz", b"stz2"))
        durations, delays = map(mp4_tables.runs, (tables.child(b"stts"), tables.find(b"ctts")))
        chunks_left = mp4_tables.row_count(tables.child(b"stco", b"co64"))
        for offset, number, description in mp4_tables.chunks(tables):
            offset, listed, chunks_left = self.origin + offset, listed + number, chunks_left - 1
            if number and listed + chunks_left > count:  # Some chunks will go unused.
                yield Oddity()
            for size in itertools.islice(sizes, number):
                yield from self.sample(description, offset, size, next(delays, 0))
                offset, self.clock = offset + size, self.clock + next(durations, 0)
            self.end_of_data = max(self.end_of_data, offset)
        # A last chunk may be listed as full although it is not, but then no time is left over.
        if listed < count or (listed > count and next(durations, None) is not None):
            raise Broken(tables.start, _TABLES_DISAGREE)

    def time_faults(self, moov: Box) -> Iterator[Part]:
        if self.count and not self._view.first_wanted:
            yield from time_faults(moov, self._trak, self._tables, self.count)


def fragment_defaults(moov: Box) -> dict[int, Defaults]:
    """By track."""
    defaults: dict[int, Defaults] = collections.defaultdict(Defaults)
    for trex in extends.each(b"trex") if (extends := moov.find(b"mvex")) else ():
        _, identifier, *values = next(trex.fields().table("5I", 1))
        defaults[identifier] = Defaults(*values)
    return defaults


def read_tracks(moov: Box, origin: int = 0) -> dict[int, VideoTrack]:
    defaults, extends = fragment_defaults(moov), moov.find(b"mvex")
    tracks, traks = {}, list(moov.each(b"trak"))
    is_alone = list(map(_kind, traks)).count("video") == 1
    for trak in traks:
        header = trak.child(b"tkhd").fields()
        header.skip(16 if header.version_and_flags()[0] else 8)
        identifier = header.number(4)
        if extends and identifier not in defaults and _kind(trak) == "video":
            raise Broken(extends.start, "the 'mvex' box lacks a track's 'trex' box")
        name = "" if is_alone else f"track {identifier}, "
        track = VideoTrack(trak, name, defaults.get(identifier, Defaults()), origin)
        tracks[-trak.start if identifier in tracks else identifier] = track
    return tracks


def _kind(trak: Box) -> str | None:
    media = trak.child(b"mdia")
    handler = media.child(b"hdlr").fields().take(12)[8:]
    if handler in _VIDEO_HANDLERS or media.child(b"minf").find(b"vmhd"):
        return "video"
    return "sound" if handler == b"soun" else None


def _describe(entry: Box, trak: Box) -> Track | Unread:
    if entry.kind in _ENCRYPTED:
        return Unread("its video is encrypted")
    if entry.kind in (b"jpeg", b"mjpa", b"dmb1"):
        return _MOTION_JPEG
    boxes = list(entry.children(_VISUAL_ENTRY_BYTES))
    if track := coded_track(entry, entry.kind, boxes, is_sequence=True):
        return dataclasses.replace(track, stream=(trak.start,))
    return Unread(f"its video is {shown(entry.kind)}, which vld does not read")


def fragment_samples(moof: Box, tracks: dict[int, VideoTrack]) -> Iterator[Part]:
    """ISO/IEC 14496-12, 8.8."""
    end = moof.start  # Of the data so far, where a fragment's begins unless it says otherwise
    for traf in moof.each(b"traf"):
        header = traf.child(b"tfhd").fields()
        (_, flags), track = header.version_and_flags(), tracks.get(header.number(4))
        if not track:
            raise Broken(traf.start, "a fragment belongs to no track")
        base = moof.start if flags & 0x20000 else end
        base = track.origin + header.number(8) if flags & 1 else base
        if base not in (moof.start, end):
            yield Oddity()
        given = zip((2, 8, 0x10), dataclasses.astuple(track.defaults), strict=True)
        defaults = Defaults(*(header.number(4) if flags & bit else usual for bit, usual in given))
        if header.end - header.at != (4 if flags & 0x20 else 0):
            yield Oddity()
        if start := traf.find(b"tfdt"):
            track.clock = track.starts.enter(start, track.clock, track.count)
        end = base
        for trun in traf.each(b"trun"):
            fields = trun.fields()
            (_, flags), count = fields.version_and_flags(), fields.number(4)
            end = base + int.from_bytes(fields.take(4), signed=True) if flags & 1 else end
            fields.skip(flags & 4)
            present = [bit for bit in (0x100, 0x200, 0x400, 0x800) if flags & bit]
            if end < 0 or count > moof.view.size:
                raise Broken(trun.start, "a fragment's list of samples is broken")
            if not present and not track.descriptions:
                end, count = end + count * defaults.size, 0
            layout = "".join("i" if bit == 0x800 else "I" for bit in present)
            for row in fields.table(layout, count) if present else itertools.repeat((), count):
                values = dict(zip(present, row, strict=True))
                size = values.get(0x200, defaults.size)
                if track.descriptions:
                    yield from track.sample(defaults.description, end, size, values.get(0x800, 0))
                end, track.clock = end + size, track.clock + values.get(0x100, defaults.duration)
            yield from track.reaches(end)
            if any(fields.take(min(fields.end - fields.at, 64))):
                raise Broken(trun.start, "a fragment's list of samples is longer than its count")
        if start:
            yield from track.starts.faults(track.clock, track.count)
