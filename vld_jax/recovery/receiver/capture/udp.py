"""UDP datagrams out of IPv4 and IPv6 packets, and those that stand for frames in RTSP."""

import dataclasses
import enum

from vld_jax.media.captures.link_layers import LinkFrame
from vld_jax.recovery.list_decoding.candidates.checksum import MODULUS, word_sum
from vld_jax.recovery.receiver.capture.interleaved import Connections, Interleaved

TCP, UDP = 6, 17
UDP_HEADER = 8
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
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

    def read(self, link: LinkFrame) -> list[Datagram]:
        return [each for offset in link.ip_offsets() for each in self._from_ip(link, offset)]

    def finish(self) -> list[Datagram]:
        """Those that were waiting behind a gap in TCP."""
        return list(map(_stand_in, self._connections.finish())) if self._connections else []

    def _from_ip(self, link: LinkFrame, start: int) -> list[Datagram]:
        body = link.body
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
                protocol, start = body[start], start + 8 + 8 * body[start + 1]
            if protocol == _IPV6_FRAGMENT and start + 8 < len(body):
                field = int.from_bytes(body[start + 2 : start + 4])
                position, more, name = field & ~7, field & 1, body[start + 4 : start + 8]
                protocol, start = body[start], start + 8
        else:
            return []
        if protocol == TCP and self._connections and not (position or more or link.is_flagged):
            # A host that leaves segmentation to its network card captures no length.
            segment = body[start : end if end > start else len(body)]
            return list(map(_stand_in, self._connections.read(addresses, segment)))
        if protocol != UDP or end > len(body):
            return []
        segment = body[start:end]
        if position or more:
            segment = self._join(addresses + name, position, segment, bool(more)) or b""
        return [Datagram(addresses, segment, start)] if len(segment) >= UDP_HEADER else []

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


def _stand_in(frame: Interleaved) -> Datagram:
    return Datagram(frame.addresses, frame.ports + bytes(4) + frame.data, 0, True)
