"""Datagrams of bare MPEG-TS have no numbers, so they stay in order. Only copies are dropped."""

import collections
from collections.abc import Iterable, Iterator

from vld_jax.recovery.receiver.packets.packet import Packet, Tick
from vld_jax.recovery.receiver.report import REPLACED, Report

_COPIES_WITHIN = 4  # Packets
_WAIT = 0.25  # Of the latency


def without_copies(packets: Iterable[Packet | Tick], report: Report) -> Iterator[Packet | Tick]:
    held: collections.deque[Packet] = collections.deque()
    gone: collections.deque[Packet] = collections.deque(maxlen=_COPIES_WITHIN)
    for item in packets:
        if isinstance(item, Packet):
            report.counts["packets"] += 1
            item = item.with_sequence(0)
            if not (twin := next((each for each in (*held, *gone) if _is_copy(item, each)), None)):
                held.append(item)
            else:
                if twin in held and _uncertainty(item) < _uncertainty(twin):
                    held[held.index(twin)], item = item, twin
                if item.failed_check:
                    report.add(item, REPLACED, reason="another copy arrived")
                else:
                    report.counts["duplicates"] += 1
        while held and (
            held[0].certain
            or len(held) > _COPIES_WITHIN
            or (isinstance(item, Tick) and item.has_waited(held[0], _WAIT))
        ):
            gone.append(held.popleft())
            yield gone[-1]
        if isinstance(item, Tick):
            yield item
    yield from held


def _uncertainty(packet: Packet) -> tuple[bool, bool]:
    return not packet.certain, packet.hopeless


def _is_copy(packet: Packet, other: Packet) -> bool:
    """Datagrams of stuffing, or of a still picture, are alike without being copies."""
    if packet.certain and other.certain:
        return packet.current.payload == other.current.payload
    ours, theirs = packet.received.payload, other.received.payload
    if len(ours) != len(theirs):
        return False
    number = int.from_bytes(ours)
    variety = min((number ^ number >> 8).bit_count(), 4 * len(ours))
    return (number ^ int.from_bytes(theirs)).bit_count() <= variety // 16
