"""Wraps RTP packets in UDP, IP and a link layer, with addresses set aside for documentation."""

import dataclasses
import ipaddress
import struct

from vld_jax.media.captures.link_layers import (
    ETHERNET,
    RADIOTAP,
    RADIOTAP_BAD_FCS,
    RADIOTAP_FCS,
    SNAP,
)
from vld_jax.media.link_errors.checksum import checksum_for, word_sum
from vld_jax.media.link_errors.crc import CRC32
from vld_jax.recovery.receiver.capture.udp import UDP, UDP_HEADER, Checksum, Datagram

PORT = 5004
_SENDER, _RECEIVER = bytes.fromhex("00005e005301"), bytes.fromhex("00005e005302")


@dataclasses.dataclass(frozen=True)
class Framing:
    wifi: bool  # 802.11 with its FCS, or else Ethernet with the UDP checksum alone
    ipv6: bool = False

    @property
    def link_type(self) -> int:
        return RADIOTAP if self.wifi else ETHERNET

    @property
    def hosts(self) -> tuple[str, str]:
        return ("2001:db8::1", "2001:db8::2") if self.ipv6 else ("192.0.2.1", "192.0.2.2")

    @property
    def _addresses(self) -> bytes:
        return b"".join(ipaddress.ip_address(host).packed for host in self.hosts)

    @property
    def exposed_from(self) -> int:
        """The first byte that the link may damage: the first that its check covers."""
        return 0 if self.wifi else 14 + (40 if self.ipv6 else 20)

    def wrap(self, rtp: bytes, number: int) -> bytes:
        size = UDP_HEADER + len(rtp)
        head = struct.pack("!HHH", PORT, PORT, size)
        segment = head + checksum_for(Datagram(self._addresses, head + b"\0\0" + rtp).residue) + rtp
        if self.ipv6:
            typed = b"\x86\xdd" + struct.pack("!IHBB", 6 << 28, size, UDP, 64) + self._addresses
        else:
            ip = struct.pack("!HHHHBB", 0x4500, 20 + size, number % 2**16, 0x4000, 64, UDP)
            typed = (
                b"\x08\x00" + ip + checksum_for(word_sum(ip + self._addresses)) + self._addresses
            )
        if not self.wifi:
            return _RECEIVER + _SENDER + typed + segment
        control, sequence = b"\x88\x02\x2c\x00", (number % 4096 << 4).to_bytes(2, "little")
        header = control + _RECEIVER + _SENDER + _SENDER + sequence + b"\x05\x00"  # QoS: video
        return CRC32.append(header + SNAP + typed + segment)

    def driver_header(self, frame: bytes) -> bytes:
        """What a capturing driver puts before the frame."""
        if not self.wifi:
            return b""
        flags = RADIOTAP_FCS | (RADIOTAP_BAD_FCS if CRC32.syndrome(frame) else 0)
        return struct.pack("<HHIB", 0, 9, 2, flags)

    def check_fails(self, frame: bytes) -> bool:
        if self.wifi:
            return CRC32.syndrome(frame) != 0
        return Datagram(self._addresses, frame[self.exposed_from :]).checksum is Checksum.BAD

    def hides_check(self, sent: bytes, damaged: bytes) -> bool:
        """Whether the damage stops a protocol analyser from finding or verifying the check."""
        field = slice(0, 2) if self.wifi else slice(self.exposed_from + 4, self.exposed_from + 6)
        return sent[field] != damaged[field]
