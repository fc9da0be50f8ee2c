"""Tells a file's container by its content, and reads it."""

import functools
from collections.abc import Callable, Iterator

from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.elementary import read_elementary
from vld_jax.media.containers.faults import Broken, Fault, FaultKind
from vld_jax.media.containers.files import ANNEX_B_SUFFIXES, opening_codec
from vld_jax.media.containers.framing import SHORT_START_CODE
from vld_jax.media.containers.matroska import is_matroska, read_matroska
from vld_jax.media.containers.mp4 import is_mp4, read_mp4
from vld_jax.media.containers.parts import Part, Sample, Track, Unread
from vld_jax.media.containers.transport_stream import find_packets, read_transport_stream
from vld_jax.media.containers.view import FileView

_SUFFIXES = {".heic", ".heif", ".hif", ".mp4", ".m4v", ".mov", ".mkv", ".mts", ".m2ts"}
_HEAD_BYTES = 2**14
# Items may share data, but an index that lists the file over and over is broken.
_MOST_REREADING = 16

OTHER_FORMAT = "it is not HEIF, MP4, MOV, Matroska, MPEG-TS or Annex B"


Reader = Callable[[FileView], Iterator[Part]]


def is_container(view: FileView, suffix: str) -> bool:
    """A file whose beginning the disk cannot read counts, so that this is reported."""
    try:
        return _reader_for(view.read(0, _HEAD_BYTES), suffix.lower()) is not None
    except Broken:
        return True


def read_parts(view: FileView, suffix: str = "") -> Iterator[Part]:
    """The suffix counts only where the content says nothing, as when it has been wiped."""
    allowance = _MOST_REREADING * view.size
    try:
        read = _reader_for(view.read(0, _HEAD_BYTES), suffix.lower())
        for part in read(view) if read else [Unread(OTHER_FORMAT)]:
            allowance -= len(part.data) if isinstance(part, Sample) else 0
            if allowance < 0:
                raise Broken(0, "the index lists far more video than the file holds")
            yield part
    except Broken as fault:
        yield fault.as_fault()


def _reader_for(head: bytes, suffix: str) -> Reader | None:
    if is_mp4(head):
        return read_mp4
    if is_matroska(head):
        return read_matroska
    if codec := opening_codec(head, suffix):
        return functools.partial(read_elementary, track=Track((), codec))
    if packets := find_packets(head):
        first, stride = packets
        if first % stride in (0, 4):  # M2TS puts four bytes before each.
            return functools.partial(read_transport_stream, first=first % stride, stride=stride)
        if first < stride or suffix == ".ts":
            return functools.partial(read_transport_stream, first=first, stride=stride)
    if suffix in _SUFFIXES | ANNEX_B_SUFFIXES and _is_wiped(head):
        return _read_wiped
    named = next((each for each in CODECS if suffix in each.storage.suffixes), None)
    if named and SHORT_START_CODE in head:
        return functools.partial(_read_without_beginning, track=Track((), named))
    return None


def _read_wiped(view: FileView) -> Iterator[Part]:
    if view.size:
        yield Fault(0, "the start of the file is zeroed", kind=FaultKind.ZEROED)
    else:
        yield Fault(0, "the file is empty", kind=FaultKind.CUT_OFF)


def _read_without_beginning(view: FileView, track: Track) -> Iterator[Part]:
    """Its start is damaged, or it was joined late."""
    yield Unread("its first bytes belong to no picture")
    yield from read_elementary(view, track)


def _is_wiped(head: bytes) -> bool:
    return not any(head[:64])
