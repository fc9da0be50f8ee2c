"""Filters candidates by how their RTP and payload headers fit the packets on either side."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.payload_format import Contents
from vld_jax.media.clock import CLOCK_RATE, wrapped
from vld_jax.recovery.receiver.capture.rtp import Rtp
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet, Tick

_ROUNDING = 2  # Clock ticks
_WAIT = 0.25  # Of the latency


@dataclasses.dataclass(frozen=True)
class _Neighbour:
    rtp: Rtp
    contents: Contents | None
    adjacent: bool


def filter_by_neighbours(
    packets: Iterable[Packet | Tick], step: int, budget: int
) -> Iterator[Packet | Tick]:
    """Also drops the packets that carry nothing."""
    before: Packet | None = None
    held: Packet | None = None
    for item in itertools.chain(carriers(packets), [None]):
        if held and not (isinstance(item, Tick) and not item.has_waited(held, _WAIT)):
            behind = _view(before, before.current, not held.lost_before) if before else None
            ahead = _views_ahead(item if isinstance(item, Packet) else None)
            held = _filter(held, behind, ahead, step)
            held = held.filtered(held.candidates[:budget])
            yield held
            before, held = held, None
        if isinstance(item, Packet) and not item.certain:
            held = item
        elif item:
            yield item
            before = item if isinstance(item, Packet) else before


def carriers(packets: Iterable[Packet | Tick]) -> Iterator[Packet | Tick]:
    lost = 0
    for packet in packets:
        if isinstance(packet, Packet):
            lost += packet.lost_before
            if not (packet.failed_check or packet.received.payload):
                continue
            if lost != packet.lost_before:
                packet = packet.with_fields(lost_before=lost)
            lost = 0
        yield packet


def _view(packet: Packet, version: Candidate, adjacent: bool) -> _Neighbour:
    return _Neighbour(version.rtp, packet.contents(version), adjacent)


def _views_ahead(packet: Packet | None) -> list[_Neighbour | None]:
    """The next packet is not filtered yet, so any of its candidate headers may be the true one."""
    if not packet:
        return [None]
    versions = [] if packet.certain else [packet.received]
    versions += [each for each in packet.candidates if _may_change_headers(each, packet)][:16]
    return [_view(packet, each, not packet.lost_before) for each in versions or [packet.current]]


def _may_change_headers(candidate: Candidate, packet: Packet) -> bool:
    return candidate.flip is None or candidate.flip < 8 * packet.codec.rtp.header_size


def _changes_headers(candidate: Candidate, packet: Packet) -> bool:
    if candidate.flip is not None:
        return _may_change_headers(candidate, packet)
    rtp, usual = candidate.rtp, packet.received.rtp
    return (rtp.timestamp, rtp.marker, _layout(rtp)) != (
        usual.timestamp,
        usual.marker,
        _layout(usual),
    )


def _filter(
    packet: Packet, before: _Neighbour | None, afters: list[_Neighbour | None], step: int
) -> Packet:
    def misfit(version: Candidate) -> int:
        contents = packet.contents(version)
        return min(_misfit(version.rtp, contents, before, after, step) for after in afters)

    as_received = misfit(packet.received)
    if not packet.candidates:
        if as_received:  # It cannot be repaired, but a wrong timestamp would split its picture.
            rtp = packet.received.rtp
            guesses = [rtp.timestamp, *(each.rtp.timestamp for each in (before, afters[0]) if each)]
            guesses[1:1] = [rtp.timestamp ^ 1 << bit for bit in range(32)]
            versions = (Candidate(dataclasses.replace(rtp, timestamp=each)) for each in guesses)
            return packet.with_fields(received=min(versions, key=misfit))
        return packet
    is_aggregate = packet.codec.rtp.is_aggregate(packet.received.payload)
    # The first candidate speaks for the packet until one is chosen, so it should be a typical one.
    candidates = sorted(packet.candidates, key=lambda each: _changes_headers(each, packet))
    misfits = [
        misfit(each) if is_aggregate or _may_change_headers(each, packet) else as_received
        for each in candidates
    ]
    least, ranked = min(misfits), list(zip(misfits, candidates, strict=True))
    best = [each for value, each in ranked if value == least]
    # The neighbours may be wrong themselves, or the sender unusual.
    rest = [each for value, each in ranked if least < value <= as_received]
    return packet.with_damage(candidates=best, reserve=packet.damage.reserve or rest)


def _misfit(
    rtp: Rtp, own: Contents | None, before: _Neighbour | None, after: _Neighbour | None, step: int
) -> int:
    """The number of things that are odd about a version of a packet."""
    if not own:
        return 8
    oddities = [not own.usual]
    distances = [abs(wrapped(rtp.timestamp - n.rtp.timestamp, 32)) for n in (before, after) if n]
    if distances:
        oddities.append(all((each + _ROUNDING) % step > 2 * _ROUNDING for each in distances))
        oddities.append(min(distances) > 10 * CLOCK_RATE)
        oddities.append(all(_layout(rtp) != _layout(n.rtp) for n in (before, after) if n))
    if before and before.adjacent and before.contents:
        oddities.append(own.opens != before.contents.closes)
        if not own.opens:
            oddities += [own.header != before.contents.header, distances[0] != 0]
    if after and after.adjacent and after.contents:
        oddities += [own.closes != after.contents.opens, rtp.marker != (distances[-1] != 0)]
        if not own.closes:
            oddities += [own.header != after.contents.header, distances[-1] != 0]
    return sum(oddities)


def _layout(rtp: Rtp) -> tuple[int, bool]:
    return rtp.header_size, rtp.padded
