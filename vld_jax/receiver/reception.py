"""The receiver from end to end."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Mapping
from pathlib import Path

import numpy as np

from vld_jax.console import progress
from vld_jax.containers.annex_b import join_nals
from vld_jax.containers.files import ANNEX_B_SUFFIXES
from vld_jax.errors import InputError, naming
from vld_jax.outputs import PathLike, atomic_output, refuse_overwriting
from vld_jax.receiver.capture.files import CaptureReader
from vld_jax.receiver.capture.rtp import CLOCK_RATE
from vld_jax.receiver.capture.sdp import Session, read_sdp
from vld_jax.receiver.capture.survey import survey_capture
from vld_jax.receiver.intake import Intake
from vld_jax.receiver.neighbours import filter_by_neighbours
from vld_jax.receiver.playback.mp4 import write_mp4
from vld_jax.receiver.playback.pictures import steady_pictures
from vld_jax.receiver.reorder import Reorderer
from vld_jax.receiver.repair.choose import Chooser
from vld_jax.receiver.report import Report
from vld_jax.receiver.resolve import Resolver
from vld_jax.receiver.runs import PicturePackets, deinterleave, packets_to_runs, runs_to_pictures
from vld_jax.receiver.settings import Settings
from vld_jax.receiver.stream import StreamBuilder
from vld_jax.receiver.trust import checksums_mean_damage
from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.restoring.judge import deferred_scorer
from vld_jax.scoring.scorer import Scorer
from vld_jax.streams.units import Unit
from vld_jax.video.picture import YuvPicture
from vld_jax.video.y4m import write_y4m

OUTPUT_SUFFIXES = (*sorted(ANNEX_B_SUFFIXES), ".mp4", ".y4m")


class Reception:
    """One flow of a capture. `report` fills up as `units` is read, which may be done once.

    `llrs` gives, by frame number, a reliability for each bit that the frame's FCS covers.
    """

    def __init__(
        self,
        capture: PathLike,
        settings: Settings | None = None,
        model: str | Scorer = "fast",
        sdp: PathLike | None = None,
        flow: int | None = None,
        llrs: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        self.settings, self._llrs = settings or Settings(), llrs
        self._load_scorer: Callable[[], Scorer] = deferred_scorer(model)
        sessions = read_sdp(Path(sdp)) if sdp else []
        self._survey = survey_capture(Path(capture), any(each.numbered for each in sessions))
        self.flow = self._survey.choose(flow, sessions)
        self._session = max(sessions or [Session()], key=self._matches)
        warnings = self._survey.problems + self._survey.unread
        self.report = Report(self.flow.describe(), warnings=warnings)
        self.first_timestamp = 0  # RTP's, at time 0

    def _matches(self, session: Session) -> tuple[bool, bool]:
        return session.port == self.flow.ports[1], session.payload_type == self.flow.payload_type

    def units(self) -> Generator[Unit, None, None]:
        """The stream's access units, in decoding order."""
        flow, settings, sdp_sets = self.flow, self.settings, self._session.parameter_sets
        latest_first = reversed(flow.parameter_sets)  # So that the earliest wins
        in_band = list(filter(flow.codec.is_well_formed, latest_first))
        with (
            naming(self._survey.path),
            contextlib.closing(TrialDecoder(settings.timeout, flow.codec)) as decoder,
        ):
            uses_checksums = self._uses_checksums([*in_band, *sdp_sets])
            spare = [nal for nal in in_band if flow.parameter_sets[nal] or not uses_checksums]
            spare += sdp_sets
            familiar = set(spare)
            resolver = Resolver(settings, Chooser(decoder, self._load_scorer, familiar), familiar)
            builder = StreamBuilder(resolver, self.report, spare, flow.step)
            for picture in self._pictures(uses_checksums, self.report):
                for unit in builder.build(picture):
                    self.first_timestamp = builder.first_timestamp
                    yield unit
            builder.finish()
        self.report.packets.sort(key=lambda packet: packet.frame)

    def _uses_checksums(self, parameter_sets: list[bytes]) -> bool:
        if self.settings.checksums != "auto":
            return self.settings.checksums == "verify"
        if checksums_mean_damage(self.flow, self._pictures(False, Report()), parameter_sets):
            return True
        self.report.warn(
            "the UDP checksums are wrong throughout, as in a capture made on the sending host, "
            "and were ignored (--checksums verify overrides this)"
        )
        return False

    def _pictures(self, uses_checksums: bool, report: Report) -> Iterator[PicturePackets]:
        survey, flow, settings, session = self._survey, self.flow, self.settings, self._session
        intake = Intake(flow, survey.flows, settings, uses_checksums, session.numbered, self._llrs)
        frames = progress(CaptureReader(survey.path), "Receiving", survey.frames)
        packets = Reorderer(settings.reorder_window, report).ordered(intake.packets(frames))
        runs = packets_to_runs(filter_by_neighbours(packets, flow.step, settings.budget))
        if session.numbered:
            runs = deinterleave(runs, session.order_depth)
        yield from runs_to_pictures(runs)


def receive(
    capture: PathLike,
    output: PathLike,
    settings: Settings | None = None,
    model: str | Scorer = "fast",
    sdp: PathLike | None = None,
    flow: int | None = None,
    llrs: Mapping[int, np.ndarray] | None = None,
) -> Report:
    """Repairs a capture's video flow and writes it as Annex B, MP4 or Y4M, by `output`'s suffix."""
    suffix, inputs = Path(output).suffix.lower(), [capture, *filter(None, [sdp])]
    refuse_overwriting(output, inputs)
    if suffix not in OUTPUT_SUFFIXES:
        raise InputError(f"{output}: the name must end in {', '.join(OUTPUT_SUFFIXES)}")
    reception = Reception(capture, settings, model, sdp, flow, llrs)
    step, codec, report = reception.flow.step, reception.flow.codec, reception.report
    with atomic_output(output) as partial, contextlib.closing(reception.units()) as units:
        if suffix == ".y4m":
            pictures = steady_pictures(units, step, report, reception.settings.timeout, codec)
            write_y4m(partial, _at_least_one(pictures, capture), CLOCK_RATE / step)
        elif suffix == ".mp4":
            with naming(capture):
                write_mp4(partial, units, step, codec)
        else:
            with partial.open("wb") as file:
                file.writelines(join_nals(unit.nals) for unit in units)
    return report


def _at_least_one(pictures: Iterator[YuvPicture], capture: PathLike) -> Iterator[YuvPicture]:
    if (first := next(pictures, None)) is None:
        raise InputError(f"{capture}: no picture decodes; if it lacks parameter sets, give --sdp")
    yield first
    yield from pictures
