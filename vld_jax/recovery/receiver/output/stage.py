"""Gives each picture its time and its number, and reports what became of it and its packets."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from vld_jax.media.streams.units import Unit
from vld_jax.recovery.conceal.damaged_picture import Concealed
from vld_jax.recovery.receiver.output.timeline import Timeline
from vld_jax.recovery.receiver.packets.packet import Candidate, Choice, Packet
from vld_jax.recovery.receiver.pictures.carriers import Run
from vld_jax.recovery.receiver.report import CONCEALED, REPAIRED, UNHARMED, Concealment, Report


def deliver(pictures: Iterable[Concealed], timeline: Timeline, report: Report) -> Iterator[Unit]:
    excerpts, time = _Excerpts(report), 0
    for source, nals, has_holes, action, position, step in pictures:
        timeline.step = step
        is_new = not (position and position.is_second_field)
        number = report.counts["pictures"] - (not is_new)
        if source:
            picture, failures = source
            for run in picture.runs:
                report_packets(report, run, run in failures.failed, number)
                excerpts.add(run, run in failures.failed, number)
            is_new &= any(map(picture.syntax.is_slice, nals))
            order = position.order if position and is_new else None
            packets = [packet for run in picture.runs for packet in run.packets]
            if order and all(each.hopeless and not each.excerpt for each in packets):
                time = timeline.time_of_damaged(picture.timestamp, packets[0].time, order)
            else:
                lost = sum(each.lost_before for each in packets)
                time = timeline.time(picture.timestamp, packets[0].time, order, lost)
        elif position:
            time = timeline.time_of_stand_in(position.order)
        if action:
            report.concealments.append(Concealment(number, action))
        report.counts["pictures"] += is_new
        yield Unit(nals, time, has_holes, action is not None)
    excerpts.finish()
    if timeline.jumps:
        report.warn("the sender's clock jumps; the output's runs on evenly")


def report_packets(report: Report, run: Run, has_failed: bool, picture: int) -> None:
    for packet in run.packets:
        if packet.failed_check and not packet.whole:
            if packet.certain or not has_failed:
                report.add(packet, REPAIRED, picture)
            else:
                report.add(packet, CONCEALED, picture, _why_not(packet, run))


class _Excerpts:
    """A packet is reported once, after the last of its excerpts."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._whole: Packet | None = None
        self._pending: _Entry | None = None

    def add(self, run: Run, has_failed: bool, picture: int) -> None:
        for excerpt in run.packets:
            if not (whole := excerpt.whole):
                continue
            if not self._pending or self._whole is not whole:
                self.finish()
                self._whole = whole
                self._pending = _Entry(whole, REPAIRED if whole.certain else UNHARMED, picture)
            if whole.certain or self._pending.outcome == CONCEALED:
                continue
            if has_failed:
                reason = _why_not(whole if whole.hopeless else excerpt, run)
                self._pending = _Entry(self._pending.packet, CONCEALED, picture, reason)
            elif excerpt.choice and excerpt.current.bits:
                self._pending = _Entry(
                    _repaired_as(whole, excerpt, excerpt.choice), REPAIRED, picture
                )

    def finish(self) -> None:
        if self._pending:
            self._report.add(*self._pending)
        self._pending = None


class _Entry(NamedTuple):
    packet: Packet
    outcome: str
    picture: int
    reason: str | None = None


def _repaired_as(whole: Packet, excerpt: Packet, choice: Choice) -> Packet:
    stages, version = excerpt.stages, Candidate(whole.received.rtp, choice.candidate.bits)
    counted = whole.counted(tried=stages.tried, passed=stages.passed, decoded=stages.decoded)
    return counted.with_fields(choice=Choice(version, choice.decided_by))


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
