"""HEVC in RTP (RFC 7798): single NAL units, aggregation packets and fragmentation units."""

from collections.abc import Iterator, Sequence

from vld_jax.media.bitstream import payload_format
from vld_jax.media.bitstream.payload_format import END, START, Packetiser, sized, split_sized
from vld_jax.media.hevc.nal import CRA, PPS, SPS, SUFFIX_SEI, VPS, is_picture_data, nal_type

AGGREGATION, FRAGMENT, CONTENT_INFORMATION = 48, 49, 50
_DEFINED_TYPES = {*range(10), *range(16, CRA + 1), *range(VPS, SUFFIX_SEI + 1)}


class Contents(payload_format.Contents):
    __slots__ = ()

    @property
    def usual(self) -> bool:
        first, second = self.header
        return first & 0x81 == 0 and 1 <= second <= 7 and first >> 1 in _DEFINED_TYPES


def parse_payload(payload: bytes, numbered: bool = False) -> Contents | None:
    """None if it is malformed. `numbered` packets carry decoding order numbers."""
    if len(payload) > 4 and nal_type(payload) == CONTENT_INFORMATION:
        extension = int.from_bytes(payload[2:4]) >> 4 & 31
        payload = bytes([payload[2] & 0xFE | payload[0] & 1, payload[1]]) + payload[4 + extension :]
    if len(payload) < 2:
        return None
    kind, skip = nal_type(payload), 2 * numbered
    if kind == FRAGMENT:
        return _fragment(payload, skip)
    order = int.from_bytes(payload[2:4]) if numbered else None
    if kind != AGGREGATION:
        return Contents((payload[:2] + payload[2 + skip :],), payload[:2], order=order)
    nals = split_sized(payload[2 + skip :], shortest=2, between=numbered)
    return Contents(nals, nals[0][:2], order=order) if nals else None


def _fragment(payload: bytes, number_size: int) -> Contents | None:
    if len(payload) < 3:
        return None
    header = bytes([payload[0] & 0x81 | (payload[2] & 63) << 1, payload[1]])
    opens, closes = bool(payload[2] & START), bool(payload[2] & END)
    if not opens:
        return Contents((payload[3:],), header, opens, closes)
    order = int.from_bytes(payload[3:5]) if number_size else None
    return Contents((header + payload[3 + number_size :],), header, opens, closes, order)


def _is_aggregate(payload: bytes) -> bool:
    return payload[:1] == bytes([AGGREGATION << 1])


def _aggregate(nals: Sequence[bytes]) -> bytes:
    lowest_layer = min(int.from_bytes(nal[:2]) & 0x1F8 for nal in nals)
    header = AGGREGATION << 9 | lowest_layer | min(nal[1] & 7 for nal in nals)
    return header.to_bytes(2) + sized(nals)


def _fragment_header(nal: bytes, flags: int) -> bytes:
    return bytes([nal[0] & 0x81 | FRAGMENT << 1, nal[1], flags | nal_type(nal)])


def packetise(unit: Sequence[bytes], limit: int) -> Iterator[bytes]:
    return Packetiser(2, is_picture_data, _aggregate, _fragment_header)(unit, limit)


RFC_7798 = payload_format.PayloadFormat(
    parse=parse_payload,
    packetise=packetise,
    is_aggregate=_is_aggregate,
    fragment_header=_fragment_header,
    header_size=3,
    unreadable=Contents((), b"\0\0", opens=False, closes=False),
    names=("H265", "HEVC"),
    set_attributes={VPS: "sprop-vps", SPS: "sprop-sps", PPS: "sprop-pps"},
    depth_attribute="sprop-max-don-diff",
)
