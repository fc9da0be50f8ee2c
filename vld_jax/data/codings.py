"""The ways in which lists are encoded."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.codecs import codec_named
from vld_jax.media.streams.encode import encode, structure_parameters
from vld_jax.media.video.picture import YuvPicture

_HIGHEST_QP = 51
# The tools of HM's low-delay P configuration, and none of x265's tuning for the eye
_LIKE_HM = {
    **{"amp": 1, "rect": 1, "tskip": 1, "max-merge": 5, "tu-inter-depth": 3, "tu-intra-depth": 3},
    **{"me": "star", "merange": 64, "subme": 3, "rdoq-level": 2, "early-skip": 0, "weightp": 0},
    **{"psy-rd": 0, "psy-rdoq": 0},
}


class Coding(NamedTuple):
    codec: Codec
    parameters: Mapping[str, object]
    tree_side: int  # Of the squares that are coded one after another
    inter_offset: int = 0  # Added to the QP of the pictures after the first

    def structured(self, bframes: int, slices: int) -> "Coding":
        more = structure_parameters(self.codec.encoding, bframes, slices)
        return self._replace(parameters={**self.parameters, **more})

    def encode(
        self, pictures: Sequence[YuvPicture], qp: int, preset: str = "medium"
    ) -> list[list[bytes]]:
        parameters, inter_qp = dict(self.parameters), min(qp + self.inter_offset, _HIGHEST_QP)
        if inter_qp > qp:  # Six steps of the QP double the quantiser's step.
            parameters["ipratio"] = 2 ** ((inter_qp - qp) / 6)
        return list(encode(pictures, inter_qp, parameters, preset, encoding=self.codec.encoding))


CODINGS = {
    "hevc": Coding(codec_named("hevc"), {}, 64),
    "h264": Coding(codec_named("h264"), {"cabac": 1}, 16),
    "h264-cavlc": Coding(codec_named("h264"), {"cabac": 0}, 16),
    "hevc-hm": Coding(codec_named("hevc"), _LIKE_HM, 64, inter_offset=3),
}
DEFAULT_CODING = "hevc"
