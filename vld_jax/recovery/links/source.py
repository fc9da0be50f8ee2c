"""The access units to send: a known codec's stream as it is, or any other video after encoding."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import DEFAULT_CODEC, codec_named
from vld_jax.media.containers.files import annex_b_codec, codec_of, read_nals
from vld_jax.media.pictures import read_pictures
from vld_jax.media.streams.encode import encode, structure_parameters
from vld_jax.media.video.ffmpeg_input import frame_rate
from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.errors import InputError, naming

DEFAULT_QP = 32


@dataclasses.dataclass(frozen=True)
class Source:
    """A stream is encoded again only if `qp`, `bframes`, `slices` or `x265` asks for it.

    Or if it is not in the codec to be sent: `codec_name`, or a raw stream's own, or else HEVC.
    """

    path: Path
    frames: int | None = None
    size: tuple[int, int] | None = None  # Of a raw .yuv file
    qp: int | None = None
    bframes: int = 0
    slices: int = 1
    x265: Mapping[str, object] = dataclasses.field(default_factory=dict)  # Or x264's
    codec_name: str | None = None

    def __post_init__(self) -> None:
        for name, low, high in (("qp", 0, 51), ("bframes", 0, 16), ("slices", 1, 16)):
            if not low <= (getattr(self, name) or low) <= high:
                raise InputError(f"--{name} {getattr(self, name)}: it must be from {low} to {high}")

    @property
    def rate(self) -> float:
        rate = frame_rate(self.path) if self.path.is_file() else 25.0
        return rate if 0.1 <= rate <= 1000 else 25.0

    @property
    def is_sent_as_is(self) -> bool:
        return self._is_unchanged and codec_of(self.path) is self.codec

    @property
    def codec(self) -> Codec:
        if self.codec_name:
            return codec_named(self.codec_name)
        is_raw = self._is_unchanged and self.path.is_file()
        return (is_raw and annex_b_codec(self.path)) or DEFAULT_CODEC

    @property
    def _is_unchanged(self) -> bool:
        return self.qp is None and not self.bframes and self.slices == 1 and not self.x265

    def pictures(self) -> Iterator[YuvPicture]:
        """With even sides, as x265 needs."""
        for picture in itertools.islice(read_pictures(self.path, self.size), self.frames):
            height, width = picture.shape
            yield picture.yuv().crop(0, 0, height // 2 * 2, width // 2 * 2)

    def units(self) -> Iterator[list[bytes]]:
        with naming(self.path):
            if self.is_sent_as_is:
                codec = self.codec
                nals = (nal for nal in read_nals(self.path) if len(nal) >= codec.syntax.header_size)
                yield from itertools.islice(codec.syntax.access_units(nals), self.frames)
                return
            qp = DEFAULT_QP if self.qp is None else self.qp
            encoding = self.codec.encoding
            parameters = structure_parameters(encoding, self.bframes, self.slices) | dict(self.x265)
            yield from encode(self.pictures(), qp, parameters, rate=self.rate, encoding=encoding)
