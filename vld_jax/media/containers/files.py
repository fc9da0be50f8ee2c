"""The NAL units of a file: Annex B, or a container such as MP4."""

from collections.abc import Iterator
from pathlib import Path

import av
from av.bitstream import BitStreamFilterContext

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.annex_b import iter_nals, split_nals
from vld_jax.media.video.ffmpeg_input import open_container, video_stream
from vld_jax.media.video.images import photo_brand
from vld_jax.support.errors import InputError

ANNEX_B_SUFFIXES = {suffix for codec in CODECS for suffix in codec.storage.suffixes}
_HEAD = 2**16
_BY_NAME = {codec.name: codec for codec in CODECS}


def annex_b_codec(path: Path) -> Codec | None:
    """The codec whose byte streams open as this file does, whatever its name."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    is_boxed = head[4:8] == b"ftyp" or head[:1] == head[188:189] == b"G" or head[:2] == b"\x1aE"
    if path.suffix.lower() in ANNEX_B_SUFFIXES and not is_boxed:  # It may be cut anywhere.
        head = head[max(head.find(b"\0\0\1"), 0) :]
    return opening_codec(head, path.suffix)


def opening_codec(head: bytes, suffix: str) -> Codec | None:
    """A stream that was joined in the middle goes by its first sequence set, or by its suffix."""
    if not head.startswith(b"\0\0") or not head[:64].lstrip(b"\0").startswith(b"\1"):
        return None
    named = next((codec for codec in CODECS if suffix.lower() in codec.storage.suffixes), None)
    nals = split_nals(head[:_HEAD])
    for nal in nals[:1] if nals and nals[0][0] >= 0x80 else nals:  # MPEG's have the top bit set.
        for codec in CODECS:
            if (
                codec.syntax.is_sequence_set(nal)
                and codec.syntax.opens_stream(nal)
                and codec.syntax.is_well_formed(nal)
            ):
                return codec
    return next((codec for codec in CODECS if nals and codec.syntax.opens_stream(nals[0])), named)


def codec_of(path: Path) -> Codec | None:
    """None unless it is a file whose NAL units we can read."""
    if not path.is_file() or photo_brand(path):
        return None
    if codec := annex_b_codec(path):
        return codec
    try:
        with open_container(path) as container:
            return _BY_NAME.get(video_stream(container, path).codec_context.name)
    except InputError:
        return None


def read_nals(path: Path) -> Iterator[bytes]:
    if annex_b_codec(path):
        with path.open("rb") as file:
            yield from iter_nals(iter(lambda: file.read(2**20), b""), path)
    else:
        yield from iter_nals(_container_chunks(path), path)


def _container_chunks(path: Path) -> Iterator[bytes]:
    with open_container(path) as container:
        stream = video_stream(container, path)
        if (name := stream.codec_context.name) not in _BY_NAME:
            known = " or ".join(codec.title for codec in CODECS)
            raise InputError(f"{path}: it holds {name}, not {known}")
        try:
            to_annex_b = BitStreamFilterContext(f"{name}_mp4toannexb", stream)
            for packet in container.demux(stream):
                yield from map(bytes, to_annex_b.filter(packet if packet.size else None))
        except av.FFmpegError as error:
            raise InputError(f"{path}: damaged or cut off ({error.strerror})") from None
