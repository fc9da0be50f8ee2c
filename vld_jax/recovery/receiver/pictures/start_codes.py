"""Some cameras pack a piece of Annex B, start codes and all, as if it were one NAL unit."""

from collections.abc import Iterator

from vld_jax.recovery.receiver.packets.packet import Packet
from vld_jax.recovery.receiver.pictures.carriers import Run
from vld_jax.recovery.receiver.pictures.excerpts import PREFIX, Cutter, Span, typical_version


def has_start_codes(run: Run) -> bool:
    if len(run.packets) == 1:
        return any(PREFIX in piece for piece in _pieces(run.packets[0]))
    return PREFIX in b"".join(piece for packet in run.packets for piece in _pieces(packet))


def cut_at_start_codes(run: Run) -> Iterator[Packet]:
    cutter, last = Cutter(run.codec), run.packets[-1]
    cutter.timestamp = run.timestamp
    yield from cutter.end(lost=run.packets[0].lost_before)
    for packet in run.packets:
        payload, is_first = typical_version(packet).payload, packet is run.packets[0]
        for piece in _pieces(packet):
            implied = run.syntax.header_size if is_first and run.first.opens else 0
            yield from cutter.feed(Span(packet, None, PREFIX + piece[:implied] if implied else b""))
            yield from cutter.feed(Span(packet, payload.rfind(piece[implied:]), piece[implied:]))
    yield from cutter.end(run.closes, last.current.rtp.marker)


def _pieces(packet: Packet) -> tuple[bytes, ...]:
    contents = packet.contents(typical_version(packet))
    return contents.pieces if contents else ()
