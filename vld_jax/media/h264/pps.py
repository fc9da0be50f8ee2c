"""The picture parameter set (H.264 7.3.2.2), as far as parsing slices needs it."""

import contextlib
import dataclasses
import functools

from vld_jax.media.bitstream.bits import BitReader, Malformed
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.sets import oddity_count
from vld_jax.media.h264.sps import skip_scaling_lists


@dataclasses.dataclass
class Pps:
    id: int = 0
    sps_id: int = 0
    cabac: bool = False
    has_bottom_order: bool = False
    slice_groups: bool = False  # If so, the fields below were not read.
    reference_counts: tuple[int, int] = (1, 1)
    weighted_p: bool = False
    weighted_b: bool = False  # With weights in the slice header
    qp: int = 26
    controls_deblocking: bool = False
    constrained_intra: bool = False
    has_redundant_count: bool = False
    allows_large_transform: bool = False
    oddities: int | None = oddity_count()

    @functools.cached_property
    def without_extensions(self) -> "Pps":
        """Below the High profile, decoders ignore what some encoders leave after the set."""
        return dataclasses.replace(self, allows_large_transform=False)


@functools.lru_cache(maxsize=64)
def parse_pps(nal: bytes) -> Pps:
    data = unescape(nal).rstrip(b"\0")
    reader = BitReader(data, 8)
    pps = Pps(reader.unsigned(255), reader.unsigned(31), reader.flag(), reader.flag())
    pps.slice_groups = reader.unsigned(7) > 0
    if pps.slice_groups:
        return pps
    pps.reference_counts = reader.unsigned(31) + 1, reader.unsigned(31) + 1
    pps.weighted_p, pps.weighted_b = reader.flag(), reader.index(3) == 1
    pps.qp = 26 + reader.signed(-62, 25)
    switching_qp, chroma_offset = reader.signed(), reader.signed(-12, 12)
    pps.controls_deblocking, pps.constrained_intra = reader.flag(), reader.flag()
    pps.has_redundant_count = reader.flag()
    stop_bit = 8 * len(data) - (data[-1] & -data[-1]).bit_length()
    pps.oddities = 0 if reader.position == stop_bit else None
    if reader.position < stop_bit:
        pps.allows_large_transform = reader.flag()
        pps.oddities = _oddities_of_rest(reader, pps, chroma_offset)
    if pps.oddities is not None:
        rare = (pps.id, pps.sps_id, switching_qp, pps.constrained_intra, pps.has_redundant_count)
        pps.oddities += sum(map(bool, rare))
    return pps


def _oddities_of_rest(reader: BitReader, pps: Pps, chroma_offset: int) -> int | None:
    """The number of scaling lists depends on the sequence's format, so both are tried."""
    start = reader.position
    for large_lists in (2, 6):
        reader.position = start
        with contextlib.suppress(Malformed):
            has_lists = reader.flag()
            skip_scaling_lists(reader, has_lists * (6 + large_lists * pps.allows_large_transform))
            differs = reader.signed(-12, 12) != chroma_offset
            if reader.ends_here():
                return has_lists + differs + reader.has_bytes_left
    return None
