"""Link layers: where the IP packets lie in a frame, and what its FCS covers."""

import dataclasses
from collections.abc import Callable

from vld_jax.media.captures.files import Frame

ETHERNET, RADIOTAP = 1, 127
WIFI, _PRISM, _AVS, _PPI = 105, 119, 163, 192
BLUETOOTH_LE = (251, 256, 272)
_IP_TYPES = (0x0800, 0x86DD)
_VLAN_TYPES = (0x8100, 0x88A8, 0x9100)
_PPPOE, _MPLS = 0x8864, (0x8847, 0x8848)
SNAP = b"\xaa\xaa\x03\0\0\0"
RADIOTAP_FCS, RADIOTAP_PADDING, RADIOTAP_BAD_FCS = 0x10, 0x20, 0x40


@dataclasses.dataclass(unsafe_hash=True, slots=True)  # Frozen ones are slow to make.
class LinkFrame:
    """A frame as it was on the medium, without what the capturing driver added."""

    link_type: int
    body: bytes
    has_fcs: bool = False
    prefix: int = 0  # Bytes that the driver put before it
    padding: range = range(0)  # Where the driver put bytes inside it
    is_flagged: bool = False  # The driver says that its FCS failed.
    flags_at: int = 0  # Where it says so

    def captured_bit(self, bit: int) -> int:
        """The position of one of `body`'s bits in the captured frame."""
        return bit + 8 * (self.prefix + (len(self.padding) if bit >= 8 * self.padding.start else 0))

    def ip_offsets(self) -> list[int]:
        return _FINDERS[self.link_type](self.body)

    @property
    def is_wifi(self) -> bool:
        return self.link_type == WIFI

    @property
    def encrypted(self) -> bool:
        return self.link_type == WIFI and _is_data(self.body) and self.body[1] & 0x40 != 0


def unwrap(frame: Frame) -> LinkFrame | None:
    """None for a link type that we do not know."""
    data, kind = frame.data, frame.link_type
    if kind == RADIOTAP:
        return _radiotap(data)
    prefix = 0
    if kind == _PPI:
        prefix, kind = int.from_bytes(data[2:4], "little"), int.from_bytes(data[4:8], "little")
    elif kind in (_PRISM, _AVS):
        is_avs = data.startswith(b"\x80\x21\x10")
        prefix, kind = int.from_bytes(data[4:8], "big" if is_avs else "little"), WIFI
    return LinkFrame(kind, data[prefix:], frame.has_fcs, prefix) if kind in _FINDERS else None


def ip_offsets_in(link_type: int, data: bytes, start: int) -> list[int]:
    """Of a frame that a tunnel carries from this byte on."""
    return [start + each for each in _FINDERS[link_type](data[start:])]


def _radiotap(data: bytes) -> LinkFrame:
    length, present = int.from_bytes(data[2:4], "little"), int.from_bytes(data[4:8], "little")
    position = 8
    while position < min(length, len(data)) and data[position - 1] & 0x80:  # More bitmaps
        position += 4
    if present & 1:  # The 64-bit timer comes before the flags.
        position += -position % 8 + 8
    flags = int.from_bytes(data[position : position + 1]) if present & 2 else 0
    body, padding = data[length:], range(0)
    if flags & RADIOTAP_PADDING and _is_data(body):
        header = _wifi_header_size(body)
        padding = range(header, header + -header % 4)
        body = body[:header] + body[padding.stop :]
    has_fcs, is_flagged = bool(flags & RADIOTAP_FCS), bool(flags & RADIOTAP_BAD_FCS)
    return LinkFrame(WIFI, body, has_fcs, length, padding, is_flagged, position)


def after_type(body: bytes, type_at: int, start: int) -> list[int]:
    """Follows an EtherType through VLAN tags, PPPoE and MPLS labels."""
    while (kind := int.from_bytes(body[type_at : type_at + 2])) in _VLAN_TYPES:
        type_at, start = start + 2, start + 4
    if kind in _MPLS:
        while start + 4 < len(body) and not body[start + 2] & 1:
            start += 4
        return [start + 4]
    if kind == _PPPOE:
        return [start + 8]
    return [start] if kind in _IP_TYPES else []


def _is_data(body: bytes) -> bool:
    return len(body) > 32 and body[0] & 0x4F == 0x08


def _wifi_header_size(body: bytes) -> int:
    four_addresses, has_qos, has_ht_control = body[1] & 3 == 3, body[0] >> 7, body[1] >> 7
    return 24 + 6 * four_addresses + has_qos * (2 + 4 * has_ht_control)


def _wifi(body: bytes) -> list[int]:
    if not _is_data(body):
        return []
    start = _wifi_header_size(body)
    if not (body[0] & 0x80 and body[30 if body[1] & 3 == 3 else 24] & 0x80):
        return _after_snap(body, start)
    offsets = []  # An A-MSDU: several subframes, each padded to four bytes
    if body[1] & 0x40 and body.startswith(SNAP, start + 22):
        start += 8
    while start + 14 < len(body):
        offsets += _after_snap(body, start + 14)
        size = 14 + int.from_bytes(body[start + 12 : start + 14])
        start += size + -size % 4
    return offsets


def _after_snap(body: bytes, start: int) -> list[int]:
    """A mesh header, or the cipher's header of a decrypted frame, may come first."""
    snap = body.find(SNAP, start, start + 32)
    return after_type(body, snap + 6, snap + 8) if snap >= 0 else []


_FINDERS: dict[int, Callable[[bytes], list[int]]] = {
    ETHERNET: lambda body: after_type(body, 12, 14),
    WIFI: _wifi,
    113: lambda body: after_type(body, 14, 16),  # Linux cooked
    276: lambda body: after_type(body, 0, 20),  # Linux cooked, version 2
    **dict.fromkeys((0, 108), lambda body: [4]),  # BSD loopback
    **dict.fromkeys((12, 14, 101, 228, 229), lambda body: [0]),  # Raw IP
}
