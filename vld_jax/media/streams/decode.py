"""Decoding without concealment: a sample that the decoder never writes is zero."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import av
import numpy as np
from av.codec.context import Flags, Flags2

from vld_jax.media.bitstream.codec import Position, Syntax
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.media.video.frames import frame_planes, frame_to_yuv
from vld_jax.media.video.picture import MAX_PIXELS, YuvPicture

# One damaged header must not make us clear a picture that FFmpeg still predicts from.
_HEADERS_TO_AGREE = 3
_MAX_HELD_FRAMES = 64


@dataclasses.dataclass(frozen=True)
class Decoded:
    """Valid until the decoder's next call, so take the picture at once."""

    index: int  # Of its access unit, in decoding order
    frame: av.VideoFrame  # As coded, before cropping
    window: tuple[int, int, int, int]  # Top, left, height and width of what is shown
    order: tuple[int, int] = (0, 0)

    def picture(self) -> YuvPicture:
        top, left, height, width = self.window
        return frame_to_yuv(self.frame).crop(top // 2 * 2, left // 2 * 2, height, width)


def padded_packet(data: bytes) -> av.Packet:
    packet = av.Packet(len(data))  # Unlike Packet(data), it has the padding that FFmpeg reads.
    packet.update(data)
    return packet


class Decoder:
    """FFmpeg's decoder on one thread, fed one access unit at a time.

    FFmpeg reuses frame buffers without clearing them, so a lost area would show an old picture.
    We therefore hold each frame until the stream stops referring to it, and zero it first.

    A picture with a missing reference is dropped, unless `guess_references` predicts it from grey.
    """

    def __init__(self, guess_references: bool = False, *, syntax: Syntax) -> None:
        self._context: Any = av.CodecContext.create(syntax.name, "r")
        self._context.thread_count = 1
        self._context.options = {"max_pixels": str(MAX_PIXELS), **syntax.decoder_options}
        self._context.flags2 |= Flags2.ignore_crop  # So that all of a buffer can be zeroed
        if guess_references:
            self._context.flags |= Flags.output_corrupt
        else:
            self._context.flags &= ~Flags.output_corrupt
        self._order = syntax.order_tracker()
        self._recent: collections.deque[Position] = collections.deque(maxlen=_HEADERS_TO_AGREE)
        self._awaited: dict[int, Position] = {}
        self._held: collections.deque[tuple[Position, av.VideoFrame]] = collections.deque(
            maxlen=_MAX_HELD_FRAMES
        )
        self.units_fed = 0

    def feed(self, unit: Sequence[bytes]) -> list[Decoded]:
        """The pictures that are now due for display, which may be earlier ones or none."""
        self.release_unreferenced()
        if position := self._order.advance(unit):
            self._recent.append(position)
        if self._recent:
            self._awaited[self.units_fed] = self._recent[-1]
        if len(self._awaited) > 4 * _MAX_HELD_FRAMES:  # Some pictures never come out.
            del self._awaited[next(iter(self._awaited))]
        data = join_nals(unit)
        packet = padded_packet(data)
        packet.pts = self.units_fed
        self.units_fed += 1
        return self._decode(packet) if data else []

    def flush(self) -> list[Decoded]:
        """The remaining pictures. The decoder cannot be fed afterwards."""
        return self._decode(None)

    def _decode(self, packet: av.Packet | None) -> list[Decoded]:
        frames: list[Any] = []
        with contextlib.suppress(av.FFmpegError):
            frames = self._context.decode(packet)
        decoded = []
        for frame in frames:
            if position := self._awaited.pop(frame.pts, None):
                self._held.append((position, frame))
                decoded.append(Decoded(frame.pts, frame, position.sps.window, position.order))
        return decoded

    def release_unreferenced(self) -> None:
        for _ in range(len(self._held)):
            position, frame = self._held.popleft()
            if any(recent.keeps(position) for recent in self._recent):
                self._held.append((position, frame))
            else:
                for plane in frame_planes(frame):
                    np.copyto(plane, 0)


def decode_units(
    units: Iterable[Sequence[bytes]], syntax: Syntax, guess_references: bool = False
) -> Iterator[Decoded]:
    """The pictures of a stream in display order."""
    decoder = Decoder(guess_references, syntax=syntax)
    for unit in units:
        yield from decoder.feed(unit)
    yield from decoder.flush()


def decode_leniently(units: Iterable[Sequence[bytes]], syntax: Syntax) -> Iterator[Decoded]:
    """Also the pictures that lack a reference."""
    decoder, restarts = Decoder(True, syntax=syntax), Restarts(syntax)
    for unit in units:
        starts_afresh, nals = restarts.prepare(unit)
        if starts_afresh:
            yield from decoder.flush()
            decoder = Decoder(True, syntax=syntax)
        yield from decoder.feed(nals)
    yield from decoder.flush()


class Restarts:
    """FFmpeg never lets go of references that it had to make up, and they get in the way."""

    def __init__(self, syntax: Syntax) -> None:
        self._syntax, self._sets = syntax, SentSets(syntax=syntax)
        self._needs_sets = self._is_anchored = False

    def prepare(self, unit: Sequence[bytes]) -> tuple[bool, list[bytes]]:
        """Whether it should go to a new decoder, and what to feed. Nothing, if it has no slice."""
        syntax, slices = self._syntax, list(filter(self._syntax.is_slice, unit))
        starts_afresh = any(
            syntax.is_refresh(nal) or (syntax.is_random_access(nal) and not self._is_anchored)
            for nal in slices
        )
        sets = self._sets.nals() if self._needs_sets or starts_afresh else []
        self._sets.update(unit)
        self._needs_sets, self._is_anchored = not slices, self._is_anchored or starts_afresh
        return starts_afresh, [*sets, *unit] if slices else []

    def note_crash(self) -> None:
        self._needs_sets, self._is_anchored = True, False


def decode_last(units: Sequence[Sequence[bytes]], syntax: Syntax) -> Decoded | None:
    """The picture of the last access unit, or None if it does not decode."""
    last = [each for each in decode_units(units, syntax) if each.index == len(units) - 1]
    return last[0] if last else None
