"""Tells a file's container by its content, and reads it."""

import functools
from collections.abc import Callable, Iterator

from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.avi import is_motion_jpeg_avi, read_avi
from vld_jax.media.containers.elementary import read_elementary
from vld_jax.media.containers.faults import Broken, Fault, FaultKind
from vld_jax.media.containers.files import ANNEX_B_SUFFIXES, opening_codec
from vld_jax.media.containers.framing import SHORT_START_CODE
from vld_jax.media.containers.matroska import is_matroska, read_matroska
from vld_jax.media.containers.motion_photos import find_motion_video, read_motion_jpeg
from vld_jax.media.containers.mp4 import is_mp4, read_mp4
from vld_jax.media.containers.parts import Extents, Part, Sample, Track, Unread
from vld_jax.media.containers.signatures import MEDIA_SUFFIXES, is_other_format
from vld_jax.media.containers.transport_stream import read_transport_stream
from vld_jax.media.containers.ts_packets import find_packets, packet_headers
from vld_jax.media.containers.view import FileView

_HEAD_BYTES = 2**14
# Items may share data, but an index that lists the file over and over is broken.
_MOST_REREADING = 16

OTHER_FORMAT = "it is not JPEG, HEIF, MP4, MOV, Matroska, MPEG-TS or Annex B"


Reader = Callable[[FileView], Iterator[Part]]


def is_container(view: FileView, suffix: str) -> bool:
    """A file whose beginning the disk cannot read counts, so that this is reported."""
    try:
        return _reader_for(view, suffix.lower()) is not None
    except Broken:
        return True


def is_destroyed(view: FileView, suffix: str) -> bool:
    """Whether it is named as a photo or video, and is empty, zeroed or garbage."""
    try:
        return _reader_for(view, suffix.lower()) in (_read_wiped, _read_garbage)
    except Broken:
        return False


def read_parts(view: FileView, suffix: str = "") -> Iterator[Part]:
    """The suffix counts only where the content says nothing, as when it has been wiped."""
    allowance = _MOST_REREADING * view.size
    try:
        read = _reader_for(view, suffix.lower())
        for part in read(view) if read else [Unread(OTHER_FORMAT)]:
            allowance -= len(part.data) if isinstance(part, Sample) else 0
            if allowance < 0:
                raise Broken(0, "the index lists far more video than the file holds")
            yield part
    except Broken as fault:
        yield fault.as_fault()


def headers_near(view: FileView, suffix: str, offset: int, reach: int) -> Extents:
    """Those that lie among the bytes of the samples, the nearest first. Only MPEG-TS has any."""
    head = view.peek(_HEAD_BYTES)
    if is_mp4(head) or is_matroska(head) or not (packets := _packets_of(head, suffix.lower())):
        return ()
    return packet_headers(view, *packets, offset, reach)


def _reader_for(view: FileView, suffix: str) -> Reader | None:
    head = view.read(0, _HEAD_BYTES)
    if is_mp4(head):
        return read_mp4
    if is_matroska(head):
        return read_matroska
    if is_motion_jpeg_avi(view):
        return read_avi
    if codec := opening_codec(head, suffix):
        return functools.partial(read_elementary, track=Track((), codec))
    if packets := _packets_of(head, suffix):
        return functools.partial(read_transport_stream, first=packets[0], stride=packets[1])
    if start := find_motion_video(view, head):
        return functools.partial(read_motion_jpeg, start=start)
    is_named = suffix in MEDIA_SUFFIXES | ANNEX_B_SUFFIXES
    if not any(head[:64]) and (is_named or (suffix == ".ts" and head)):
        return _read_wiped
    named = next((each for each in CODECS if suffix in each.storage.suffixes), None)
    if named and SHORT_START_CODE in head:
        return functools.partial(_read_without_beginning, track=Track((), named))
    return _read_garbage if (is_named or suffix == ".ts") and not is_other_format(head) else None


def _packets_of(head: bytes, suffix: str) -> tuple[int, int] | None:
    if not (packets := find_packets(head)):
        return None
    first, stride = packets
    if first % stride in (0, 4):  # M2TS puts four bytes before each.
        return first % stride, stride
    return packets if first < stride or suffix == ".ts" else None


def _read_wiped(view: FileView) -> Iterator[Part]:
    if view.size:
        yield Fault(0, "the start of the file is zeroed", kind=FaultKind.ZEROED)
    else:
        yield Fault(0, "the file is empty", kind=FaultKind.CUT_OFF)


def _read_garbage(view: FileView) -> Iterator[Part]:
    reason = "it is named as a photo or video, but does not begin as any does"
    yield Fault(0, reason, kind=FaultKind.GARBAGE)


def _read_without_beginning(view: FileView, track: Track) -> Iterator[Part]:
    """Its start is damaged, or it was joined late."""
    yield Unread("its first bytes belong to no picture")
    yield from read_elementary(view, track)
