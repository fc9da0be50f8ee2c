"""The ways in which lists are encoded."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import codec_named
from vld_jax.media.streams.encode import encode, structure_parameters
from vld_jax.media.video.picture import YuvPicture


class Coding(NamedTuple):
    codec: Codec
    parameters: Mapping[str, object]
    tree_side: int  # Of the squares that are coded one after another

    def structured(self, bframes: int, slices: int) -> "Coding":
        more = structure_parameters(self.codec.encoding, bframes, slices)
        return self._replace(parameters={**self.parameters, **more})

    def encode(
        self, pictures: Sequence[YuvPicture], qp: int, preset: str = "medium"
    ) -> list[list[bytes]]:
        return list(encode(pictures, qp, self.parameters, preset, encoding=self.codec.encoding))


CODINGS = {
    "hevc": Coding(codec_named("hevc"), {}, 64),
    "h264": Coding(codec_named("h264"), {"cabac": 1}, 16),
    "h264-cavlc": Coding(codec_named("h264"), {"cabac": 0}, 16),
}
DEFAULT_CODING = "hevc"
