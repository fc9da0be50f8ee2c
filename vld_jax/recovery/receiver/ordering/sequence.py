"""Packets in sequence order, one for each number, although a damaged one's number may be wrong."""

import collections
import itertools
import zlib
from collections.abc import Iterable, Iterator

import numpy as np

from vld_jax.media.clock import CLOCK_RATE, wrapped
from vld_jax.recovery.receiver.packets.packet import Packet, Tick
from vld_jax.recovery.receiver.report import CONCEALED, REPLACED, Report

_MAX_TRUSTED_JUMP = 64  # A damaged packet further ahead must be followed by its successor.
_MAX_LOSS = 3000  # A longer jump is a sender starting afresh (RFC 3550, appendix A.1).
_MOST_A_SECOND, _LONGEST_LOSS = 10_000, 60  # Packets, and seconds
_MAX_COPIES = 16
_NEARBY_FRAMES = 8
_UNSEEN, _LOST = -1, -2
_WAIT = 0.25  # Of the latency, for a missing packet or a better copy


class Reorderer:
    """Numbers here are unwrapped. A damaged packet waits under each number that it may have."""

    def __init__(self, window: int, report: Report) -> None:
        self._window, self._report = window, report
        self._waiting: dict[int, list[Packet]] = collections.defaultdict(list)
        self._numbers: dict[Packet, list[int]] = {}  # Of each waiting packet, likeliest first
        self._highest = 0
        self._next: int | None = None  # None until the first packet has been let out
        self._last_frame = self._timestamp = 0
        self._lost = 0
        self._stray: Packet | None = None  # Far from the others: wrong, or the first after a jump
        self._held_since_stray = 0
        self._released = np.full(2**16, _UNSEEN)  # By sequence number: its payload's digest
        # Other payload types may share the numbers, or have their own, which then collide.
        self._foreign: dict[int, None] = {}
        self._numbers_collide = False

    def ordered(self, packets: Iterable[Packet | Tick]) -> Iterator[Packet | Tick]:
        packets = iter(packets)
        first = _first_few(packets)
        # The very first number may be damaged or belong to a straggler.
        own = (each for each in first if isinstance(each, Packet) and not each.is_foreign)
        self._highest = _most_central([e.received.rtp.sequence - n for n, e in enumerate(own)]) - 1
        for packet in itertools.chain(first, packets):
            if isinstance(packet, Tick):
                late = (n[0] for e, n in self._numbers.items() if n and packet.has_waited(e, _WAIT))
                yield from self._release(self._window, max(late, default=None))
                yield packet
            elif packet.is_foreign:
                self._note_foreign(packet)
            elif self._is_next(packet):
                self._report.counts["packets"] += 1
                self._highest, self._next, self._last_frame = (
                    self._highest + 1,
                    self._highest + 2,
                    packet.frame,
                )
                self._released[self._highest % 2**16] = _digest(packet)
                self._timestamp = packet.current.rtp.timestamp
                yield packet
            else:
                self._report.counts["packets"] += 1
                yield from self._admit(packet)
                yield from self._release(self._window)
        if self._stray:
            ahead = wrapped(self._stray.current.rtp.sequence - self._highest, 16)
            if self._stray.certain and 0 < ahead <= _MAX_LOSS:
                self._hold(self._stray, [self._highest + ahead])
                self._stray = None
        yield from self._release(0)
        self._discard_stray()

    def _is_next(self, packet: Packet) -> bool:
        """The usual case, which needs no waiting."""
        is_calm = not (
            packet.failed_check or self._numbers or self._stray or self._lost or self._foreign
        )
        return (
            is_calm
            and self._next == self._highest + 1
            and packet.received.rtp.sequence == (self._highest + 1) % 2**16
        )

    def _note_foreign(self, packet: Packet) -> None:
        self._foreign[self._unwrap(packet.received.rtp.sequence)] = None
        if len(self._foreign) > 2 * self._window:
            del self._foreign[next(iter(self._foreign))]

    def _admit(self, packet: Packet) -> Iterator[Packet]:
        if numbers := self._open_numbers(packet):
            self._hold(packet, numbers)
            self._held_since_stray += 1
            return
        sequence = packet.current.rtp.sequence
        behind = wrapped(self._highest - sequence, 16) >= 0
        known = int(self._released[sequence])
        is_recent = wrapped(self._highest - sequence, 16) <= _MAX_TRUSTED_JUMP
        if behind and (known in (_LOST, _digest(packet)) or (is_recent and known != _UNSEEN)):
            self._discard(packet, is_copy=known != _LOST)
            return
        stray, self._stray = self._stray, packet
        if stray and self._follows_stray(packet, stray):
            self._stray = None
            jump = wrapped(sequence - self._highest, 16)
            if not 0 < jump <= self._most_lost_before(packet):
                yield from self._release(0)
                self._next, self._lost = None, 0
                self._report.warn("the sequence numbers start afresh in the middle of the flow")
            self._highest += jump
            for each in (stray, packet):
                self._hold(each, [self._unwrap(each.current.rtp.sequence)])
        elif stray:
            self._discard(stray, is_copy=False)
        self._held_since_stray = 0

    def _most_lost_before(self, packet: Packet) -> float:
        """A fast stream loses over `_MAX_LOSS` in a few seconds, and then its clock runs on."""
        seconds = wrapped(packet.current.rtp.timestamp - self._timestamp, 32) / CLOCK_RATE
        return max(_MAX_LOSS, _MOST_A_SECOND * seconds if seconds < _LONGEST_LOSS else 0)

    def _follows_stray(self, packet: Packet, stray: Packet) -> bool:
        step = wrapped(packet.current.rtp.sequence - stray.current.rtp.sequence, 16)
        patience = 8 if packet.certain and stray.certain else 0
        return 0 < abs(step) <= _MAX_TRUSTED_JUMP and self._held_since_stray <= patience

    def _unwrap(self, sequence: int) -> int:
        return self._highest + wrapped(sequence - self._highest, 16)

    def _open_numbers(self, packet: Packet) -> list[int]:
        highest = self._highest
        lowest = highest - self._window if self._next is None else self._next
        reach = max(_MAX_TRUSTED_JUMP, self._window if packet.certain else 0)
        numbers = list(map(self._unwrap, packet.sequences()))
        if packet.failed_check == "fcs" and not packet.certain:  # A burst may have hit its number.
            is_off = all(abs(number - highest - 1) > 2 for number in numbers)
            if is_off:
                numbers.append(highest + 1)
        near = [number for number in numbers if lowest <= number <= highest + reach]
        return sorted(near, key=lambda number: abs(number - highest - 1))

    def _hold(self, packet: Packet, numbers: list[int]) -> None:
        if len(self._waiting.get(numbers[0], ())) >= _MAX_COPIES:
            self._discard(packet, is_copy=True)
            return
        self._numbers[packet] = numbers
        self._timestamp = packet.current.rtp.timestamp if packet.certain else self._timestamp
        for number in numbers:
            self._waiting[number].append(packet)
        self._highest = max(self._highest, numbers[0])

    def _release(self, window: int, overdue: int | None = None) -> Iterator[Packet]:
        while self._numbers:
            number = min(self._waiting) if self._next is None else self._next
            copies = self._waiting.get(number, [])
            ready = self._next is not None and any(not each.failed_check for each in copies)
            is_foreign = number in self._foreign
            self._numbers_collide |= is_foreign and bool(copies)
            ready |= overdue is not None and number <= overdue
            if window and not ready and self._highest - number < window:
                return
            self._waiting.pop(number, None)
            if packet := self._take(number, copies):
                self._next, self._last_frame = number + 1, packet.frame
                self._released[number % 2**16] = _digest(packet)
                lost, self._lost = self._lost, 0
                self._report.counts["lost"] += lost
                yield packet.with_fields(lost_before=lost) if lost else packet
            elif self._next is not None:
                self._released[number % 2**16] = _LOST
                self._next, self._lost = (
                    number + 1,
                    self._lost + (self._numbers_collide or not is_foreign),
                )

    def _take(self, number: int, claimants: list[Packet]) -> Packet | None:
        """Settles who has this number. The others are copies, or wait on under another number."""
        for packet in claimants:
            self._numbers[packet].remove(number)
        if self._next is None:  # A latecomer that may have another number does not open the flow.
            is_followed = any(number + ahead in self._waiting for ahead in (1, 2))
            limit = next(iter(self._numbers)).frame + (_NEARBY_FRAMES if is_followed else 0)
            claimants = [e for e in claimants if e.frame <= limit or not self._numbers[e]]
        keen = [each for each in claimants if not self._belongs_elsewhere(each, number)]
        keen = keen or [each for each in claimants if self._as_received(each) == number]
        keen = keen or [each for each in claimants if self._can_be_spared(each)]
        if not keen:
            return None
        owner = min(keen, key=self._uncertainty)
        copies = [each for each in claimants if is_copy_of(each, owner)]
        homeless = [each for each in claimants if each not in copies and not self._numbers[each]]
        for packet in copies + homeless:
            for other in self._numbers.pop(packet):
                self._waiting[other].remove(packet)
                if not self._waiting[other]:
                    del self._waiting[other]
        copies = [packet.with_sequence(number % 2**16) for packet in copies]
        for packet in (each.with_sequence(number % 2**16) for each in homeless):
            self._discard(packet, is_copy=packet.certain or owner.certain)
        best, *others = sorted(
            copies, key=lambda each: (not each.certain, each.hopeless, each.stages.filtered)
        )
        for packet in others:
            best = _with_shared_repairs(best, packet)
            self._discard(packet, is_copy=True)
        return best

    def _uncertainty(self, packet: Packet) -> tuple[bool, bool, int]:
        return not packet.certain, bool(self._numbers[packet]), abs(packet.frame - self._last_frame)

    def _belongs_elsewhere(self, packet: Packet, number: int) -> bool:
        """Whether another number that it may have would otherwise stay empty."""
        for other in self._numbers[packet]:
            rivals = [each for each in self._waiting[other] if each is not packet]
            is_vacant = not any(self._as_received(each) == other for each in rivals)
            if is_vacant and other <= self._highest:
                return True
        return False

    def _can_be_spared(self, packet: Packet) -> bool:
        """Whether it came at about this time, and others can take its other numbers."""
        is_timely = (
            self._next is not None and abs(packet.frame - self._last_frame) <= _NEARBY_FRAMES
        )
        return is_timely and all(len(self._waiting[other]) > 1 for other in self._numbers[packet])

    def _as_received(self, packet: Packet) -> int:
        version = packet.current if packet.certain else packet.received
        return self._unwrap(version.rtp.sequence)

    def _discard(self, packet: Packet, is_copy: bool) -> None:
        if not packet.failed_check:
            self._report.counts["duplicates" if is_copy else "late"] += 1
        elif is_copy:
            self._report.add(packet, REPLACED, reason="another copy arrived")
        else:
            self._report.add(packet, CONCEALED, reason="its place in the sequence is unknown")

    def _discard_stray(self) -> None:
        if self._stray:
            self._discard(self._stray, is_copy=False)


def _first_few(items: Iterator[Packet | Tick]) -> list[Packet | Tick]:
    first: list[Packet] = []
    for item in items:
        if isinstance(item, Packet):
            if first or not item.is_foreign:
                first.append(item)
            if sum(not each.is_foreign for each in first) == 5 or len(first) > 1024:
                break
        elif first and item.has_waited(first[0], _WAIT):
            return [*first, item]
    return [*first]


def _most_central(numbers: list[int]) -> int:
    return min(numbers, key=lambda a: sum(abs(wrapped(a - b, 16)) for b in numbers), default=0)


def _digest(packet: Packet) -> int:
    return zlib.crc32(packet.current.payload)


def is_copy_of(packet: Packet, other: Packet) -> bool:
    a, b = packet.received.rtp, other.received.rtp
    ours, theirs = (int.from_bytes(each.timestamp.to_bytes(4) + each.payload) for each in (a, b))
    differences = (ours ^ theirs).bit_count()
    return len(a.payload) == len(b.payload) and differences <= 2 + len(a.payload) // 4


def _with_shared_repairs(packet: Packet, copy: Packet) -> Packet:
    """Two damaged copies of a packet have only its true payload in common."""
    if len(packet.candidates) < 2:
        return packet
    payloads = {each.payload for each in copy.candidates}
    shared = [each for each in packet.candidates if each.payload in payloads]
    return packet.with_candidates(shared) if shared else packet
