"""MP4 and MOV, and the outer boxes of HEIF."""

import itertools
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box, is_name, one_bit_apart, require_no_near_miss, shown
from vld_jax.media.containers.faults import CUT_OFF, Broken, Fault, FaultKind
from vld_jax.media.containers.heif import read_items
from vld_jax.media.containers.mp4_tracks import VideoTrack, fragment_samples, read_tracks
from vld_jax.media.containers.parts import Part, Sample, Unread
from vld_jax.media.containers.view import FileView

_NEEDED = (b"ftyp", b"moov", b"meta", b"moof", b"mdat")
_KNOWN = (*_NEEDED, b"free", b"skip", b"wide", b"pnot", b"styp", b"sidx", b"mfra", b"uuid", b"udta")


def is_mp4(head: bytes) -> bool:
    return head[4:8] in _KNOWN or one_bit_apart(head[4:8], b"ftyp")


def read_mp4(view: FileView) -> Iterator[Part]:
    outer, reached = _OuterBoxes(view), 0
    for part in outer.parts():
        if isinstance(part, Sample):
            reached = max(reached, part.offset(len(part.data)))
        yield part
    if not (rest := outer.rest):
        if not outer.has_index and not outer.is_segment:
            reason = "the file has no index: it is cut off, or was never finished"
            yield Fault(view.size, reason, kind=FaultKind.NO_INDEX)
    elif rest.kind in _KNOWN and rest.end > view.size:
        reason = f"{CUT_OFF}, or its {shown(rest.kind)} box has the wrong size"
        yield Fault(view.size, reason, kind=FaultKind.CUT_OFF)
    elif rest.kind in _KNOWN or not outer.has_index or outer.has_fragments or reached > rest.start:
        yield Fault(rest.start, "a box is broken, or the one before it has the wrong size")
    else:  # Phones append notes of their own.
        yield Unread(f"{view.size - rest.start:,} bytes follow the last box", matters=False)


class _OuterBoxes:
    def __init__(self, view: FileView) -> None:
        self._view = view
        self.rest: Box | None = None  # The first that does not fit
        self.has_index = self.has_fragments = self.is_segment = False

    def parts(self) -> Iterator[Part]:
        tracks: dict[int, VideoTrack] = {}
        for box in self._boxes():
            try:
                require_no_near_miss(box, _NEEDED)
                if box.kind == b"moov" and not tracks:
                    self.has_index, self.has_fragments = True, bool(box.find(b"mvex"))
                    tracks = read_tracks(box)
                    yield from itertools.chain(*(track.samples() for track in tracks.values()))
                elif box.kind == b"moov" and box.find(b"traf"):
                    raise Broken(box.start + 4, "a box is named 'moov', and not 'moof'")
                elif box.kind == b"moof" and box.find(b"trak"):
                    raise Broken(box.start + 4, "a box is named 'moof', and not 'moov'")
                elif box.kind == b"moof" and self.has_index:
                    yield from fragment_samples(box, tracks)
                elif box.kind == b"moof" and not self.is_segment:
                    self.is_segment = True
                    yield Unread("it is a segment, whose parameter sets are in another file")
                elif box.kind == b"meta" and _holds_images(box):
                    self.has_index = True
                    yield from read_items(box)
            except Broken as fault:
                yield fault.as_fault()

    def _boxes(self) -> Iterator[Box]:
        at = 0
        while at < self._view.size:
            box = Box.at(self._view, at, self._view.size)
            if not (is_name(box.kind) and box.body <= box.end <= self._view.size):
                self.rest = box
                return
            yield box
            at = box.end


def _holds_images(meta: Box) -> bool:
    return b"pict" in meta.view.read(meta.body, 32) or b"iloc" in meta.view.read(meta.body, 4096)
