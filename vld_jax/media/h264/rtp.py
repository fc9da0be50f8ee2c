"""H.264 in RTP (RFC 6184): single NAL units, STAP-A and FU-A."""

from collections.abc import Sequence

from vld_jax.media.bitstream import payload_format
from vld_jax.media.bitstream.payload_format import END, START, sized, split_sized
from vld_jax.media.h264 import nal as nals

AGGREGATION, FRAGMENT = 24, 28
_INTERLEAVED = (25, 26, 27, 29)
_USUAL_TYPES = {nals.SLICE, *range(nals.IDR, nals.SUBSET_SPS + 1), 20}


class Contents(payload_format.Contents):
    __slots__ = ()

    @property
    def usual(self) -> bool:
        return self.header[0] < 0x80 and nals.nal_type(self.header) in _USUAL_TYPES


def parse_payload(payload: bytes, numbered: bool = False) -> Contents | None:
    """None if it is malformed. Only the interleaved mode is `numbered`."""
    if not payload or (kind := nals.nal_type(payload)) in _INTERLEAVED:
        return None
    if kind == AGGREGATION:
        pieces = split_sized(payload[1:], shortest=1)
        return Contents(pieces, pieces[0][:1]) if pieces else None
    if kind != FRAGMENT:
        return Contents((payload,), payload[:1])
    if len(payload) < 2:
        return None
    header = bytes([payload[0] & 0xE0 | payload[1] & 31])
    opens, closes = bool(payload[1] & START), bool(payload[1] & END)
    return Contents((header + payload[2:] if opens else payload[2:],), header, opens, closes)


def _is_aggregate(payload: bytes) -> bool:
    return bool(payload) and nals.nal_type(payload) == AGGREGATION


def _is_interleaved(payload: bytes) -> bool:
    """A STAP-B or an FU-B that is well formed."""
    if len(payload) < 5 or payload[0] & 0x9F not in (25, 29):
        return False
    if payload[0] & 31 == 29:
        return payload[1] in (START | nals.SLICE, START | nals.IDR)
    return bool(split_sized(payload[3:], shortest=1))


def _aggregate(units: Sequence[bytes]) -> bytes:
    return bytes([max(nal[0] & 0x60 for nal in units) | AGGREGATION]) + sized(units)


def _fragment_header(nal: bytes, flags: int) -> bytes:
    return bytes([nal[0] & 0xE0 | FRAGMENT, flags | nals.nal_type(nal)])


packetise = payload_format.Packetiser(1, nals.is_picture_data, _aggregate, _fragment_header)

RFC_6184 = payload_format.PayloadFormat(
    parse=parse_payload,
    packetise=packetise,
    is_aggregate=_is_aggregate,
    fragment_header=_fragment_header,
    header_size=2,
    unreadable=Contents((), b"\1", opens=False, closes=False),
    names=("H264",),
    set_attributes={nals.SPS: "sprop-parameter-sets", nals.PPS: "sprop-parameter-sets"},
    depth_attribute="sprop-interleaving-depth",
    fixed_attributes=("packetization-mode=1",),
    is_interleaved=_is_interleaved,
)
