"""Candidates for a damaged packet of a known flow, from its fixed fields and its UDP checksum."""

import numpy as np

from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.captures.link_layers import LinkFrame
from vld_jax.media.link_errors.checksum import single_errors
from vld_jax.media.link_errors.crc import Pattern, differing_bits
from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.capture.rtp import Rtp, parse_rtp
from vld_jax.recovery.receiver.capture.udp import UDP_HEADER, Checksum, Datagram
from vld_jax.recovery.receiver.packets.packet import Candidate, Damage, Stages


def repair_fixed_fields(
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
    fixed = Datagram(flow.addresses, head + old[len(head) :], datagram.offset)
    return fixed, tuple(map(link.captured_bit, bits))


def _differences(old: bytes, new: bytes, offset: int) -> list[int]:
    return [8 * offset + bit for bit in differing_bits(old, new)]


def rtp_as_it_came(datagram: Datagram) -> Rtp:
    """With a plain header, if its own lengths are impossible."""
    data = datagram.segment[UDP_HEADER:]
    return parse_rtp(data) or parse_rtp(b"\x80" + data[1:]) or Rtp(0, 0, False, b"")


def checksum_candidates(
    received: Candidate, datagram: Datagram, link: LinkFrame, flow: Flow
) -> Damage:
    """`datagram` has its fixed fields repaired, which may be all that it needed."""
    if datagram.checksum is Checksum.GOOD:
        return Damage("udp", False, [received], Stages(generated=1))
    segment = datagram.segment
    bits = single_errors(segment, datagram.residue)
    in_payload, payload_flips, payload_bit = np.zeros(len(bits), np.bool_), None, 0
    if rtp := flow.rtp_of(datagram):
        start = 8 * (UDP_HEADER + rtp.header_size)
        in_payload = (start <= bits) & (bits < start + 8 * len(rtp.payload))
        payload_flips = bits[in_payload] - start
        payload_bit = link.captured_bit(8 * datagram.offset + start)
    in_headers = []
    for bit in bits[~in_payload].tolist():
        flipped = Datagram(datagram.addresses, flip_bit(segment, bit))
        keeps_fixed_fields = (
            flow.key_of(flipped) == flow.key and flipped.segment[4:6] == segment[4:6]
        )
        if keeps_fixed_fields and (rtp := flow.rtp_of(flipped)):
            changed = *received.bits, link.captured_bit(8 * datagram.offset + bit)
            in_headers.append(Candidate(rtp, changed))
    return Damage("udp", False, in_headers, Stages(len(bits)), (), payload_flips, payload_bit)
