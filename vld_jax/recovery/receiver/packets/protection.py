"""Gets lost and damaged packets back from the sender's own parity and repeats.

A packet that its CRC has repaired counts as received, and so completes a group. In turn, the
parity of a group with several damaged packets shows which of their candidates are right.
"""

import collections
import dataclasses
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vld_jax.media.clock import wrapped
from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.capture.late_extensions import LateExtensions
from vld_jax.recovery.receiver.capture.redundancy import Block, Parity, as_number, payload_bit
from vld_jax.recovery.receiver.capture.rtp import Rtp, parse_rtp
from vld_jax.recovery.receiver.packets.packet import INTACT, Candidate, Packet, Tick

_MEMORY = 1024  # Packets. A block of SMPTE 2022-1 has at most 400, and its columns follow it.
_MOST_GROUPS = 512
_FURTHEST_REPEAT = 32


class Repeats(NamedTuple):
    sequence: int  # Of the packet that carries them
    blocks: list[Block]


Protection = Parity | Repeats


class Recovery:
    """What it gets back goes on as a further copy, which ordering prefers to a damaged one."""

    def __init__(self, flow: Flow, counts: collections.Counter[str]) -> None:
        self._flow, self._counts = flow, counts
        self._sure: dict[int, Rtp] = {}
        self._damaged: dict[int, Packet] = {}
        self._groups: dict[Parity, None] = {}
        self._latest: Packet | None = None
        self._sums = collections.Counter[bool]()  # Whether whole groups have added up
        self._late = LateExtensions()
        self._distance = 1  # From RED's last block to the packet that carries it

    def packets(self, items: Iterable[Packet | Tick | Protection]) -> Iterator[Packet | Tick]:
        for item in items:
            if isinstance(item, Packet):
                yield item
                self._note(item)
            elif isinstance(item, Tick):
                yield item
            elif isinstance(item, Repeats):
                yield from self._from_repeats(item)
            else:
                self._groups[item] = None
                _keep_latest(self._groups, _MOST_GROUPS)
            if self._groups and (not isinstance(item, Packet) or self._concerns_a_group(item)):
                yield from self._from_groups(is_over=False)
        yield from self._from_groups(is_over=True)

    def _note(self, packet: Packet) -> None:
        rtp = packet.current.rtp if packet.certain else packet.received.rtp
        if packet.certain and rtp.raw:
            self._sure[rtp.sequence] = rtp
            _keep_latest(self._sure, _MEMORY)
        elif rtp.raw:
            self._damaged[rtp.sequence] = packet
            _keep_latest(self._damaged, _MEMORY)
        if packet.certain and not packet.is_foreign:
            self._latest = packet

    def _concerns_a_group(self, packet: Packet) -> bool:
        sequence = packet.received.rtp.sequence
        return any(
            {sequence, (sequence - 1) % 2**16}.intersection(e.sequences) for e in self._groups
        )

    def _from_groups(self, is_over: bool) -> Iterator[Packet]:
        """A packet from a row may complete a column, and so on."""
        has_gained = True
        while has_gained and self._latest:
            has_gained = False
            for group in list(self._groups):
                missing = [each for each in group.sequences if each not in self._sure]
                age = wrapped(self._latest.current.rtp.sequence - group.sequences[0], 16)
                if not missing:
                    self._sums[self._late.adds_up(group, self._members(group))] += 1
                if not missing or not -_MEMORY < age < _MEMORY * 3 // 4:
                    del self._groups[group]
                elif self._sums[False] <= self._sums[True]:  # Else it is another stream's parity.
                    for packet in self._solved(group, missing, is_over):
                        has_gained = True
                        yield packet

    def _rest(self, group: Parity) -> int:
        """The sum of the members that are missing."""
        total = group.total
        for raw in self._members(group):
            total ^= self._late.as_number(raw)
        return total

    def _members(self, group: Parity) -> list[bytes]:
        return [rtp.raw for rtp in filter(None, map(self._sure.get, group.sequences))]

    def _solved(self, group: Parity, missing: list[int], is_over: bool) -> Iterator[Packet]:
        assert self._latest
        if len(missing) > 1:
            yield from self._by_candidates(group, missing)
        # Parity may overtake the last packet of its group.
        elif is_over or wrapped(self._latest.current.rtp.sequence - missing[0], 16) > 0:
            raw = group.packet(self._rest(group), missing[0], self._flow.ssrc)
            rtp = raw and parse_rtp(raw)
            # A later group may yet show whether the sender counted those bytes.
            if self._late.reach_of_doubt(self._members(group)) <= (rtp.header_size if rtp else 0):
                del self._groups[group]
                if rtp and rtp.payload_type == self._flow.video_type:
                    yield self._recovered(rtp)

    def _by_candidates(self, group: Parity, missing: list[int]) -> Iterator[Packet]:
        """What is left of the sum is the wrong bits of all the damaged packets together."""
        if not all(each in self._damaged for each in missing):
            return
        errors, packets = self._rest(group), [self._damaged[each] for each in missing]
        for packet in packets:
            errors ^= self._late.as_number(packet.received.rtp.raw)
        fitting = [_explaining(each, errors) for each in packets]
        total = 0
        for (_, bits), *_ in filter(None, fitting):
            total ^= bits
        if total == errors and all(len(each) == 1 for each in fitting):
            del self._groups[group]
            yield from (self._recovered(each[0][0]) for each in fitting)

    def _from_repeats(self, repeats: Repeats) -> Iterator[Packet]:
        """RED does not number its blocks. Those that also came alone show how far back they lie."""
        last = repeats.blocks[-1]
        for distance in (self._distance, *range(1, _FURTHEST_REPEAT)):
            known = self._sure.get((repeats.sequence - distance) % 2**16)
            if known and (known.timestamp, known.payload) == last[1:]:
                self._distance = distance
                break
        for back, block in enumerate(reversed(repeats.blocks), self._distance):
            sequence = (repeats.sequence - back) % 2**16
            is_video = block.payload_type == self._flow.video_type and block.payload
            if is_video and self._latest and sequence not in self._sure:
                after = self._sure.get((sequence + 1) % 2**16)
                is_last = bool(after and after.timestamp != block.timestamp)
                rtp = Rtp(
                    sequence,
                    block.timestamp,
                    is_last,
                    block.payload,
                    block.payload_type,
                    self._flow.ssrc,
                )
                yield self._recovered(dataclasses.replace(rtp, raw=rtp.to_bytes()))

    def _recovered(self, rtp: Rtp) -> Packet:
        assert self._latest
        self._sure[rtp.sequence] = rtp
        self._counts["recovered"] += 1
        return self._latest.with_fields(received=Candidate(rtp), damage=INTACT)


def _explaining(packet: Packet, errors: int) -> list[tuple[Rtp, int]]:
    """The packet's candidates whose changes are all among the errors, each with those changes."""
    received, flips = packet.received.rtp, packet.damage.payload_flips
    own = as_number(received.raw)
    found = [(e.rtp, as_number(e.rtp.raw) ^ own) for e in packet.candidates if e.rtp.raw]
    for flip in [] if flips is None else flips.tolist():
        if errors >> (bit := payload_bit(received, flip)) & 1:
            raw = bytearray(received.raw)
            raw[bit // 8 + 4] ^= 1 << bit % 8
            found.append(
                (
                    dataclasses.replace(
                        Candidate(received, (), flip).applied().rtp, raw=bytes(raw)
                    ),
                    1 << bit,
                )
            )
    found = [e for e in found if e[1] & errors == e[1] and e[0].sequence == received.sequence]
    return [each for each in found if each[1]] or found[:1]  # The checksum itself may be wrong.


def _keep_latest(entries: dict, most: int) -> None:
    if len(entries) > most:
        del entries[next(iter(entries))]
