"""The parameter sets in force at one point of a stream."""

import contextlib
from collections.abc import Iterable

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.bitstream.sets import BaseSets
from vld_jax.media.hevc.nal import PPS, SPS, VPS, is_parameter_set, nal_type
from vld_jax.media.hevc.pps import Pps, parse_pps
from vld_jax.media.hevc.sps import Sps, parse_sps
from vld_jax.media.video.picture import check_size


class ParameterSets(BaseSets[Sps, Pps]):
    layers: int | None = None

    def update(self, nals: Iterable[bytes]) -> None:
        for nal in filter(is_parameter_set, nals):
            with contextlib.suppress(Malformed):
                if nal_type(nal) == SPS:
                    sps = parse_sps(nal)
                    check_size(sps.width, sps.height, "the stream's picture size")
                    self.sequence[sps.id] = sps
                elif nal_type(nal) == PPS:
                    pps = parse_pps(nal)
                    self.picture[pps.id] = pps
                else:
                    self.layers = (int.from_bytes(nal[2:4]) >> 4 & 63) + 1


def set_identifier(nal: bytes) -> int:
    if nal_type(nal) == VPS:
        return nal[2] >> 4
    return parse_sps(nal).id if nal_type(nal) == SPS else parse_pps(nal).id
