"""What is left of an MP4's index, where the boxes before it no longer lead to it."""

import contextlib
import re
import struct
from collections.abc import Iterator

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.boxes import Box, outer_box_at
from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.mp4_index import Index
from vld_jax.media.containers.parts import Track, configured_track
from vld_jax.media.containers.view import CHUNK_BYTES, FileView
from vld_jax.recovery.salvage.patched_view import PatchedView

_END_BYTES = 2**25  # At each end of the file. The index of several hours fits in them.
_RECORD_BYTES = 2**12
_INDEX = re.compile(rb"(?s)moov\0\0\0[\x6c\x78]mvhd")
_BEFORE_THE_DATA = (b"ftyp", b"free", b"wide", b"skip", b"uuid", b"mdat")
_FILE_TYPE = struct.pack(">I4s4sI", 16, b"ftyp", b"isom", 0)


def _find_at_the_ends(view: FileView, pattern: re.Pattern[bytes]) -> Iterator[int]:
    for start in range(0, view.size, CHUNK_BYTES):
        if start < _END_BYTES or start + CHUNK_BYTES > view.size - _END_BYTES:
            data, _ = view.read_around_faults(start, CHUNK_BYTES + 16)
            yield from (
                start + e.start() for e in pattern.finditer(data) if e.start() < CHUNK_BYTES
            )


def index_start(view: FileView) -> int | None:
    """Of the last `moov` box, whole or not."""
    return max((at - 4 for at in _find_at_the_ends(view, _INDEX) if at >= 4), default=None)


def lead_to_index(view: PatchedView, start: int) -> bool:
    """Gives the view a beginning that leads to a whole index, if there is one at this offset."""
    moov, size = Box.at(view, start, view.size), start - len(_FILE_TYPE)
    if moov.end > view.size or size < 16:
        return False
    view.put(0, _FILE_TYPE + struct.pack(">I4sQ", 1, b"mdat", size))
    return True


def configured_tracks(view: FileView) -> Iterator[Track]:
    """From any configuration record that can be found."""
    for codec in CODECS:
        for at in _find_at_the_ends(view, re.compile(codec.storage.configuration_box + b"\1")):
            with contextlib.suppress(Malformed):
                record, _ = view.read_around_faults(at + 4, _RECORD_BYTES)
                yield configured_track((), codec, record, at + 4)


def structure(view: FileView, index: Index | None) -> ByteSet:
    """The bytes of the outer boxes, but for the data in them."""
    boxes = list(index.outer) if index else []
    at = 0
    while not index and (box := outer_box_at(view, at)) and box.kind in _BEFORE_THE_DATA:
        boxes.append(box)
        at = view.size if box.kind == b"mdat" else box.end
    ends = (min(each.body if each.kind == b"mdat" else each.end, view.size) for each in boxes)
    return ByteSet(range(each.start, end) for each, end in zip(boxes, ends, strict=True))
