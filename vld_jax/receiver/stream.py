"""Builds the output stream, picture by picture, from what was received, repaired or concealed."""

from collections.abc import Iterator, Sequence

from vld_jax.bitstream.codec import Remnant
from vld_jax.errors import InputError
from vld_jax.receiver.capture.rtp import CLOCK_RATE, wrapped
from vld_jax.receiver.report import Concealment, Report
from vld_jax.receiver.resolve import (
    Resolution,
    Resolver,
    as_it_came,
    report_packets,
    starts_stream,
)
from vld_jax.receiver.runs import PicturePackets
from vld_jax.streams.sent_sets import SentSets
from vld_jax.streams.units import Unit

_LONGEST_PAUSE = 600 * CLOCK_RATE


class StreamBuilder:
    """`spare_sets` come from the SDP file or from later in the capture."""

    def __init__(
        self, resolver: Resolver, report: Report, spare_sets: Sequence[bytes], step: int
    ) -> None:
        self._resolver, self._report, self._step = resolver, report, step
        self._codec = codec = resolver.chooser.decoder.codec
        self._spare, self._sent = SentSets(spare_sets, codec), SentSets((), codec)
        self._concealer = codec.concealer()
        self._has_gaps = False
        self._clock: tuple[int, int] | None = None  # The last RTP timestamp, and its time
        self.first_timestamp = 0

    def build(self, picture: PicturePackets) -> Iterator[Unit]:
        sets = self._concealer.sets.copy()
        sets.update(self._spare.missing_from(self._sent))
        resolution = self._resolver.resolve(picture, sets)
        lost = sum(run.packets[0].lost_before for run in picture.runs)
        self._has_gaps |= bool(lost or resolution.failed)
        nals, has_holes, action = self._assemble(picture, resolution)
        time = self._time(picture.timestamp)
        copies = self._has_gaps and self._resolver.settings.conceal != "drop"
        for distance, stand_in in self._concealer.follow(nals, copies):
            unit = Unit(stand_in, time + distance * self._step)
            yield self._emit(unit, "never arrived; a copy of an earlier picture stands in")
        for run in picture.runs:
            report_packets(self._report, run, run in resolution.failed, self._number)
        yield self._emit(Unit(nals, time, has_holes), action)

    def finish(self) -> None:
        if not self._concealer.sets.sequence or not self._concealer.sets.picture:
            self._report.warn("the flow has no parameter sets, so it will not play; see --sdp")

    @property
    def _number(self) -> int:
        return self._report.counts["pictures"]

    def _emit(self, unit: Unit, action: str | None) -> Unit:
        if action:
            self._report.concealments.append(Concealment(self._number, action))
        self._report.counts["pictures"] += any(map(self._codec.is_slice, unit.nals))
        self._resolver.remember(unit.nals)
        self._resolver.chooser.decoder.accept(unit.nals)
        return unit

    def _assemble(
        self, picture: PicturePackets, resolution: Resolution
    ) -> tuple[list[bytes], bool, str | None]:
        """The NAL units, whether they leave holes, and what was done about anything missing."""
        mode, failed = self._resolver.settings.conceal, resolution.failed
        kept = (run for run in picture.runs if run not in failed or mode == "keep")
        nals = [nal for run in kept for nal in (as_it_came(run) if run in failed else run.nals())]
        nals = self._with_parameter_sets(nals, any(map(starts_stream, picture.runs)))
        broken = [run for run in picture.runs if run in failed and run.has_picture_data]
        if not broken and not picture.may_lack_slices:
            return nals, False, None
        if mode == "keep" and broken:
            return nals, True, "damaged; kept as it came"
        remnants = [
            Remnant(nal, resolution.beginning(run) if mode == "copy" else b"")
            for run in broken
            for nal in as_it_came(run) or [run.first.header]
        ]
        sets = self._concealer.sets.copy()
        sets.update(nals)
        filled = self._codec.fill_picture(nals, remnants, sets, self._concealer.held)
        if not broken and not (filled and filled.blank_share):
            return nals, False, None
        if not filled or mode == "drop":
            return nals, True, "incomplete" if any(map(self._codec.is_slice, nals)) else "left out"
        fate = "left grey" if filled.is_grey else "copied from an earlier picture"
        return filled.nals, filled.is_grey, f"{filled.blank_share:.0%} of it is {fate}"

    def _with_parameter_sets(self, nals: list[bytes], can_start: bool) -> list[bytes]:
        codec = self._codec
        nals = [n for n in nals if len(n) >= codec.header_size and self._is_within_limits(n)]
        self._sent.update(nals)
        can_start |= any(codec.is_slice(nal) and codec.is_random_access(nal) for nal in nals)
        if can_start and (missing := self._spare.missing_from(self._sent)):
            self._sent.update(missing)
            return [*self._sent.nals(), *(nal for nal in nals if nal not in self._sent.nals())]
        return nals

    def _is_within_limits(self, nal: bytes) -> bool:
        try:
            self._codec.parameter_sets([nal])
        except InputError as error:
            if not self._concealer.sets.sequence:
                raise
            self._report.warn(f"a parameter set was left out: {error}")
            return False
        return True

    def _time(self, timestamp: int) -> int:
        if not self._clock:
            self._clock, self.first_timestamp = (timestamp, 0), timestamp
        elapsed = wrapped(timestamp - self._clock[0], 32)
        time = self._clock[1] + (elapsed if abs(elapsed) <= _LONGEST_PAUSE else self._step)
        self._clock = timestamp, time
        return time
