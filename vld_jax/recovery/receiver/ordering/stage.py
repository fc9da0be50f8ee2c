"""Orders the packets, and then narrows their candidates by what their neighbours say."""

from collections.abc import Iterable, Iterator

from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.ordering.neighbours import carriers, filter_by_neighbours
from vld_jax.recovery.receiver.ordering.sequence import Reorderer
from vld_jax.recovery.receiver.ordering.unnumbered import without_copies
from vld_jax.recovery.receiver.packets.packet import Packet, Tick
from vld_jax.recovery.receiver.report import Report
from vld_jax.recovery.receiver.settings import Settings


def order_packets(
    packets: Iterable[Packet | Tick], flow: Flow, settings: Settings, report: Report
) -> Iterator[Packet | Tick]:
    if flow.is_bare:
        return without_copies(packets, report)
    in_sequence = Reorderer(settings.reorder_window, report).ordered(packets)
    if flow.transport:
        return carriers(in_sequence)
    return filter_by_neighbours(in_sequence, flow.step, settings.budget)
