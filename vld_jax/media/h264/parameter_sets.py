"""The parameter sets in force at one point of a stream."""

import contextlib
from collections.abc import Iterable

from vld_jax.media.bitstream.bits import Malformed
from vld_jax.media.bitstream.sets import BaseSets
from vld_jax.media.h264.nal import PROFILES, SPS, SUBSET_SPS, is_parameter_set, nal_type
from vld_jax.media.h264.pps import Pps, parse_pps
from vld_jax.media.h264.sps import Sps, parse_sps
from vld_jax.media.video.picture import check_size


class ParameterSets(BaseSets[Sps, Pps]):
    layered = False  # A set of a further layer has come.

    @property
    def allows_partitions(self) -> bool:
        return any(sps.is_extended for sps in self.sequence.values())

    @property
    def is_arithmetic(self) -> bool:
        return all(pps.cabac for pps in self.picture.values())

    def update(self, nals: Iterable[bytes]) -> None:
        for nal in nals:
            self.layered |= len(nal) > 2 and nal_type(nal) == SUBSET_SPS and nal[1] in PROFILES
            with contextlib.suppress(Malformed):
                if not is_parameter_set(nal):
                    continue
                if nal_type(nal) == SPS:
                    sps = parse_sps(nal)
                    check_size(16 * sps.columns, 16 * sps.rows, "the stream's picture size")
                    self.sequence[sps.id] = sps
                else:
                    pps = parse_pps(nal)
                    self.picture[pps.id] = pps


def set_identifier(nal: bytes) -> int:
    return parse_sps(nal).id if nal_type(nal) == SPS else parse_pps(nal).id
