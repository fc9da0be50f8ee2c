"""The receiver from end to end. `Reception._line` shows its stages."""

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
from vld_jax.receiver.conceal.stage import Assembler
from vld_jax.receiver.ordering.stage import order_packets
from vld_jax.receiver.output.mp4 import write_mp4
from vld_jax.receiver.output.pictures import steady_pictures
from vld_jax.receiver.output.stage import deliver
from vld_jax.receiver.output.timeline import Timeline
from vld_jax.receiver.packets.stage import Intake
from vld_jax.receiver.pictures.stage import (
    group_pictures,
)
from vld_jax.receiver.repair.choose import Chooser
from vld_jax.receiver.repair.false_checksums import checksums_mean_damage
from vld_jax.receiver.repair.resolver import Resolver
from vld_jax.receiver.repair.stage import Repairer
from vld_jax.receiver.report import Report
from vld_jax.receiver.settings import Settings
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
        self._timeline = Timeline(self.flow.step)

    @property
    def first_timestamp(self) -> int:
        """RTP's, at time 0."""
        return self._timeline.first_timestamp

    def _matches(self, session: Session) -> tuple[bool, bool]:
        return session.port == self.flow.ports[1], session.payload_type == self.flow.payload_type

    def _line(self, intake: Intake, repairer: Repairer, assembler: Assembler) -> Iterator[Unit]:
        """The stages. Each takes what the one before gives, and holds a bounded window of it."""
        frames = progress(CaptureReader(self._survey.path), "Receiving", self._survey.frames)
        packets = intake.packets(frames)
        ordered = order_packets(packets, self.flow.step, self.settings, self.report)
        pictures = group_pictures(ordered, self._session.order_depth)
        repaired = repairer.repair(pictures)
        concealed = assembler.conceal(repaired)
        units = deliver(concealed, self._timeline, self.report)
        return repairer.follow(units)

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
            assembler = Assembler(flow.codec, settings.conceal, spare, self.report)
            yield from self._line(
                self._intake(uses_checksums), Repairer(resolver, spare), assembler
            )
            assembler.finish()
        self.report.packets.sort(key=lambda packet: packet.frame)

    def _intake(self, uses_checksums: bool) -> Intake:
        flows, numbered = self._survey.flows, self._session.numbered
        return Intake(self.flow, flows, self.settings, uses_checksums, numbered, self._llrs)

    def _uses_checksums(self, parameter_sets: list[bytes]) -> bool:
        if self.settings.checksums != "auto":
            return self.settings.checksums == "verify"
        packets = self._intake(False).packets(CaptureReader(self._survey.path))
        ordered = order_packets(packets, self.flow.step, self.settings, Report())
        unchecked = group_pictures(ordered, self._session.order_depth)
        if checksums_mean_damage(self.flow, unchecked, parameter_sets):
            return True
        self.report.warn(
            "the UDP checksums are wrong throughout, as in a capture made on the sending host, "
            "and were ignored (--checksums verify overrides this)"
        )
        return False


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
