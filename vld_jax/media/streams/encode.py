"""Encoding, in the papers' low-delay setting unless told otherwise."""

import itertools
import threading
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import av

from vld_jax.media.bitstream.codec import Encoding
from vld_jax.media.containers.annex_b import split_nals
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.errors import InputError

_OPENING = threading.Lock()  # The first encoder to open fills x265's global tables.


def encode(
    pictures: Iterable[YuvPicture],
    qp: int,
    x265: Mapping[str, object] | None = None,
    preset: str = "medium",
    rate: float = 25.0,
    *,
    encoding: Encoding,
) -> Iterator[list[bytes]]:
    """Yields the access units in decoding order. `x265` overrides the encoder's parameters."""
    pictures = iter(pictures)
    first = next(pictures, None)
    if first is None:
        return
    encoder: Any = av.CodecContext.create(encoding.encoder, "w")
    encoder.options = encoding.encoder_options(first.shape, qp, x265 or {}, preset)
    encoder.height, encoder.width, encoder.pix_fmt = *first.shape, "yuv420p"
    encoder.framerate = Fraction(rate).limit_denominator(1001)
    encoder.time_base = 1 / encoder.framerate
    encoder.colorspace = first.matrix
    try:
        with _OPENING:
            encoder.open()
    except av.FFmpegError as error:
        name = encoding.encoder.removeprefix("lib")
        raise InputError(f"{name} refuses these settings ({error.strerror})") from None
    for index, picture in enumerate(itertools.chain([first], pictures)):
        if picture.shape != first.shape:
            raise InputError(f"the picture size changes at picture {index}")
        frame = picture_to_frame(picture)
        frame.pts = index
        yield from map(_nals, encoder.encode(frame))
    yield from map(_nals, encoder.encode(None))


def structure_parameters(encoding: Encoding, bframes: int, slices: int) -> dict[str, object]:
    """For a fixed number of B pictures between the others, and of slices in each picture."""
    parameters: dict[str, object] = {}
    if bframes:
        parameters |= {"bframes": bframes, "b-adapt": 0, "rc-lookahead": bframes + 1}
    if slices > 1:
        parameters |= {"slices": slices}
    if slices > 1 and encoding.encoder == "libx265":  # It needs wavefronts, and so a pool.
        parameters |= {"wpp": 1, "pools": 1}
    return parameters


def _nals(packet: av.Packet) -> list[bytes]:
    """x264 cannot be told to leave out the message that lists its settings."""
    return [nal for nal in split_nals(bytes(packet)) if b"x264 - core" not in nal[:64]]
