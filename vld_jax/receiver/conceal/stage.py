"""Makes each picture whole, from what was received or repaired and with stand-ins for the rest."""

import collections
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from vld_jax.bitstream.codec import Codec, Position
from vld_jax.bitstream.concealing import Motion, Remnant, no_motion
from vld_jax.bitstream.reading import MOST_PADDING
from vld_jax.errors import InputError
from vld_jax.receiver.capture.spacing import DEFAULT_STEP
from vld_jax.receiver.conceal.gaps import Gaps
from vld_jax.receiver.pictures.carriers import PicturePackets, as_it_came, starts_stream
from vld_jax.receiver.repair.resolver import Resolution
from vld_jax.receiver.repair.stage import Repaired
from vld_jax.receiver.report import Report
from vld_jax.streams.sent_sets import SentSets

_ENOUGH = 8  # NAL units, to know which headers a sender uses
_STAND_IN = "is lost; a copy of an earlier picture stands in"


class Concealed(NamedTuple):
    source: Repaired | None  # None for a stand-in
    nals: list[bytes]
    has_holes: bool
    action: str | None  # What was done about anything missing
    position: Position | None = None
    step: int = 0  # Order counts from one picture to the next


class Assembler:
    def __init__(
        self,
        codec: Codec,
        mode: str,
        spare_sets: Sequence[bytes],
        report: Report,
        period: float = DEFAULT_STEP,
        motion: Motion = no_motion,
    ) -> None:
        self._codec, self._mode, self._report = codec, mode, report
        self._spare, self._sent = SentSets(spare_sets, codec), SentSets((), codec)
        self._concealer, self._gaps = codec.concealer(), Gaps(codec, period)
        self._concealer.sets.padding = MOST_PADDING  # What arrived intact is not in doubt.
        self._period, self._motion = period, motion
        self._room = 0  # How many pictures may be missing since the last that went out
        self._has_gaps = self._was_troubled = self._was_guessed = False
        self._headers: collections.Counter[bytes] = collections.Counter()  # Of intact slices
        self.adjust = self._concealer.adjust

    def conceal(self, pictures: Iterable[Repaired]) -> Iterator[Concealed]:
        left_out: list[int] = []  # Timestamps
        for repaired in pictures:
            picture = repaired.picture
            self._note_losses(sum(run.packets[0].lost_before for run in picture.runs))
            self._has_gaps |= bool(repaired.resolution.failed) and self._mode != "drop"
            if self._room and any(
                self._codec.is_refresh(r.first.header + b"\x80") for r in picture.runs
            ):
                yield from self._last_of_sequence(picture.timestamp)
            self._concealer.expect(picture.upcoming)
            whole = Concealed(repaired, *self._assemble(*repaired))
            self._gaps.allow(
                sum(bool(run.doubtful) for run in repaired.resolution.failed)
                * (self._mode != "drop")
            )
            self._was_troubled = bool(repaired.resolution.failed)
            room = max(self._room + self._was_guessed, self._has_gaps)
            self._was_guessed = whole.action is not None and self._mode != "drop"
            for _, stand_in in self._concealer.follow(whole.nals, room, self._motion):
                yield from self._in_order(Concealed(None, stand_in, False, _STAND_IN))
            yield from self._in_order(whole)
            if any(map(self._codec.is_slice, whole.nals)):
                self._room, left_out = 0, []
            elif whole.action:
                self._note_losses(1)
                left_out = [*left_out[-16:], picture.timestamp]
        yield from map(self._stand_in, self._gaps.up_to())
        for timestamp in left_out:
            yield from self._last_of_sequence(timestamp + round(self._period))

    def _note_losses(self, count: int) -> None:
        if self._mode != "drop":
            self._room, self._has_gaps = self._room + count, self._has_gaps or count > 0
            self._gaps.allow(count)

    def _last_of_sequence(self, timestamp: int) -> Iterator[Concealed]:
        for nals in self._gaps.at_end(timestamp, self._room):
            self._concealer.follow(nals, 0)
            yield self._stand_in(nals)

    def _stand_in(self, nals: list[bytes]) -> Concealed:
        return Concealed(
            None, nals, False, _STAND_IN, self._gaps.follow(nals, None), self._gaps.step
        )

    def _in_order(self, picture: Concealed) -> Iterator[Concealed]:
        yield from map(self._stand_in, self._gaps.before(picture.nals, not picture.source))
        timestamp = picture.source.picture.timestamp if picture.source else None
        yield picture._replace(
            position=self._gaps.follow(picture.nals, timestamp), step=self._gaps.step
        )

    def finish(self) -> None:
        if not self._concealer.sets.sequence or not self._concealer.sets.picture:
            self._report.warn("the flow has no parameter sets, so it will not play; see --sdp")

    def _assemble(
        self, picture: PicturePackets, resolution: Resolution
    ) -> tuple[list[bytes], bool, str | None]:
        mode, failed = self._mode, resolution.failed
        kept = (run for run in picture.runs if run not in failed or mode == "keep")
        nals = [nal for run in kept for nal in (as_it_came(run) if run in failed else run.nals())]
        nals = self._with_parameter_sets(nals, any(map(starts_stream, picture.runs)))
        broken = [run for run in picture.runs if run in failed and run.has_picture_data]
        self._headers.update(run.first.header for run in picture.runs if run.has_sure_header)
        if not (failed or picture.may_lack_slices or self._room or self._was_troubled):
            return self.adjust(nals), False, None
        if mode == "keep" and broken:
            return self.adjust(nals), True, "damaged; kept as it came"
        remnants = [
            Remnant(nal, resolution.beginning(run) if mode == "copy" else b"", run.has_sure_header)
            for run in broken
            if self._headers[run.first.header]
            or self._headers.total() < _ENOUGH
            or starts_stream(run)
            for nal in as_it_came(run) or [run.first.header]
        ]
        filled = None
        if mode != "drop":
            filled = self._concealer.fill(nals, remnants, self._room, self._motion)
        elif not broken:
            broken = picture.runs * self._codec.check_picture(nals, self._concealer.sets).rejected
        if not broken and not (filled and filled.blank_share):
            return self.adjust(nals), False, None
        if not filled:
            action = "incomplete" if any(map(self._codec.is_slice, nals)) else "left out"
            return self.adjust(nals), True, action
        if not filled.blank_share and not any(run.doubtful for run in broken):
            return filled.nals, False, None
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
