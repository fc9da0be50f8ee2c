"""Orders the packets, and then narrows their candidates by what their neighbours say."""

from collections.abc import Iterable, Iterator

from vld_jax.receiver.ordering.neighbours import filter_by_neighbours
from vld_jax.receiver.ordering.sequence import Reorderer
from vld_jax.receiver.packets.packet import Packet
from vld_jax.receiver.report import Report
from vld_jax.receiver.settings import Settings


def order_packets(
    packets: Iterable[Packet], step: int, settings: Settings, report: Report
) -> Iterator[Packet]:
    in_sequence = Reorderer(settings.reorder_window, report).ordered(packets)
    return filter_by_neighbours(in_sequence, step, settings.budget)
