"""UDP datagrams out of IPv4 and IPv6 packets."""

import dataclasses
import enum

from vld_jax.receiver.capture.links import LinkFrame
from vld_jax.restoring.candidates.checksum import MODULUS, word_sum

UDP = 17
UDP_HEADER = 8
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
_MAX_UNFINISHED = 64
_MAX_FRAGMENTS = 128


class Checksum(enum.Enum):
    GOOD = enum.auto()
    BAD = enum.auto()
    ABSENT = enum.auto()  # Zero, or left for the network card to finish


@dataclasses.dataclass(frozen=True, slots=True)
class Datagram:
    addresses: bytes  # The source, then the destination
    segment: bytes  # UDP's header and payload
    offset: int = 0  # Of the segment in its link frame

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
    """Keeps the IP fragments of a few unfinished datagrams."""

    def __init__(self) -> None:
        self._unfinished: dict[bytes, dict[int, tuple[bytes, bool]]] = {}

    def read(self, link: LinkFrame) -> list[Datagram]:
        found = (self._from_ip(link.body, offset) for offset in link.ip_offsets())
        return [each for each in found if each and len(each.segment) >= UDP_HEADER]

    def _from_ip(self, body: bytes, start: int) -> Datagram | None:
        header = body[start : start + 40]
        if len(header) < 28:
            return None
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
            return None
        if protocol != UDP or end > len(body):
            return None
        if position or more:
            whole = self._join(addresses + name, position, body[start:end], bool(more))
            return Datagram(addresses, whole, start) if whole else None
        return Datagram(addresses, body[start:end], start)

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
