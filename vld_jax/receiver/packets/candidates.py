"""Candidates for a damaged packet of a known flow, from its CRC or from its UDP checksum."""

import dataclasses
import itertools
from collections.abc import Iterable

import numpy as np

from vld_jax.bitstream.bits import flip_bit
from vld_jax.receiver.capture.flows import Flow, flow_key
from vld_jax.receiver.capture.links import LinkFrame
from vld_jax.receiver.capture.rtp import Rtp, parse_rtp
from vld_jax.receiver.capture.udp import UDP_HEADER, Checksum, Datagram, DatagramReader
from vld_jax.receiver.packets.packet import Candidate, Packet
from vld_jax.receiver.settings import Settings
from vld_jax.restoring.candidates.checksum import single_errors
from vld_jax.restoring.candidates.crc import CRC32, Pattern, flip_bits
from vld_jax.restoring.candidates.soft import soft_candidates

MAX_BYTES_FOR_THREE_ERRORS = 4096  # The search is quadratic, and the list cubic.
MAX_BYTES_FOR_CRC = 16384


def restore_fixed_fields(
    datagram: Datagram, flow: Flow, link: LinkFrame
) -> tuple[Datagram, Pattern]:
    """Puts back what is the same in every packet of the flow. Also gives the bits that changed."""
    old, key = datagram.segment, flow.key
    head = key[-9:-5] + len(old).to_bytes(2) + old[6:8]
    if not flow.is_bare:
        head += bytes([old[8] & 0x3F | 0x80, old[9] & 0x80 | flow.payload_type])
        head += old[10:16] + key[-5:-1]
    address_gap = len(flow.addresses)  # Right unless the IP header has options
    before = link.body[max(datagram.offset - address_gap, 0) : datagram.offset]
    bits = _differences(old[: len(head)], head, datagram.offset)
    if before == datagram.addresses:
        bits = _differences(before, flow.addresses, datagram.offset - address_gap) + bits
    restored = Datagram(flow.addresses, head + old[len(head) :], datagram.offset)
    return restored, tuple(map(link.captured_bit, bits))


def _differences(old: bytes, new: bytes, offset: int) -> list[int]:
    changed = np.frombuffer(old, np.uint8) ^ np.frombuffer(new, np.uint8)
    return (8 * offset + np.flatnonzero(np.unpackbits(changed))).tolist()


def rtp_as_it_came(datagram: Datagram) -> Rtp:
    """With a plain header, if its own lengths are impossible."""
    data = datagram.segment[UDP_HEADER:]
    return parse_rtp(data) or parse_rtp(b"\x80" + data[1:]) or Rtp(0, 0, False, b"")


def add_checksum_candidates(
    packet: Packet, datagram: Datagram, link: LinkFrame, flow: Flow | None = None
) -> None:
    """`datagram` has its fixed fields restored, which may be all that it needed."""
    if datagram.checksum is Checksum.GOOD:
        packet.candidates, packet.stages.generated = [packet.received], 1
        return
    segment, flow = datagram.segment, flow or Flow(flow_key(datagram) or b"\0")
    bits = single_errors(segment, datagram.residue)
    packet.stages.generated = len(bits)
    in_payload = np.zeros(len(bits), np.bool_)
    if rtp := flow.rtp_of(datagram):
        start = 8 * (UDP_HEADER + rtp.header_size)
        in_payload = (start <= bits) & (bits < start + 8 * len(rtp.payload))
        packet.payload_flips = bits[in_payload] - start
        packet.payload_bit = link.captured_bit(8 * datagram.offset + start)
    for bit in bits[~in_payload].tolist():
        flipped = Datagram(datagram.addresses, flip_bit(segment, bit))
        keeps_fixed_fields = (
            flow.key_of(flipped) == flow.key and flipped.segment[4:6] == segment[4:6]
        )
        if keeps_fixed_fields and (rtp := flow.rtp_of(flipped)):
            changed = *packet.received.bits, link.captured_bit(8 * datagram.offset + bit)
            packet.candidates.append(Candidate(rtp, changed))


@dataclasses.dataclass
class CrcRepairs:
    """The repairs of one frame, which holds several packets if it is an A-MSDU."""

    link: LinkFrame
    flow: Flow
    settings: Settings
    use_checksum: bool
    llrs: np.ndarray | None = None
    generated: int = 0
    certain: bool = False
    _errors: int = 0  # The largest patterns listed so far

    def likeliest(self) -> list[list[Candidate]]:
        """The next repairs to try, each a list of the frame's packets of this flow."""
        body = self.link.body
        if self.llrs is not None:
            patterns, self.llrs = soft_candidates(body, self.llrs, CRC32), None
            # Among so few guesses a wrong one all but never passes a 32-bit check.
            if repairs := self._filter(itertools.islice(patterns, 1)):
                self.certain = True
                return repairs
        longest = 3 if len(body) <= MAX_BYTES_FOR_THREE_ERRORS else 2
        while self._errors < min(self.settings.max_errors, longest):
            self._errors += 1
            if len(body) <= MAX_BYTES_FOR_CRC and (
                repairs := self._filter(CRC32.patterns(body, self._errors))
            ):
                return repairs
        return []

    def _filter(self, patterns: Iterable[Pattern]) -> list[list[Candidate]]:
        repairs, confirmed = [], True
        for pattern in patterns:
            self.generated += 1
            link = dataclasses.replace(self.link, body=flip_bits(self.link.body, pattern))
            ours = [
                each
                for each in DatagramReader().read(link)
                if self.flow.key_of(each) == self.flow.key
            ]
            checksums = {each.checksum for each in ours}
            if self.use_checksum and Checksum.BAD in checksums and len(pattern) > 1:
                continue
            bits = tuple(map(link.captured_bit, pattern))
            rtps = list(map(self.flow.rtp_of, ours))
            if rtps and all(rtps):
                repairs.append([Candidate(rtp, bits) for rtp in rtps if rtp])
                confirmed &= len(pattern) == 1 or (len(pattern), checksums) == (2, {Checksum.GOOD})
        # About one frame in a hundred has a false pair, and most have dozens of false triples.
        self.certain = confirmed and len(repairs) == 1
        return repairs
