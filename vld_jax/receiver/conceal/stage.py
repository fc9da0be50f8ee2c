"""Makes each picture whole, from what was received or repaired and with stand-ins for the rest."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from vld_jax.bitstream.codec import Codec, Remnant
from vld_jax.errors import InputError
from vld_jax.receiver.pictures.carriers import PicturePackets, as_it_came, starts_stream
from vld_jax.receiver.repair.resolver import Resolution
from vld_jax.receiver.repair.stage import Repaired
from vld_jax.receiver.report import Report
from vld_jax.streams.sent_sets import SentSets

_STAND_IN = "never arrived; a copy of an earlier picture stands in"


class Concealed(NamedTuple):
    source: Repaired  # For a stand-in, the picture that needs it
    nals: list[bytes]
    has_holes: bool
    action: str | None  # What was done about anything missing
    distance: int = 0  # For a stand-in, from its source in the order of display


class Assembler:
    def __init__(
        self, codec: Codec, mode: str, spare_sets: Sequence[bytes], report: Report
    ) -> None:
        self._codec, self._mode, self._report = codec, mode, report
        self._spare, self._sent = SentSets(spare_sets, codec), SentSets((), codec)
        self._concealer = codec.concealer()
        self._has_gaps = False

    def conceal(self, pictures: Iterable[Repaired]) -> Iterator[Concealed]:
        for repaired in pictures:
            lost = any(run.packets[0].lost_before for run in repaired.picture.runs)
            self._has_gaps |= lost or bool(repaired.resolution.failed)
            whole = Concealed(repaired, *self._assemble(*repaired))
            copies = self._has_gaps and self._mode != "drop"
            for distance, stand_in in self._concealer.follow(whole.nals, copies):
                yield Concealed(repaired, stand_in, False, _STAND_IN, distance)
            yield whole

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
