"""Descriptions for tracks that have lost theirs: a healthy file's, or ones that FFmpeg makes."""

import math
import struct
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av

from vld_jax.media.containers.box_tree import Node, TimeHeader, with_header
from vld_jax.media.containers.mp4_index import TABLES, Index, IndexedTrack, read_index
from vld_jax.media.containers.view import FileView
from vld_jax.media.streams.decode import padded_packet
from vld_jax.media.streams.muxing import TrackWriter, write_tracks
from vld_jax.recovery.salvage.results import Overrides
from vld_jax.recovery.salvage.video.sound import Sound
from vld_jax.recovery.salvage.video.writing import COLOURS

_MATRIX = slice(16, 52)  # In what follows a track header's duration
_ENTRY_BYTES = 86  # Of a video's description, before its boxes
_STSD = TABLES + b"/stsd"


def made_by_ffmpeg(writer: TrackWriter, muxer: str = "mp4") -> Index:
    """The index of a file with that one track."""
    with tempfile.TemporaryFile() as file:
        write_tracks(file, muxer, [writer])
        file.flush()
        index = read_index(FileView(file))
    assert index
    return index


def sound_track(sound: Sound, rate: int, frame: bytes) -> IndexedTrack:
    def write(output: Any) -> Iterator[av.Packet]:
        # The encoder is opened only for its description of the stream.
        layout = {1: "mono", 2: "stereo"}.get(sound.channels, f"{sound.channels}c")
        packet = padded_packet(frame)
        packet.stream = output.add_stream(sound.codec, rate=rate, layout=layout)
        packet.time_base, packet.is_keyframe = Fraction(1, rate), True
        packet.pts, packet.dts, packet.duration = 0, 0, sound.samples_in(len(frame))
        return iter([packet])

    return made_by_ffmpeg(write, "mov" if sound.pcm else "mp4").tracks[0]


def without_history(trak: Node) -> Node:
    """A healthy file's track, without its dates and its notes."""
    for path in (b"tkhd", b"mdia/mdhd"):
        trak = with_header(trak, path, created=0, modified=0)
    return trak.without(b"udta", b"meta", b"uuid")


def with_identifier(trak: Node, identifier: int) -> Node:
    return with_header(trak, b"tkhd", middle=identifier.to_bytes(4) + bytes(4))


def _after_duration(trak: Node) -> bytes:
    return TimeHeader.of(Node(b"tkhd", trak.payload_at(b"tkhd"))).rest


def rotation_of(trak: Node) -> int:
    """In degrees, clockwise."""
    cosine, sine = struct.unpack_from(">2i", _after_duration(trak)[_MATRIX].ljust(8, b"\0"))
    return round(math.degrees(math.atan2(sine, cosine))) % 360


def rotated(trak: Node, degrees: int) -> Node:
    cosine, sine = (round(f(math.radians(degrees))) << 16 for f in (math.cos, math.sin))
    rest = bytearray(_after_duration(trak))
    rest[_MATRIX] = struct.pack(">9i", cosine, sine, 0, -sine, cosine, 0, 0, 0, 1 << 30)
    return with_header(trak, b"tkhd", rest=bytes(rest))


def overridden(trak: Node, overrides: Overrides) -> Node:
    if overrides.rotation is not None:
        trak = rotated(trak, overrides.rotation)
    table = trak.payload_at(_STSD)
    size = int.from_bytes(table[8:12])
    entry = bytearray(table[8 : 8 + size])
    if len(entry) < _ENTRY_BYTES:
        return trak
    coded = struct.unpack_from(">2H", entry, 32)
    # Some cameras crop in the container alone.
    if overrides.size and all(0 <= a - b < 16 for a, b in zip(coded, overrides.size, strict=True)):
        struct.pack_into(">2H", entry, 32, *overrides.size)
        shown = struct.pack(">2I", *(side << 16 for side in overrides.size))
        trak = with_header(trak, b"tkhd", rest=_after_duration(trak)[:-8] + shown)
    if overrides.colour:
        if (old := entry.find(b"colr", _ENTRY_BYTES)) >= 0:
            entry[old : old + 4] = b"free"
        colour = Node(b"colr", b"nclx" + struct.pack(">3HB", *COLOURS[overrides.colour], 0))
        entry[_ENTRY_BYTES:_ENTRY_BYTES] = colour.to_bytes()
    entry[:4] = len(entry).to_bytes(4)
    return trak.with_payload(_STSD, table[:8] + entry + table[8 + size :])
