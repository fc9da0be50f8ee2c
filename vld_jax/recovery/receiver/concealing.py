"""The receiver's stage of concealment: from the packets of a picture to its NAL units."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.bitstream.concealing import Motion, no_motion
from vld_jax.media.clock import DEFAULT_STEP
from vld_jax.recovery.conceal.damaged_picture import Concealed, DamagedPicture, NalGroup
from vld_jax.recovery.conceal.stream_concealer import StreamConcealer
from vld_jax.recovery.receiver.pictures.carriers import Run, as_it_came
from vld_jax.recovery.receiver.repair.picture_repair import Failures, Repaired
from vld_jax.recovery.receiver.report import Report


class Assembler:
    """The `source` of each result is the `Repaired` that it was made from."""

    def __init__(
        self,
        codec: Codec,
        mode: str,
        spare_sets: Sequence[bytes],
        report: Report,
        period: float = DEFAULT_STEP,
        motion: Motion = no_motion,
        can_conceal: Callable[[], bool] = lambda: True,
    ) -> None:
        self._report = report
        self._concealer = StreamConcealer(codec, mode, spare_sets, report.warn, period, motion)
        self._concealer.can_conceal, self.adjust = can_conceal, self._concealer.adjust

    def conceal(self, pictures: Iterable[Repaired]) -> Iterator[Concealed]:
        return self._concealer.conceal(map(_as_nal_units, pictures))

    def set_period(self, period: float) -> None:
        self._concealer.set_period(period)

    def finish(self) -> None:
        if not self._concealer.has_parameter_sets:
            self._report.warn("the flow has no parameter sets, so it will not play; see --sdp")


def _as_nal_units(repaired: Repaired) -> DamagedPicture:
    picture, failures = repaired
    groups = [_nal_group(run, failures) for run in picture.runs]
    lost = sum(run.packets[0].lost_before for run in picture.runs)
    facts = picture.timestamp, lost, picture.may_lack_slices, picture.upcoming
    return DamagedPicture(groups, *facts, repaired, later_timestamps=picture.later_timestamps)


def _nal_group(run: Run, failures: Failures) -> NalGroup:
    header = run.first.header
    if run not in failures.failed:
        return NalGroup(run.nals(), header, True, run.has_picture_data, run.has_sure_header)
    facts = run.has_picture_data, run.has_sure_header, bool(run.damaged)
    beginning = functools.partial(failures.beginning, run)
    return NalGroup(as_it_came(run), header, False, *facts, beginning)
