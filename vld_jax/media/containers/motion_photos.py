"""The video that phones append to a JPEG. In a HEIF file it has a box of its own."""

import re
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.mp4 import read_motion_video
from vld_jax.media.containers.parts import Part
from vld_jax.media.containers.view import CHUNK_BYTES, FileView

_METADATA_BYTES = 2**18
_NAMES = b"MotionPhoto", b"MicroVideo"
_SAMSUNG_TRAILER = b"SEFT"
_FIRST_BOX = re.compile(rb"(?s)\0\0\0[\x10-\x40]ftyp[ -~]{4}")


def find_motion_video(view: FileView, head: bytes) -> int | None:
    """Its offset. Editors drop the video and keep the metadata, so that is only a hint."""
    if not head.startswith(b"\xff\xd8\xff"):
        return None
    is_samsung = view.read(view.size - 4, 4) == _SAMSUNG_TRAILER
    metadata = view.read(0, _METADATA_BYTES)
    if not is_samsung and not any(each in metadata for each in _NAMES):
        return None
    for at in range(0, view.size, CHUNK_BYTES):
        for match in _FIRST_BOX.finditer(view.read(at, CHUNK_BYTES + 12)):
            first = Box.at(view, at + match.start(), view.size)
            if Box.at(view, first.end, view.size).kind.isalpha():
                return first.start
    return None


def read_motion_jpeg(view: FileView, start: int) -> Iterator[Part]:
    return read_motion_video(view, start, view.size)
