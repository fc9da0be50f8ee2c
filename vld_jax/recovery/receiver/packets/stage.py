"""Picks the flow's packets out of the frames, and tells the damaged from the intact."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from vld_jax.media.captures.files import Frame
from vld_jax.media.captures.link_layers import LinkFrame, unwrap
from vld_jax.media.clock import CLOCK_RATE, wrapped
from vld_jax.media.link_errors.crc import CRC32
from vld_jax.recovery.list_decoding.candidates.retries import DamagedFrames
from vld_jax.recovery.receiver.capture.flow_finder import NEAR
from vld_jax.recovery.receiver.capture.flows import Flow, key_distance, resent
from vld_jax.recovery.receiver.capture.interleaved import Connections
from vld_jax.recovery.receiver.capture.redundancy import (
    parse_row_or_column,
    parse_ulpfec,
    unpack_red,
)
from vld_jax.recovery.receiver.capture.rtp import RTP_HEADER, Rtp, parse_rtp
from vld_jax.recovery.receiver.capture.udp import UDP_HEADER, Checksum, Datagram, DatagramReader
from vld_jax.recovery.receiver.packets.candidates import (
    checksum_candidates,
    repair_fixed_fields,
    rtp_as_it_came,
)
from vld_jax.recovery.receiver.packets.crc_repairs import CrcRepairs
from vld_jax.recovery.receiver.packets.packet import INTACT, Candidate, Damage, Packet, Stages, Tick
from vld_jax.recovery.receiver.packets.prospects import Prospects
from vld_jax.recovery.receiver.packets.protection import Protection, Repeats
from vld_jax.recovery.receiver.packets.template import Template
from vld_jax.recovery.receiver.settings import Settings


class Intake:
    def __init__(
        self,
        flow: Flow,
        all_flows: Sequence[Flow],
        settings: Settings,
        uses_checksums: bool,
        numbered: bool = False,
        llrs: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        self._flow, self._settings = flow, settings
        self._numbered = numbered
        self._uses_checksums, self._llrs = uses_checksums, llrs or {}
        self._damaged_frames = DamagedFrames()
        self._datagrams = DatagramReader(Connections() if flow.is_interleaved else None)
        self._template = Template(UDP_HEADER if flow.is_bare else UDP_HEADER + RTP_HEADER)
        self._timestamp, self._prospects, self._went_deep = 0, Prospects(), False
        self._protection: list[Protection] = []  # From the latest frame
        self.deadline: Callable[[float], float] = lambda captured: math.inf  # For a search
        self.can_search: Callable[[], bool] = lambda: True  # For more than one wrong bit
        self.meet(all_flows)

    def meet(self, all_flows: Sequence[Flow]) -> None:
        key = self._flow.key
        self._similar = [key, *(f.key for f in all_flows if key_distance(f.key, key) <= 2 * NEAR)]
        self._retransmissions = {f.key for f in all_flows if f.original == key}

    def packets(self, frames: Iterable[Frame | Tick]) -> Iterator[Packet | Tick]:
        return (e for e in self.with_protection(frames) if isinstance(e, Packet | Tick))

    def with_protection(
        self, frames: Iterable[Frame | Tick]
    ) -> Iterator[Packet | Tick | Protection]:
        frame = None
        for item in frames:
            if isinstance(item, Tick):
                yield item
            elif not (frame := item).shortened and (link := unwrap(frame)):
                for packet in self._as_usual(frame, link) or self._from_frame(frame, link):
                    if not packet.is_foreign:
                        self._timestamp = packet.current.rtp.timestamp
                        self._prospects.note(packet, self._went_deep)
                    yield packet
                self._went_deep = False
                self._prospects.has_protection |= bool(self._protection or self._retransmissions)
                while self._protection:
                    yield self._protection.pop()
        for datagram in self._datagrams.finish():
            if frame and (last := self._intact(frame, datagram)):
                yield last

    def _packet(
        self, frame: Frame, received: Candidate, damage: Damage = INTACT, is_foreign: bool = False
    ) -> Packet:
        return Packet(
            frame.number,
            received,
            codec=self._flow.codec,
            numbered=self._numbered,
            time=frame.time,
            is_foreign=is_foreign,
            damage=damage,
        )

    def _as_usual(self, frame: Frame, link: LinkFrame) -> list[Packet]:
        """A short cut for nearly all frames."""
        payload = self._template.usual_payload(link.body)
        rtp = payload and not self._flow.is_bare and parse_rtp(payload)
        if (
            rtp
            and self._flow.inner_type is None
            and rtp.payload_type == self._flow.payload_type
            and not CRC32.syndrome(link.body)
        ):
            return [self._packet(frame, Candidate(rtp))]
        return []

    def _from_frame(self, frame: Frame, link: LinkFrame) -> Iterator[Packet]:
        flow = self._flow
        has_fcs = (link.has_fcs and flow.fcs_is_real) or frame.interface in flow.fcs_interfaces
        has_fcs = has_fcs and any(link.body[-4:])  # Some drivers zero it in some frames.
        if has_fcs and CRC32.syndrome(link.body):
            if not flow.is_interleaved:  # TCP sends it again.
                yield from self._repair_by_crc(frame, link)
            return
        datagrams, is_flagged = self._datagrams.read(link), link.is_flagged and not has_fcs
        checks = (self._uses_checksums and not has_fcs) or is_flagged
        suspect = (Checksum.BAD, Checksum.ABSENT) if is_flagged else (Checksum.BAD,)
        damaged = [each for each in datagrams if checks and each.checksum in suspect]
        for datagram in datagrams:
            if datagram not in damaged and (packet := self._intact(frame, datagram)):
                if (
                    has_fcs
                    and len(datagrams) == 1
                    and flow.key_of(datagram) == flow.key
                    and not flow.is_interleaved
                ):
                    self._template.learn(link, datagram)
                yield packet
        ours = [each for each in damaged if self._is_near(each)]
        if checks and len(damaged) == len(datagrams) and len(datagrams) <= 1:
            # A damaged IP header hides the datagram, or gives it the wrong length.
            guesses = self._at_usual_offsets(link, 4 if link.has_fcs else 0)
            passing = [each for each in guesses if each.checksum is Checksum.GOOD]
            ours = passing or ours or (guesses if is_flagged else [])
        for datagram in ours:
            has_checksum = datagram.checksum is not Checksum.ABSENT
            received, fixed = self._as_received(link, datagram)
            damage = Damage("udp" if has_checksum else "fcs")
            if self._settings.select != "none" and has_checksum:
                damage = checksum_candidates(received, fixed, link, flow)
            yield self._packet(frame, received, damage)

    def _intact(self, frame: Frame, datagram: Datagram) -> Packet | None:
        flow, key = self._flow, self._flow.key_of(datagram)
        if key != flow.key and not flow.is_bare:
            self._note_parity(datagram)
        if not key or not (key[:-1] == flow.key[:-1] or key in self._retransmissions):
            return None
        rtp = flow.rtp_of(datagram) if flow.is_bare else parse_rtp(datagram.payload)
        if rtp and key in self._retransmissions and key != flow.key:
            is_recent = abs(wrapped(rtp.timestamp - self._timestamp, 32)) <= 10 * CLOCK_RATE
            rtp = resent(rtp, flow) if is_recent and len(rtp.payload) >= 4 else None
        if rtp and flow.inner_type is not None and rtp.payload_type == flow.payload_type:
            rtp = self._out_of_red(rtp)
        if rtp and not flow.is_bare and rtp.payload_type != flow.video_type:
            empty = Candidate(dataclasses.replace(rtp, payload=b""))
            return self._packet(frame, empty, is_foreign=True)
        return self._packet(frame, Candidate(rtp)) if rtp else None

    def _out_of_red(self, rtp: Rtp) -> Rtp:
        """A packet of nothing but padding has no RED header."""
        inner, blocks = unpack_red(rtp) or (rtp, [])
        if blocks:
            self._protection.append(Repeats(rtp.sequence, blocks))
        if inner.payload_type != self._flow.video_type and (parity := parse_ulpfec(inner.payload)):
            self._protection.append(parity)
        return inner

    def _note_parity(self, datagram: Datagram) -> None:
        """Rows and columns come two and four ports up. ULPFEC may share the port, or the SSRC."""
        flow, payload = self._flow, datagram.payload
        distance = int.from_bytes(datagram.segment[2:4]) - flow.ports[1]
        is_ours = distance in (0, 2, 4) or payload[8:12] == flow.ssrc.to_bytes(4)
        if is_ours and datagram.addresses == flow.addresses:
            rtp = parse_rtp(payload)
            if parity := parse_row_or_column(payload) or (rtp and parse_ulpfec(rtp.payload)):
                self._protection.append(parity)

    def _as_received(self, link: LinkFrame, datagram: Datagram) -> tuple[Candidate, Datagram]:
        """Both with the flow's fixed fields put back."""
        fixed, bits = repair_fixed_fields(datagram, self._flow, link)
        return Candidate(self._flow.rtp_of(fixed) or rtp_as_it_came(fixed), bits), fixed

    def _repair_by_crc(self, frame: Frame, link: LinkFrame) -> list[Packet]:
        number, is_idle = frame.number, self._settings.select == "none"
        from_copies = [] if is_idle else self._damaged_frames.guesses(link.body)
        known = self._template.differences(link.body)
        found = list(filter(self._is_near, self._datagrams.read(link))) or self._at_usual_offsets(
            link, 4
        )
        damaged = [self._as_received(link, datagram) for datagram in found]
        # A burst in the addresses or ports may take it far from the flow, or it may be another's.
        is_unsure = not found and bool(from_copies or 0 < len(known) <= 4 * NEAR)
        if is_idle or not (found or is_unsure):
            return [self._packet(frame, received, Damage("fcs")) for received, _ in damaged]
        settings = (
            self._settings
            if self.can_search()
            else dataclasses.replace(self._settings, max_errors=1)
        )
        source = CrcRepairs(
            link, self._flow, settings, self._uses_checksums, self._llrs.get(number)
        )
        source.known, source.from_copies = known, from_copies
        source.deadline = self.deadline(frame.time) if found else -math.inf
        if len(damaged) == 1 and not self._flow.transport:
            source.may_go_deep = not self._prospects.are_poor(self._packet(frame, damaged[0][0]))
        packets, repairs = [], source.likeliest()
        self._went_deep = source.went_deep
        if not repairs:
            for received, fixed in damaged:
                # With a good checksum, the errors seem to lie outside of the datagram.
                candidates = [received] if fixed.checksum is Checksum.GOOD else []
                stages = Stages(source.generated + len(candidates))
                packets.append(
                    self._packet(frame, received, Damage("fcs", False, candidates, stages))
                )
            return packets
        for index, first in enumerate(repairs[0]):
            received = damaged[index][0] if len(damaged) == len(repairs[0]) else first
            candidates = [repair[index] for repair in repairs if index < len(repair)]
            if not source.certain and any(each.checksum is Checksum.GOOD for _, each in damaged):
                candidates.append(received)
            damage = Damage("fcs", source.certain, candidates, Stages(source.generated))
            packets.append(self._packet(frame, received, damage))
        return packets if found or source.certain else []

    def _is_near(self, datagram: Datagram) -> bool:
        """Whether it is nearer to this flow than to any other."""
        if not (key := self._flow.key_of(datagram)) or key_distance(key, self._flow.key) > NEAR:
            return False
        return min(self._similar, key=lambda other: key_distance(key, other)) == self._flow.key

    def _at_usual_offsets(self, link: LinkFrame, trailer: int) -> list[Datagram]:
        """Looks for the flow's UDP header without trusting the headers before it."""
        body, addresses = link.body, self._flow.addresses
        for offset in sorted(self._flow.offsets):
            if len(body) < offset + UDP_HEADER:
                break
            stated = int.from_bytes(body[offset + 4 : offset + 6])
            datagram = Datagram(addresses, body[offset : len(body) - trailer][:0xFFFF], offset)
            if self._is_near(datagram):
                exact = Datagram(addresses, body[offset : offset + stated], offset)
                return [
                    exact
                    if len(exact.segment) >= UDP_HEADER + 12 and exact.checksum is Checksum.GOOD
                    else datagram
                ]
        return []
