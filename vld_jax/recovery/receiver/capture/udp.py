"""UDP datagrams out of IPv4 and IPv6 packets, and those that stand for frames in TCP."""

import dataclasses
import enum

from vld_jax.media.captures.link_layers import LinkFrame
from vld_jax.media.link_errors.checksum import MODULUS, word_sum
from vld_jax.recovery.receiver.capture import tunnels
from vld_jax.recovery.receiver.capture.interleaved import Connections, Interleaved
from vld_jax.recovery.receiver.capture.rtp import merged_size

TCP, UDP, GRE = 6, 17, 47
_IP_IN_IP = 4, 41
_DEEPEST_TUNNEL = 4
UDP_HEADER = 8
_IPV6_OPTIONS, _IPV6_ROUTING, _IPV6_FRAGMENT = (0, 43, 60), 43, 44
_MAX_UNFINISHED = 64
_MAX_FRAGMENTS = 128


class Checksum(enum.Enum):
    GOOD = enum.auto()
    BAD = enum.auto()
    ABSENT = enum.auto()  # Zero, or left for the network card to finish


@dataclasses.dataclass(unsafe_hash=True, slots=True)  # Frozen ones are slow to make.
class Datagram:
    addresses: bytes  # The source, then the destination
    segment: bytes  # UDP's header and payload
    offset: int = 0  # Of the segment in its link frame
    is_interleaved: bool = False  # It came over TCP, and its UDP header is made up.

    @property
    def payload(self) -> bytes:
        return self.segment[UDP_HEADER:]

    @property
    def residue(self) -> int:
        """Zero if the checksum is right."""
        return (self._pseudo_header_sum + word_sum(self.segment)) % MODULUS

    @property
    def checksum(self) -> Checksum:
        field = int.from_bytes(self.segment[6:8])
        if field and not self.residue:
            return Checksum.GOOD
        pseudo = self._pseudo_header_sum
        unfinished = 0, pseudo % MODULUS, (pseudo - len(self.segment)) % MODULUS
        return Checksum.ABSENT if field in unfinished else Checksum.BAD

    @property
    def _pseudo_header_sum(self) -> int:
        return word_sum(self.addresses) + UDP + len(self.segment)


class DatagramReader:
    """Keeps the IP fragments of a few unfinished datagrams. TCP needs `connections`."""

    def __init__(self, connections: Connections | None = None) -> None:
        self._connections = connections
        self._unfinished: dict[bytes, dict[int, tuple[bytes, bool]]] = {}
        self._surplus = 0  # The bytes after the end of the latest intact datagram

    def read(self, link: LinkFrame) -> list[Datagram]:
        return self._from_each(link.body, link.ip_offsets(), 0, link.is_flagged, 0)

    def _from_each(
        self, body: bytes, starts: list[int], origin: int, is_flagged: bool, depth: int
    ) -> list[Datagram]:
        """`body` lies at `origin` in the link frame, inside of `depth` tunnels."""
        starts = starts if depth <= _DEEPEST_TUNNEL else []
        return [
            e for start in starts for e in self._from_ip(body, start, origin, is_flagged, depth)
        ]

    def finish(self) -> list[Datagram]:
        """Those that were waiting behind a gap in TCP."""
        return list(map(_stand_in, self._connections.finish())) if self._connections else []

    def _from_ip(
        self, body: bytes, start: int, origin: int, is_flagged: bool, depth: int
    ) -> list[Datagram]:
        header = body[start : start + 40]
        if len(header) < 28:
            return []
        if header[0] >> 4 == 4:
            addresses, protocol, name = header[12:20], header[9], header[4:6]
            end, start = start + int.from_bytes(header[2:4]), start + 4 * (header[0] & 15)
            position, more = 8 * (int.from_bytes(header[6:8]) & 0x1FFF), header[6] & 0x20
        elif header[0] >> 4 == 6:
            addresses, protocol, name, position, more = header[8:], header[6], b"", 0, 0
            end, start = start + 40 + int.from_bytes(header[4:6]), start + 40
            while protocol in _IPV6_OPTIONS and start + 8 < len(body):
                if protocol == _IPV6_ROUTING:
                    addresses = addresses[:16] + (_last_stop(body, start) or addresses[16:])
                protocol, start = body[start], start + 8 + 8 * body[start + 1]
            if protocol == _IPV6_FRAGMENT and start + 8 < len(body):
                field = int.from_bytes(body[start + 2 : start + 4])
                position, more, name = field & ~7, field & 1, body[start + 4 : start + 8]
                protocol, start = body[start], start + 8
        else:
            return []
        if protocol == TCP and self._connections and not (position or more or is_flagged):
            # A host that leaves segmentation to its network card captures no length.
            segment = body[start : end if end > start else len(body)]
            return list(map(_stand_in, self._connections.read(addresses, segment)))
        if protocol not in (UDP, GRE, *_IP_IN_IP) or end > len(body):
            return []
        segment, origin = body[start:end], origin + start
        if position or more:
            segment = self._join(addresses + name, position, segment, bool(more)) or b""
        if protocol != UDP:
            inner = tunnels.in_gre(segment) if protocol == GRE else [0]
            return self._from_each(segment, inner, origin, is_flagged, depth + 1)
        if len(segment) < UDP_HEADER:
            return []
        datagram = self._without_surplus(whole := Datagram(addresses, segment, origin))
        if len(segment) == UDP_HEADER or segment[UDP_HEADER] >> 6 == 2:  # As RTP begins
            size = merged_size(whole.payload)
            return _split(whole, size) if size else [datagram]
        inner = tunnels.in_udp(payload := datagram.payload)
        found = self._from_each(payload, inner, origin + UDP_HEADER, is_flagged, depth + 1)
        return found or [_part_of(datagram, tunnels.relayed(payload))]

    def _without_surplus(self, datagram: Datagram) -> Datagram:
        """IP may carry more than UDP's length says. But that length may also be damaged."""
        stated, size = int.from_bytes(datagram.segment[4:6]), len(datagram.segment)
        if not UDP_HEADER <= stated < size:
            return datagram
        exact = Datagram(datagram.addresses, datagram.segment[:stated], datagram.offset)
        if exact.checksum is not Checksum.BAD:
            self._surplus = size - stated
        return exact if self._surplus == size - stated else datagram

    def _join(self, name: bytes, position: int, data: bytes, more: bool) -> bytes | None:
        pieces = self._unfinished.setdefault(name, {})
        if data and len(pieces) < _MAX_FRAGMENTS:
            pieces[position] = data, more
        whole = b""
        while len(whole) in pieces:
            data, more = pieces[len(whole)]
            whole += data
            if not more:
                del self._unfinished[name]
                return whole if len(whole) <= 0xFFFF else None
        if len(self._unfinished) > _MAX_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        return None


def _split(merged: Datagram, size: int) -> list[Datagram]:
    """Offload happens in a host, after any damage and its checks, so the parts get no checksum."""
    parts = (merged.payload[at : at + size] for at in range(0, len(merged.payload), size))
    ports = merged.segment[:4]
    segments = (ports + (UDP_HEADER + len(each)).to_bytes(2) + bytes(2) + each for each in parts)
    return [Datagram(merged.addresses, each, merged.offset) for each in segments]


def _stand_in(frame: Interleaved) -> Datagram:
    return Datagram(frame.addresses, frame.ports + bytes(4) + frame.data, 0, True)


def _last_stop(body: bytes, start: int) -> bytes | None:
    """The final address in an IPv6 routing header. UDP's checksum covers that one."""
    kind, stops_left, end = body[start + 2], body[start + 3], start + 8 + 8 * body[start + 1]
    address = body[start + 8 : start + 24] if kind == 4 else body[end - 16 : end]
    return address if stops_left and kind in (0, 2, 4) and start + 24 <= end <= len(body) else None


def _part_of(datagram: Datagram, part: range | None) -> Datagram:
    """With a made-up checksum that is exactly as wrong as the real one."""
    if not part:
        return datagram
    head = datagram.segment[:4] + (UDP_HEADER + len(part)).to_bytes(2)
    payload = datagram.payload[part.start : part.stop]
    inner = Datagram(datagram.addresses, head + bytes(2) + payload, datagram.offset + part.start)
    if datagram.checksum is not Checksum.ABSENT:
        checksum = (datagram.residue - inner.residue) % MODULUS or MODULUS
        inner.segment = head + checksum.to_bytes(2) + payload
    return inner
