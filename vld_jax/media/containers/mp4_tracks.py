"""The samples of an MP4's video tracks, from its tables and from its fragments."""

import collections
import contextlib
import dataclasses
import itertools
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box, coded_track, shown
from vld_jax.media.containers.faults import Broken
from vld_jax.media.containers.parts import Part, Track, Unread, read_sample
from vld_jax.media.containers.view import FileView

_VIDEO_HANDLERS = (b"vide", b"pict", b"auxv")
_VISUAL_ENTRY_BYTES = 78
_ENCRYPTED = (b"encv", b"drmi")


@dataclasses.dataclass
class Defaults:
    """For a track's fragments."""

    description: int = 1
    duration: int = 0
    size: int = 0


class VideoTrack:
    """A track of any other kind has no `descriptions`, and so gives nothing."""

    def __init__(self, trak: Box, name: str, defaults: Defaults) -> None:
        self._view: FileView = trak.view
        self._name, self.defaults, self.clock, self._count = name, defaults, 0, 0
        self.descriptions: list[Track | Unread] = []
        if not _is_video(trak):
            return
        media = trak.child(b"mdia")
        header = media.child(b"mdhd").fields()
        header.skip(16 if header.version_and_flags()[0] else 8)
        self._ticks_a_second = header.number(4) or 1
        self._tables = media.child(b"minf").child(b"stbl")
        self.descriptions = list(map(_describe, self._tables.child(b"stsd").children(8)))
        if _lies_elsewhere(media.child(b"minf")):
            self.descriptions = [Unread("its video lies in another file")] * len(self.descriptions)

    def sample(self, description: int, offset: int, size: int, delay: int) -> Iterator[Part]:
        self._count += 1
        if not 0 < description <= len(self.descriptions):
            raise Broken(self._tables.start, "a sample has no description")
        if isinstance(track := self.descriptions[description - 1], Unread):
            yield track
        elif size:
            place, time = f"{self._name}picture {self._count}", self.clock + delay
            yield read_sample(
                self._view, track, [(offset, size)], place, time / self._ticks_a_second
            )
        if self._count > self._view.size:
            raise Broken(self._tables.start, "a track claims more samples than the file has bytes")

    def samples(self) -> Iterator[Part]:
        if not any(isinstance(each, Track) for each in self.descriptions):
            yield from self.descriptions  # type: ignore[misc]
            return
        count, sizes = _sizes(self._tables.child(b"stsz", b"stz2"))
        durations, delays = _runs(self._tables.child(b"stts")), _runs(self._tables.find(b"ctts"))
        for offset, number, description in _chunks(self._tables):
            for size in itertools.islice(sizes, number):
                yield from self.sample(description, offset, size, next(delays, 0))
                offset, self.clock = offset + size, self.clock + next(durations, 0)
        if self._count < count:
            raise Broken(self._tables.start, "a track's tables disagree about its samples")


def read_tracks(moov: Box) -> dict[int, VideoTrack]:
    defaults: dict[int, Defaults] = collections.defaultdict(Defaults)
    for trex in extends.each(b"trex") if (extends := moov.find(b"mvex")) else ():
        _, identifier, *values = next(trex.fields().table("5I", 1))
        defaults[identifier] = Defaults(*values)
    tracks, traks = {}, list(moov.each(b"trak"))
    is_alone = sum(map(_is_video, traks)) == 1
    for trak in traks:
        header = trak.child(b"tkhd").fields()
        header.skip(16 if header.version_and_flags()[0] else 8)
        identifier = header.number(4)
        track = VideoTrack(trak, "" if is_alone else f"track {identifier}, ", defaults[identifier])
        tracks[-trak.start if identifier in tracks else identifier] = track
    return tracks


def _is_video(trak: Box) -> bool:
    handler = trak.child(b"mdia").child(b"hdlr").fields().take(12)[8:]
    return handler in _VIDEO_HANDLERS or bool(trak.child(b"mdia").child(b"minf").find(b"vmhd"))


def _describe(entry: Box) -> Track | Unread:
    if entry.kind in _ENCRYPTED:
        return Unread("its video is encrypted")
    boxes: list[Box] = []
    with contextlib.suppress(Broken):  # Cameras leave odd bytes after the boxes that matter.
        boxes.extend(entry.children(_VISUAL_ENTRY_BYTES))
    track = coded_track(entry, entry.kind, boxes, is_sequence=True)
    return track or Unread(f"its video is {shown(entry.kind)}, which vld does not read")


def _lies_elsewhere(minf: Box) -> bool:
    references = (information := minf.find(b"dinf")) and information.find(b"dref")
    first = references and next(references.children(8), None)
    return bool(first and first.end > first.body + 4 and not first.fields().number(4) & 1)


def _rows(box: Box, layout: str) -> Iterator[tuple[int, ...]]:
    fields = box.fields()
    fields.version_and_flags()
    return fields.table(layout, fields.number(4))


def _runs(box: Box | None) -> Iterator[int]:
    for count, value in _rows(box, "Ii") if box else ():
        yield from itertools.repeat(value, count)


def _sizes(box: Box) -> tuple[int, Iterator[int]]:
    fields = box.fields()
    _, common, count = next(fields.table("3I", 1))
    if box.kind == b"stsz" and common:
        return count, itertools.repeat(common, count)
    layout = "I" if box.kind == b"stsz" else {8: "B", 16: "H"}.get(common)
    if not layout:
        raise Broken(box.start, "the table of sample sizes is broken")
    return count, (size for (size,) in fields.table(layout, count))


def _chunks(tables: Box) -> Iterator[tuple[int, int, int]]:
    """Each one's offset, number of samples and description."""
    offsets, runs = tables.child(b"stco", b"co64"), _rows(tables.child(b"stsc"), "3I")
    current, following = (0, 0, 0), next(runs, None)
    for number, (offset,) in enumerate(_rows(offsets, "I" if offsets.kind == b"stco" else "Q"), 1):
        while following and following[0] <= number:
            current, following = following, next(runs, None)  # type: ignore[assignment]
        yield offset, current[1], current[2]


def fragment_samples(moof: Box, tracks: dict[int, VideoTrack]) -> Iterator[Part]:
    """ISO/IEC 14496-12, 8.8."""
    end = moof.start  # Of the data so far, where a fragment's begins unless it says otherwise
    for traf in moof.each(b"traf"):
        header = traf.child(b"tfhd").fields()
        (_, flags), track = header.version_and_flags(), tracks.get(header.number(4))
        if not track:
            raise Broken(traf.start, "a fragment belongs to no track")
        base = header.number(8) if flags & 1 else moof.start if flags & 0x20000 else end
        given = zip((2, 8, 0x10), dataclasses.astuple(track.defaults), strict=True)
        defaults = Defaults(*(header.number(4) if flags & bit else usual for bit, usual in given))
        if start := traf.find(b"tfdt"):
            fields = start.fields()
            track.clock = fields.number(8 if fields.version_and_flags()[0] else 4)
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
                end += count * defaults.size
                continue
            layout = "".join("i" if bit == 0x800 else "I" for bit in present)
            for row in fields.table(layout, count) if present else itertools.repeat((), count):
                values = dict(zip(present, row, strict=True))
                size = values.get(0x200, defaults.size)
                if track.descriptions:
                    yield from track.sample(defaults.description, end, size, values.get(0x800, 0))
                end, track.clock = end + size, track.clock + values.get(0x100, defaults.duration)
