"""Gives each picture its time and its number, and reports what became of it and its packets."""

from collections.abc import Iterable, Iterator

from vld_jax.receiver.conceal.stage import Concealed
from vld_jax.receiver.output.timeline import Timeline
from vld_jax.receiver.packets.packet import Packet
from vld_jax.receiver.pictures.carriers import Run
from vld_jax.receiver.report import CONCEALED, REPAIRED, Concealment, Report
from vld_jax.restoring.judge import ONLY
from vld_jax.streams.units import Unit


def deliver(pictures: Iterable[Concealed], timeline: Timeline, report: Report) -> Iterator[Unit]:
    for (picture, resolution), nals, has_holes, action, distance in pictures:
        number = report.counts["pictures"]
        for run in [] if distance else picture.runs:
            report_packets(report, run, run in resolution.failed, number)
        if action:
            report.concealments.append(Concealment(number, action))
        report.counts["pictures"] += any(map(picture.codec.is_slice, nals))
        yield Unit(nals, timeline.time(picture.timestamp) + distance * timeline.step, has_holes)


def report_packets(report: Report, run: Run, has_failed: bool, picture: int) -> None:
    for packet in run.packets:
        if packet.failed_check and (packet.certain or not has_failed):
            packet.decided_by = packet.decided_by or ONLY
            report.add(packet, REPAIRED, picture)
        elif packet.failed_check:
            report.add(packet, CONCEALED, picture, _why_not(packet, run))


def _why_not(packet: Packet, run: Run) -> str:
    if packet.hopeless:
        return "no candidate"
    if run.is_beyond_repair:
        return "another packet of its NAL unit is lost or beyond repair"
    if packet.stages.passed or (packet.stages.tried is None and not packet.stages.decoded):
        return "nothing tells its candidates apart"
    if packet.stages.decoded:
        return "no candidate decodes"
    return "no version of its NAL unit passes"
