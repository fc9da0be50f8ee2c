"""Tells a file's container by its content, and reads it."""

import re
from collections.abc import Iterator

from vld_jax.codecs import CODECS
from vld_jax.containers.elementary import read_elementary
from vld_jax.containers.files import ANNEX_B_SUFFIXES, opening_codec
from vld_jax.containers.matroska import is_matroska, read_matroska
from vld_jax.containers.mp4 import is_mp4, read_mp4
from vld_jax.containers.parts import Fault, Part, Sample, Track, Unread
from vld_jax.containers.transport_stream import find_packets, read_transport_stream
from vld_jax.containers.view import Broken, FileView

_SUFFIXES = {".heic", ".heif", ".hif", ".mp4", ".m4v", ".mov", ".mkv", ".mts", ".m2ts"}
_HEAD_BYTES = 2**14
# Items may share data, but an index that lists the file over and over is broken.
_MOST_REREADING = 16

OTHER_FORMAT = "it is not HEIF, MP4, MOV, Matroska, MPEG-TS or Annex B"


def read_parts(view: FileView, suffix: str = "") -> Iterator[Part]:
    """The suffix counts only where the content says nothing, as when it has been wiped."""
    allowance = _MOST_REREADING * view.size
    try:
        for part in _read(view, suffix.lower()):
            allowance -= len(part.data) if isinstance(part, Sample) else 0
            if allowance < 0:
                raise Broken(0, "the index lists far more video than the file holds")
            yield part
    except Broken as fault:
        yield Fault(fault.offset, str(fault))


def _read(view: FileView, suffix: str) -> Iterator[Part]:
    head = view.read(0, _HEAD_BYTES)
    packets = find_packets(head)
    if is_mp4(head):
        yield from read_mp4(view)
    elif is_matroska(head):
        yield from read_matroska(view)
    elif codec := opening_codec(head, suffix):
        yield from read_elementary(view, Track((), codec))
    elif packets and packets[0] % packets[1] in (0, 4):  # M2TS puts four bytes before each.
        yield from read_transport_stream(view, packets[0] % packets[1], packets[1])
    elif packets and (packets[0] < packets[1] or suffix == ".ts"):
        yield from read_transport_stream(view, *packets)
    elif suffix in _SUFFIXES | ANNEX_B_SUFFIXES and _is_wiped(head):
        yield Fault(0, "the start of the file is zeroed" if head else "the file is empty")
    elif codec := next((each for each in CODECS if suffix in each.suffixes), None):
        if re.search(b"\0\0\1", head):  # Its start is damaged, or it was joined late.
            yield Unread("its first bytes belong to no picture")
            yield from read_elementary(view, Track((), codec))
        else:
            yield Unread(OTHER_FORMAT)
    else:
        yield Unread(OTHER_FORMAT)


def _is_wiped(head: bytes) -> bool:
    return not any(head[:64])
