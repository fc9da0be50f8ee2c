"""Where the inner packet of a tunnel begins: GRE with ERSPAN, VXLAN, TZSP and TURN."""

from vld_jax.media.captures.link_layers import ETHERNET, WIFI, after_type, ip_offsets_in

_BRIDGED, _ERSPAN_2, _ERSPAN_3 = 0x6558, 0x88BE, 0x22EB
_HAS_SEQUENCE = 0x10
_VXLAN = b"\x08\0\0\0"
_TZSP_LINKS = {b"\0\x01": ETHERNET, b"\0\x12": WIFI}
_TZSP_PADDING, _TZSP_END = 0, 1
_STUN_COOKIE, _TURN_INDICATIONS, _TURN_DATA = b"\x21\x12\xa4\x42", (b"\0\x16", b"\0\x17"), b"\0\x13"


def in_gre(packet: bytes) -> list[int]:
    """The offsets of the IP packets inside it (RFC 2890)."""
    if len(packet) < 24 or packet[1] & 7:
        return []
    kind, start = int.from_bytes(packet[2:4]), 4 + 4 * (packet[0] & 0xB0).bit_count()
    if kind == _ERSPAN_2:  # Type I has the same number, but no sequence and no header.
        start += 8 if packet[0] & _HAS_SEQUENCE else 0
    elif kind == _ERSPAN_3:
        start += 12 + 8 * (int.from_bytes(packet[start + 11 : start + 12]) & 1)
    elif kind != _BRIDGED:
        return after_type(packet, 2, start)
    return ip_offsets_in(ETHERNET, packet, start)


def in_udp(payload: bytes) -> list[int]:
    """The same for VXLAN and TZSP. They use many ports, but neither begins as RTP or TS does."""
    if payload.startswith(_VXLAN):
        return ip_offsets_in(ETHERNET, payload, 8)
    if payload[:2] not in (b"\1\0", b"\1\1") or not (link := _TZSP_LINKS.get(payload[2:4])):
        return []
    at = 4
    while at + 1 < len(payload) and payload[at] != _TZSP_END:
        at += 1 if payload[at] == _TZSP_PADDING else 2 + payload[at + 1]
    return ip_offsets_in(link, payload, at + 1)


def relayed(payload: bytes) -> range | None:
    """Where the RTP packet lies in TURN's channel data, or in one of its indications (RFC 8656)."""
    found = None
    if payload[:2] in _TURN_INDICATIONS and payload[4:8] == _STUN_COOKIE:
        at = 20
        while at + 4 < len(payload) and payload[at : at + 2] != _TURN_DATA:
            at += 4 + (int.from_bytes(payload[at + 2 : at + 4]) + 3 & ~3)
        found = range(at + 4, at + 4 + int.from_bytes(payload[at + 2 : at + 4]))
    elif len(payload) > 16 and payload[0] >> 6 == 1:
        found = range(4, 4 + int.from_bytes(payload[2:4]))
        is_transport_stream = not len(payload) % 188 and set(payload[::188]) == {0x47}
        found = found if len(payload) - found.stop < 4 and not is_transport_stream else None
    is_rtp = found and found.stop <= len(payload) and payload[found.start] >> 6 == 2
    return found if is_rtp else None
