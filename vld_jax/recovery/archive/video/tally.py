"""The results of one pass over a file, and the faults that show only between its pictures."""

import collections
import functools
from collections.abc import Iterable

from vld_jax.media.containers.faults import Fault, FaultKind, FlippedBit, Note, joined_stretches
from vld_jax.media.containers.parts import (
    SKIPPED,
    Checksum,
    JpegPicture,
    OtherTrack,
    Sample,
    Track,
    Unread,
)
from vld_jax.recovery.archive.file_format import MAX_FAULTS, MOTION_JPEG, Affected, TrackCheck
from vld_jax.recovery.archive.jpeg.pictures import CheckedJpeg
from vld_jax.recovery.archive.video.display_order import DisplayOrder
from vld_jax.recovery.archive.video.scan import GAP, CheckedSample, Step
from vld_jax.recovery.archive.video.set_audit import SetAudit

_PADDED_SHARE = 0.1  # From this share of its pictures on, padding is a camera's habit.
_MOST_JPEG_BYTES = 2**29  # Of the damaged ones that are kept for repair
WRONG_CHECKSUM = "the container's checksum of the data from here on is wrong"


class _StreamTally:
    def __init__(self, track: Track) -> None:
        self.tracks = {track: None}
        self.find_gap = track.codec.storage.gap_finder(track.sets)
        self.sets, self.order = SetAudit(track.codec), DisplayOrder()
        self.pictures = self.padding = self.padded = self.affected = 0
        self.padded_at: list[Fault] = []
        self.times: tuple[float, float] | None = None  # The earliest and the latest
        self.is_spoilt = False  # Damage spreads until the next random access point.
        self._last = track
        self._sizes: set[int] = set()  # Of the samples, while none has held a picture
        self._all_empty: list[Fault] = []

    def note_size(self, picture: CheckedSample) -> None:
        """An index may give one wrong size for all samples."""
        if not self._sizes:
            self._all_empty = [
                picture.sample.fault(0, "no sample holds a picture", FaultKind.CONTAINER)
            ]
        if self._all_empty:
            self._sizes.add(len(picture.sample.data))
        if len(self._sizes) > 1 or not picture.is_empty:
            self._all_empty = []

    def size_faults(self) -> list[Fault]:
        return self._all_empty if self.pictures > 1 else []

    def enter(self, sample: Sample) -> None:
        self.pictures += 1
        if sample.track != self._last:
            self.tracks[sample.track], self._last = None, sample.track
            self.find_gap(sample.track.sets)
        if (time := sample.time) is not None:
            first, last = self.times or (time, time)
            self.times = min(first, time), max(last, time)

    @property
    def is_habit(self) -> bool:
        return self.padded >= min(2, self.pictures) and self.padded >= _PADDED_SHARE * self.pictures

    @property
    def seconds_a_picture(self) -> float:
        first, last = self.times or (0, 0)
        return (last - first) / max(self.pictures - 1, 1)


class Tally:
    """It lists the first `MAX_FAULTS` faults, and counts them all."""

    def __init__(self) -> None:
        self._faults: dict[Fault, None] = {}
        self._streams: dict[tuple[int, ...], _StreamTally] = {}
        self._notes: dict[str, Note] = {}
        self._others: dict[OtherTrack, None] = {}
        self._unlisted, self._is_cut_off = 0, False
        self._lost_pictures = self._lost_tiles = 0
        self.unread: dict[Unread, None] = {}
        self.checksums: list[Checksum] = []
        self.flipped_bits: list[FlippedBit] = []
        self.intact = 0  # Pictures
        self.damaged_jpegs: list[JpegPicture] = []
        self._jpegs: collections.Counter[TrackCheck] = collections.Counter()
        self._jpeg_bytes = 0

    def add(self, step: Step) -> None:
        if isinstance(step, CheckedSample):
            self._add_picture(step)
        elif isinstance(step, CheckedJpeg):
            self._add_jpeg(step)
        elif isinstance(step, Unread):
            self.unread |= {} if step is SKIPPED else {step: None}
        elif isinstance(step, OtherTrack):
            self._others[step] = None
        elif isinstance(step, Note):
            self._notes.setdefault(step.reason, step)
        elif isinstance(step, FlippedBit):
            if len(self.flipped_bits) < MAX_FAULTS:
                self.flipped_bits.append(step)
            self._list([step.fault])
        elif isinstance(step, Checksum) and not step.matters:
            self.add(Note(step.start, "the container's checksum of some metadata is wrong"))
        elif isinstance(step, Checksum):
            self.checksums.append(step)
            self._list([Fault(step.start, WRONG_CHECKSUM, kind=FaultKind.CHECKSUM)])
        elif isinstance(step, Fault):
            self._add_fault(step)

    def _add_jpeg(self, checked: CheckedJpeg) -> None:
        picture, is_video = checked.picture, checked.picture.time is not None
        if checked.unread:
            self.unread[Unread(checked.unread, matters=is_video or not picture.place)] = None
            return
        kind, codec = ("video", MOTION_JPEG) if is_video else ("image", "JPEG")
        self._jpegs[TrackCheck(kind, codec, "blocks")] += 1
        self._list(checked.faults)
        for note in checked.notes:
            self.add(note)
        self.intact += not checked.faults
        if checked.faults:
            self._lost_pictures += 1
            self._jpeg_bytes += len(picture.data)
            if self._jpeg_bytes < _MOST_JPEG_BYTES:
                self.damaged_jpegs.append(picture)

    def _add_fault(self, fault: Fault) -> None:
        self._lost_pictures += fault.time is not None
        self._lost_tiles += bool(fault.place) and fault.time is None
        if fault.kind is not FaultKind.CUT_OFF or not self._is_cut_off:
            self._list([fault])
        self._is_cut_off |= fault.kind is FaultKind.CUT_OFF
        if fault.place or fault.kind is FaultKind.LOST_PACKETS:
            for stream in self._streams.values():
                stream.is_spoilt = True
                stream.find_gap([])  # What follows from this damage is no news.

    def _list(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            if len(self._faults) < MAX_FAULTS:
                self._faults[fault] = None
            else:
                self._unlisted += fault not in self._faults

    def _add_picture(self, picture: CheckedSample) -> None:
        sample, examination = picture.sample, picture.examination
        if sample.track.identity not in self._streams:
            self._streams[sample.track.identity] = _StreamTally(sample.track)
        stream = self._streams[sample.track.identity]
        stream.enter(sample)
        stream.note_size(picture)
        stream.sets.add(picture)
        if examination.abstention or (picture.borrows_sets and picture.faults):
            reason = examination.abstention or "it begins with pictures that lack their parameters"
            self.unread[Unread(reason)] = None
        faults = [] if picture.borrows_sets else picture.faults
        faults = faults + self._between_pictures(picture, stream)
        self._list(faults)
        self.intact += picture.is_intact
        if not sample.track.is_sequence or any(
            map(sample.track.syntax.is_random_access, examination.nals)
        ):
            stream.is_spoilt = False
        stream.is_spoilt |= bool(faults) or sample.is_incomplete
        stream.affected += stream.is_spoilt
        if not picture.faults:
            self._add_notes_and_padding(picture, stream)

    def _between_pictures(self, picture: CheckedSample, stream: _StreamTally) -> list[Fault]:
        sample, nals = picture.sample, picture.examination.nals
        if not sample.track.is_sequence:
            return []
        if not picture.is_intact:
            stream.find_gap(list(filter(sample.track.syntax.is_parameter_set, nals)))
            stream.find_gap([])  # What follows from this damage is no news.
            return list(stream.order.add(picture, None))
        if stream.find_gap(nals):
            return [
                *stream.order.add(picture, None),
                sample.fault(0, GAP, FaultKind.MISSING_PICTURE),
            ]
        return list(stream.order.add(picture, stream.find_gap.order))

    def _add_notes_and_padding(self, picture: CheckedSample, stream: _StreamTally) -> None:
        sample, examination = picture.sample, picture.examination
        if examination.has_empty_unit:
            self.add(Note(sample.offset(0), "a sample has an empty NAL unit"))
        if examination.padding:
            stream.padded += 1
            stream.padding = max(stream.padding, examination.padding)
            if len(stream.padded_at) < MAX_FAULTS:
                position = examination.spans[-1].end - examination.padding
                reason = "stray bytes follow a slice"
                stream.padded_at.append(sample.fault(position, reason, FaultKind.STRAY_BYTES))

    @functools.cached_property
    def faults(self) -> list[Fault]:
        """In the order of the file. Ask for them only after the last step."""
        for stream in self._streams.values():
            self._list([*stream.order.findings(), *(() if stream.is_habit else stream.padded_at)])
            self._list(stream.size_faults())
            for finding in stream.sets.findings():
                self.add(finding)
        return joined_stretches(sorted(self._faults, key=lambda fault: fault.offset))

    @property
    def fault_count(self) -> int:
        return len(self.faults) + self._unlisted

    @property
    def notes(self) -> list[Fault]:
        return [note.as_fault() for note in sorted(self._notes.values(), key=lambda n: n.offset)]

    @property
    def is_full(self) -> bool:
        return len(self._faults) >= MAX_FAULTS

    @property
    def pictures(self) -> int:
        return sum(stream.pictures for stream in self._streams.values()) + self._jpegs.total()

    @property
    def sequences(self) -> list[Track]:
        return [each for s in self._streams.values() for each in s.tracks if each.is_sequence]

    @property
    def paddings(self) -> dict[Track, int]:
        habits = (stream for stream in self._streams.values() if stream.is_habit)
        return {track: stream.padding for stream in habits for track in stream.tracks}

    @property
    def tracks(self) -> list[TrackCheck]:
        firsts = (next(iter(stream.tracks)) for stream in self._streams.values())
        read = (("video" if each.is_sequence else "image", each.codec.title) for each in firsts)
        others = (
            TrackCheck(each.kind, each.codec.strip("'"), "container") for each in self._others
        )
        return [
            *self._jpegs,
            *(TrackCheck(*each, "slices") for each in dict.fromkeys(read)),
            *others,
        ]

    @property
    def affected(self) -> Affected:
        streams = list(self._streams.values())
        videos = [each for each in streams if next(iter(each.tracks)).is_sequence]
        tiles = self._lost_tiles + sum(each.affected for each in streams if each not in videos)
        step = videos[0].seconds_a_picture if videos else 0
        seconds = self._lost_pictures * step + sum(e.affected * e.seconds_a_picture for e in videos)
        pictures = self._lost_pictures + sum(each.affected for each in videos)
        return Affected(pictures, round(seconds, 3), tiles)
