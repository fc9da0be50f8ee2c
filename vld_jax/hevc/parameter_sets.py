"""The parameter sets in force at one point of a stream."""

import contextlib
from collections.abc import Iterable

from vld_jax.bitstream.bits import Malformed, Unsupported
from vld_jax.hevc.nal import PPS, SPS, VPS, is_parameter_set, nal_type
from vld_jax.hevc.pps import Pps, parse_pps
from vld_jax.hevc.sps import Sps, parse_sps
from vld_jax.video.picture import check_size


class ParameterSets:
    def __init__(self, nals: Iterable[bytes] = ()) -> None:
        self.sequence: dict[int, Sps] = {}
        self.picture: dict[int, Pps] = {}
        self.padding = 0
        self.layers: int | None = None
        self.update(nals)

    def update(self, nals: Iterable[bytes]) -> None:
        """Takes in the parameter sets among `nals`. Like a decoder, it ignores malformed ones.

        Raises InputError for a picture size over the limit.
        """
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

    def copy(self) -> "ParameterSets":
        twin = ParameterSets()
        twin.sequence, twin.picture = dict(self.sequence), dict(self.picture)
        twin.padding, twin.layers = self.padding, self.layers
        return twin

    def find(self, pps_id: int) -> tuple[Sps, Pps]:
        if not self.picture:
            raise Unsupported("the stream's parameter sets are missing")
        if pps_id not in self.picture:
            raise Malformed("it names a parameter set that was never sent", 4)
        pps = self.picture[pps_id]
        if pps.sps_id not in self.sequence:
            raise Unsupported("the stream's sequence parameter set is missing")
        sps = self.sequence[pps.sps_id]
        return sps, pps if sps.allows_extensions else pps.without_extensions


def set_identifier(nal: bytes) -> int:
    if nal_type(nal) == VPS:
        return nal[2] >> 4
    return parse_sps(nal).id if nal_type(nal) == SPS else parse_pps(nal).id
