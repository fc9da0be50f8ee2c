"""MP4 and MOV, and the outer boxes of HEIF."""

import dataclasses
from collections.abc import Iterator

from vld_jax.media.containers.box_faults import box_faults, misnamed
from vld_jax.media.containers.boxes import Box, is_name, next_fragment, one_bit_apart, shown
from vld_jax.media.containers.faults import CUT_OFF, Broken, Fault, FaultKind, Note
from vld_jax.media.containers.heif import read_items
from vld_jax.media.containers.mp4_tracks import VideoTrack, fragment_samples, read_tracks
from vld_jax.media.containers.parts import Part, Sample, Unread
from vld_jax.media.containers.view import FileView

_NEEDED = [b"ftyp", b"moov", b"meta", b"moof", b"mdat", b"mpvd"]
_KNOWN = (*_NEEDED, *b"free skip wide pnot styp sidx mfra uuid udta".split())
_SAMSUNG_VIDEO = b"MotionPhoto_Data"
_MOST_SEARCHED = 2**16  # Bytes


def is_mp4(head: bytes) -> bool:
    return head[4:8] in _KNOWN or one_bit_apart(head[4:8], b"ftyp")


def read_mp4(view: FileView) -> Iterator[Part]:
    return _Movie(view, 0, view.size).parts()


def read_motion_video(view: FileView, start: int, end: int, name: str = "video") -> Iterator[Part]:
    """An MP4 inside another file, such as a motion photo."""
    for part in _Movie(view, start, end).parts():
        if isinstance(part, Sample | Fault) and part.place:
            part = dataclasses.replace(part, place=f"{name}, {part.place}")
        yield part


class _Movie:
    """The outer boxes between two offsets."""

    def __init__(self, view: FileView, start: int, end: int) -> None:
        self._view, self._start, self._end = view, start, end
        self._tracks: dict[int, VideoTrack] = {}
        self._has_index = self._has_fragments = self._is_segment = False
        self._reached = 0  # The end of the last data that an index names
        self._last: Box | None = None

    def parts(self) -> Iterator[Part]:
        at = self._start
        while at < self._end:
            box = Box.at(self._view, at, self._end)
            if not (is_name(box.kind) and box.body <= box.end <= self._end):
                yield from self._explain_rest(box)
                if not self._has_fragments or self._view.first_wanted:
                    return
                if (at := next_fragment(self._view, at + 1)) >= self._end:
                    return
                continue
            if box.kind == b"ftyp" and self._tracks and not self._start:
                yield Note(at, "another MP4 is joined to its end, and players do not show that")
                yield from read_motion_video(self._view, at, self._end, "second file")
                return
            try:
                yield from self._read(box)
            except Broken as fault:
                yield fault.as_fault()
            at, self._last = box.end, box
        if not self._has_index and not self._is_segment:
            reason = "the file has no index: it is cut off, or was never finished"
            yield Fault(self._end, reason, kind=FaultKind.NO_INDEX)
        elif self._has_fragments and self._last and self._last.kind == b"mdat":
            yield from self._unlisted_data(self._last)

    def _read(self, box: Box) -> Iterator[Part]:
        if fault := misnamed(box, _NEEDED):
            yield fault
        elif box.kind == b"moov":
            yield from self._read_index(box)
        elif box.kind == b"moof":
            yield from self._read_fragment(box)
        elif box.kind == b"meta" and _holds_images(box):
            self._has_index = True
            yield from box_faults(box)
            for part in read_items(box):
                if isinstance(part, Sample):
                    self._reached = max(self._reached, part.offset(len(part.data)))
                yield part
        elif box.kind == b"mini":
            self._has_index = True
            yield Unread("its index is a 'mini' box, which vld does not read")
        elif box.kind in (b"mpvd", b"sefd") and not self._start:
            yield from self._read_motion_photo(box)

    def _read_index(self, moov: Box) -> Iterator[Part]:
        if moov.find(b"traf"):
            raise Broken(moov.start + 4, "a box is named 'moov', and not 'moof'")
        if self._tracks and not self._has_fragments:  # Players keep to the first.
            yield Note(moov.start, "the file has a second index")
            return
        self._has_index, self._has_fragments = True, bool(moov.find(b"mvex"))
        yield from () if self._view.first_wanted else box_faults(moov)
        self._tracks = read_tracks(moov, self._start)
        for track in self._tracks.values():
            yield from track.samples()
            yield from track.time_faults(moov)

    def _read_fragment(self, moof: Box) -> Iterator[Part]:
        if moof.find(b"trak"):
            raise Broken(moof.start + 4, "a box is named 'moof', and not 'moov'")
        if not self._has_index:
            self._is_segment = True
            yield Unread("it is a segment, whose parameter sets are in another file")
        elif not self._is_before_what_is_wanted(moof):
            yield from box_faults(moof)
            yield from fragment_samples(moof, self._tracks)

    def _is_before_what_is_wanted(self, moof: Box) -> bool:
        wanted = self._view.first_wanted
        return wanted > moof.end and wanted > Box.at(self._view, moof.end, self._end).end

    def _read_motion_photo(self, box: Box) -> Iterator[Part]:
        start = box.body
        if box.kind == b"sefd":  # Samsung's notes may hold the video, or only point to it.
            head = self._view.read(start, min(box.end - start, _MOST_SEARCHED))
            start += head.find(_SAMSUNG_VIDEO) + len(_SAMSUNG_VIDEO)
        if box.kind == b"mpvd" or self._view.read(start + 4, 4) == b"ftyp":
            yield from read_motion_video(self._view, start, box.end)

    def _unlisted_data(self, mdat: Box) -> Iterator[Part]:
        """A fragment that a wrong size has hidden may lie in the last `mdat`."""
        reached = max(self._end_of_data, mdat.body)
        if Box.at(self._view, reached, mdat.end).kind == b"moof":
            yield Fault(mdat.start, "the 'mdat' box is too long, and hides another")

    @property
    def _end_of_data(self) -> int:
        return max([self._reached, *(track.end_of_data for track in self._tracks.values())])

    def _explain_rest(self, rest: Box) -> Iterator[Part]:
        """For the first box that does not fit."""
        is_whole = self._has_index and not self._has_fragments and self._end_of_data <= self._end
        is_too_long = rest.kind in _KNOWN and rest.end > self._end
        if is_whole and (rest.kind == b"mdat" or self._end_of_data > rest.start):
            yield Note(
                rest.start, "the 'mdat' box has the wrong size, but all its samples are there"
            )
        elif is_too_long:
            reason = f"{CUT_OFF}, or its {shown(rest.kind)} box has the wrong size"
            yield Fault(self._end, reason, kind=FaultKind.CUT_OFF)
        elif rest.kind in _KNOWN or not self._has_index or self._has_fragments:
            yield from self._broken_or_padded(rest)
        else:  # Phones append notes of their own.
            yield Unread(f"{self._end - rest.start:,} bytes follow the last box", matters=False)

    def _broken_or_padded(self, rest: Box) -> Iterator[Part]:
        count = self._end - rest.start
        if self._has_index and count <= 8 and not any(self._view.read(rest.start, count)):
            return
        yield Fault(rest.start, "a box is broken, or the one before it has the wrong size")


def _holds_images(meta: Box) -> bool:
    return b"pict" in meta.view.read(meta.body, 32) or b"iloc" in meta.view.read(meta.body, 4096)
