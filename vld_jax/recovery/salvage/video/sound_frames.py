"""Finding the frames of compressed sound other than AAC. A decoder confirms each."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import Any

import av

from vld_jax.media.streams.decode import padded_packet

# How a frame begins. FFmpeg's parser for these reads its length from its header.
SIZED = {
    "ac3": b"\x0b\x77",
    "eac3": b"\x0b\x77",
    "mp3": b"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]",
    "mp2": b"\xff[\xf4\xf5\xfc\xfd]",
    "dts": b"\x7f\xfe\x80\x01",
}
_FLAC = b"\xff[\xf8\xf9]"
_LONGEST_FRAME = 2**14  # Bytes, in those
_MOST_TRIES = 16  # Of the later marks, one of which ends a frame


def strict_decoder(codec: str, extradata: bytes, rate: int, channels: int) -> Any:
    decoder: Any = av.CodecContext.create(codec, "r")
    decoder.extradata, decoder.sample_rate = extradata or None, rate
    decoder.layout, decoder.options = f"{channels}c", {"err_detect": "crccheck+explode"}
    return decoder


def decodes(decoder: Any, data: bytes) -> list[Any] | None:
    """Its frames, or None if it is broken."""
    try:
        return decoder.decode(padded_packet(data)) if data else None
    except av.FFmpegError:
        with contextlib.suppress(av.FFmpegError):
            decoder.flush_buffers()
        return None


class FrameFinder:
    """A codec with no mark at a frame's start can be found only if each frame lies alone."""

    def __init__(self, codec: str, extradata: bytes, rate: int, channels: int) -> None:
        self._codec, self._channels, self._seen = codec, channels, set[int]()
        self._decoder = strict_decoder(codec, extradata, rate, channels)
        self._opening = re.compile(SIZED.get(codec) or (_FLAC if codec == "flac" else b"\\A"))

    def frames(self, data: bytes) -> Iterator[tuple[int, int]]:
        """Their offsets and sizes."""
        at = 0
        while at < len(data) and (match := self._opening.search(data, at)):
            start = match.start()
            size = next(
                (n for n in self._sizes(data, start) if self._is_frame(data[start : start + n])), 0
            )
            if size:
                self._seen.add(size)
                yield start, size
            at = start + max(size, 1)

    def _sizes(self, data: bytes, start: int) -> Iterator[int]:
        """The likeliest first. A parser may need to see the next frame's beginning."""
        if self._codec in SIZED:
            parser: Any = av.CodecContext.create(self._codec, "r")
            yield from (
                each.size for each in parser.parse(data[start : start + _LONGEST_FRAME])[:1]
            )
            yield from (size for size in self._seen if start + size <= len(data))
        later = self._opening.finditer(data, start + 1, start + 8 * _LONGEST_FRAME)
        yield from (each.start() - start for each in itertools.islice(later, _MOST_TRIES))
        yield len(data) - start

    def _is_frame(self, data: bytes) -> bool:
        frames = decodes(self._decoder, data)
        return bool(frames and len(frames[0].layout.channels) == self._channels)
