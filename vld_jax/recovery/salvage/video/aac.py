"""Finding AAC frames, which have no header and no length. A decoder tells where each ends."""

import bisect
import functools
import itertools
import re
from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from vld_jax.media.streams.decode import padded_packet

RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
SAMPLES_A_FRAME = 1024
_LOW_COMPLEXITY = 2
_MOST_BYTES_A_CHANNEL = 768
_QUICK_TRIES = 6
_SURE_BYTES = 64
# A frame opens with its first channel element, or with a fill element.
_SINGLE_CHANNEL, _CHANNEL_PAIR, _FILL = b"[\0\1]", b"[\x20\x21]", b"[\xc0-\xdf]"
# It ends with the three ones of ID_END and then zeros, of which some may be in the byte before.
_LAST_BYTES = (
    bytes(byte for byte in range(1, 256) if (byte // (byte & -byte)) % 8 == 7) + b"\x80\xc0"
)
_END = b"[%s]" % re.escape(_LAST_BYTES)


def configuration(rate: int, channels: int) -> bytes:
    """The AudioSpecificConfig of AAC-LC (ISO/IEC 14496-3, 1.6.2.1)."""
    return (_LOW_COMPLEXITY << 11 | RATES.index(rate) << 7 | channels << 3).to_bytes(2)


@functools.cache
def silence_for(record: bytes) -> bytes | None:
    """One frame of it, for mono or stereo AAC-LC with that AudioSpecificConfig."""
    fields = int.from_bytes(record[:2].ljust(2, b"\0"))
    kind, index, channels = fields >> 11, fields >> 7 & 15, fields >> 3 & 15
    if kind != _LOW_COMPLEXITY or index >= len(RATES) or channels not in (1, 2):
        return None
    rate, layout = RATES[index], ("mono", "stereo")[channels - 1]
    encoder: Any = av.CodecContext.create("aac", "w")
    encoder.sample_rate, encoder.layout, encoder.format = rate, layout, "fltp"
    zeros = np.zeros((encoder.channels, 4 * SAMPLES_A_FRAME), np.float32)
    frame = av.AudioFrame.from_ndarray(zeros, "fltp", layout)
    frame.sample_rate = rate
    return bytes(encoder.encode(frame)[-1])


class FrameFinder:
    def __init__(self, extradata: bytes, channels: int) -> None:
        self._extradata, self._channels = extradata, channels
        self._longest = _MOST_BYTES_A_CHANNEL * channels
        first = _CHANNEL_PAIR if channels == 2 else _SINGLE_CHANNEL
        self._opening, self._last_follower = re.compile(b"%s|%s" % (first, _FILL)), b""
        self._channel_element = re.compile(first + b"(?!\0\0)")
        self._decoder = self._new_decoder()

    def _new_decoder(self) -> Any:
        decoder: Any = av.CodecContext.create("aac", "r")
        decoder.extradata, decoder.options = self._extradata, {"err_detect": "explode"}
        return decoder

    def frames(self, data: bytes) -> Iterator[tuple[int, int]]:
        """Their offsets and sizes. Amid other data, one short frame alone may be chance."""
        start: int | None = 0
        while start is not None:
            run, end = [], start
            is_frame = not start or self._opens_with_frame(data[start : start + self._longest])
            while is_frame and (size := self._size_at(data, end)):
                run.append((end, size))
                end += size
            is_sound = len(run) > 1 or not start or end == len(data) or end - start > _SURE_BYTES
            yield from run if is_sound else ()
            found = self._channel_element.search(data, end if run and is_sound else start + 1)
            start = found.start() if found else None

    def _size_at(self, data: bytes, start: int) -> int | None:
        """A frame ends with the shortest beginning of the data that decodes."""
        if not self._opening.match(data, start):
            return None
        window = data[start : start + self._longest + 1]
        # Most frames are followed by one that opens as they do, or by what followed the last.
        likely = b"%s(?=[%s]|\\Z)" % (_END, re.escape(window[:1] + self._last_follower))
        ends = (
            match.end() for match in itertools.islice(re.finditer(likely, window), _QUICK_TRIES)
        )
        end = next((each for each in ends if self._opens_with_frame(window[:each])), None)
        if end and not self._opens_with_frame(window[: end - 1]):
            return end
        if not end and not self._opens_with_frame(window):
            return None
        sizes = range(end or len(window))
        size = bisect.bisect(sizes, False, 1, key=lambda n: self._opens_with_frame(window[:n]))
        self._last_follower = window[size : size + 1]
        return size

    def _opens_with_frame(self, data: bytes) -> bool:
        try:
            frames = self._decoder.decode(padded_packet(data))
        except av.FFmpegError as error:
            # The first frame is decoded as the packet is sent, and the rest as frames are received.
            if is_later := "receive_frame" in str(error):
                self._decoder.flush_buffers()
            return is_later
        if frames and len(frames[0].layout.channels) != self._channels:
            self._decoder = self._new_decoder()
            return False
        return bool(frames)
