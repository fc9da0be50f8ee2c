"""The Motion JPEG pictures of an AVI file. The chunks are walked, so it needs no index."""

import struct
from collections.abc import Iterator

from vld_jax.media.containers.boxes import is_name, shown
from vld_jax.media.containers.faults import Fault, cut_off
from vld_jax.media.containers.parts import OtherTrack, Part, read_jpeg_picture
from vld_jax.media.containers.view import FileView

_MOTION_JPEG = (b"MJPG", b"JPEG", b"AVRN", b"DMB1", b"MJPA")
_HEAD_BYTES = 2**16


def is_motion_jpeg_avi(view: FileView) -> bool:
    head = view.peek(12)
    return head[:4] + head[8:] == b"RIFFAVI " and any(_streams(view.peek(_HEAD_BYTES))[0])


def _streams(head: bytes) -> tuple[list[float], list[OtherTrack]]:
    """The seconds that a picture of each stream lasts, or 0 if it is no Motion JPEG."""
    durations, others, at = [], [], 0
    head = head.partition(b"movi")[0]
    while (at := head.find(b"strlstrh", at) + 12) >= 12 and len(header := head[at : at + 28]) == 28:
        kind, scale, rate = struct.unpack("<4s16x2I", header)
        codec = head[(start := head.find(b"strf", at) + 24) : start + 4]
        is_jpeg = kind == b"vids" and codec.upper() in _MOTION_JPEG
        durations.append((scale / rate if scale and rate else 1) if is_jpeg else 0)
        if kind == b"auds":
            others.append(
                OtherTrack(
                    "sound", f"WAVE {int.from_bytes(head[start - 16 : start - 14], 'little')}"
                )
            )
        elif kind == b"vids" and not is_jpeg:
            others.append(OtherTrack("video", shown(codec)))
    return durations, others


def read_avi(view: FileView) -> Iterator[Part]:
    durations, others = _streams(view.peek(_HEAD_BYTES))
    yield from others
    at, end, counts = 0, 0, [0] * len(durations)
    while at < max(end, 1) or view.read(at, 4) == b"RIFF":
        kind, size = struct.unpack("<4sI", view.read(at, 8).ljust(8, b"\0"))
        if at + 8 > view.size or (
            kind not in (b"RIFF", b"LIST") and is_name(kind) and view.size < at + 8 + size <= end
        ):
            yield cut_off(view.size)
            return
        if kind == b"RIFF":  # A camera that died has left this size at 0.
            end = at + 8 + size if size > 4 else view.size
        elif not is_name(kind) or at + 8 + size > max(end, view.size):
            if any(view.read(at, min(end - at, 4096))) or not any(counts):
                yield Fault(at, "a chunk is broken, or the one before it has the wrong size")
            elif end - at > 4096:
                yield Fault(at, "zeros stand where the next chunk should be")
            return
        elif kind[:2].isdigit() and kind[2:] in (b"dc", b"db") and int(kind[:2]) < len(durations):
            stream = int(kind[:2])
            time, counts[stream] = counts[stream] * durations[stream], counts[stream] + 1
            if durations[stream] and size:  # An empty chunk repeats the last picture.
                yield read_jpeg_picture(view, at + 8, size, f"picture {counts[stream]}", time)
        at += 12 if kind in (b"RIFF", b"LIST") else 8 + size + size % 2
