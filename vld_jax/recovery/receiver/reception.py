"""The receiver from end to end. `Reception._line` shows its stages."""

import contextlib
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.captures.files import Frame
from vld_jax.media.streams.units import Unit
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.judge import Judge, deferred_scorer
from vld_jax.recovery.receiver.capture.evidence import ProgramEvidence
from vld_jax.recovery.receiver.capture.flow_finder import FlowTable, find_flows
from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.capture.merging import capture_paths, open_captures
from vld_jax.recovery.receiver.capture.sdp import Session, read_sdp
from vld_jax.recovery.receiver.concealing import Assembler
from vld_jax.recovery.receiver.ordering.stage import order_packets
from vld_jax.recovery.receiver.output.files import Destination, write_output
from vld_jax.recovery.receiver.output.stage import deliver
from vld_jax.recovery.receiver.output.timeline import Timeline
from vld_jax.recovery.receiver.packets.packet import Tick
from vld_jax.recovery.receiver.packets.protection import Recovery
from vld_jax.recovery.receiver.packets.stage import Intake
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets
from vld_jax.recovery.receiver.pictures.lookahead import with_lookahead
from vld_jax.recovery.receiver.pictures.program import ProgramDemultiplexer
from vld_jax.recovery.receiver.pictures.stage import group_pictures
from vld_jax.recovery.receiver.pictures.transport import Demultiplexer
from vld_jax.recovery.receiver.repair.false_checksums import checksums_mean_damage
from vld_jax.recovery.receiver.repair.picture_repair import PictureRepairer
from vld_jax.recovery.receiver.repair.stage import Repairer
from vld_jax.recovery.receiver.report import Report
from vld_jax.recovery.receiver.settings import Settings
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.console import progress
from vld_jax.support.cores import read_ahead
from vld_jax.support.errors import naming
from vld_jax.support.outputs import PathLike
from vld_jax.support.overwriting import OverwriteRule

Frames = Iterable[Frame | Tick]
READER, SEARCH, DECODER, SCORER = range(4)  # What repair needs, in the order in which it is loaded
_MANY_DAMAGED = 32  # Frames. With so many, the decoder will be needed, and it is slow to start.


class Reception:
    """One flow of a capture. `report` fills up as `units` is read, which may be done once.

    `llrs` gives, by frame number, a reliability for each bit that the frame's FCS covers.
    """

    _LOOKAHEAD, _READ_AHEAD = 6, 32  # Pictures

    def __init__(
        self,
        capture: PathLike | Sequence[PathLike],
        settings: Settings | None = None,
        model: str | Scorer = "fast",
        sdp: PathLike | None = None,
        flow: int | None = None,
        llrs: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        self.settings, self._llrs = settings or Settings(), llrs
        self._load_scorer: Callable[[], Scorer] = deferred_scorer(model)
        self._paths = capture_paths(capture)
        sessions = read_sdp(Path(sdp)) if sdp else []
        self._table = self._find_flows(self._paths[0], sessions, flow)
        self.flow = self._table.choose(flow, sessions)
        self._follows_restarts = flow is None
        self._session = self._table.session_of(self.flow, sessions)
        with naming(self._paths[0]):
            self._pid = self.flow.choose_video(self.settings.pid, self._session)
        warnings = [*self._table.faults, *self._table.unread, *self._session.notes]
        self.report = Report(self.flow.describe(), warnings=warnings)
        if (
            self.flow.transport
            and not self.settings.pid
            and len(pids := self.flow.transport.videos) > 1
        ):
            self.report.warn(f"of the videos with PIDs {[*pids]}, {self._pid} was taken; see --pid")
        self._timeline = Timeline(self.flow.period)

    @property
    def first_timestamp(self) -> int:
        """RTP's, at time 0."""
        return self._timeline.first_timestamp

    def _line(self, repairer: Repairer, assembler: Assembler) -> Iterator[Unit]:
        """The stages. Each takes what the one before gives, and holds a bounded window of it."""
        pictures: Iterator[PicturePackets]
        pictures = itertools.chain.from_iterable(itertools.starmap(self._pictures, self._parts()))
        if self._READ_AHEAD:  # The search for a CRC's errors then overlaps the rest.
            is_rough = self.flow.counts["bad fcs"] >= _MANY_DAMAGED
            prepare = repairer.expect_concealment if is_rough else lambda: None
            pictures = read_ahead(pictures, self._READ_AHEAD, prepare)
        repaired = repairer.repair(with_lookahead(pictures, self._LOOKAHEAD))
        concealed = assembler.conceal(repaired)
        units = deliver(concealed, self._timeline, self.report)
        return repairer.follow(units)

    def _pictures(
        self, flow: Flow, frames: Frames, report: Report | None = None
    ) -> Iterator[PicturePackets]:
        """The first stages, which begin afresh when the sender does."""
        report = report or self.report
        packets = Recovery(flow, report.counts).packets(self._intake(flow).with_protection(frames))
        ordered = order_packets(packets, flow, self.settings, report)
        if flow.transport:
            pid = flow.choose_video(self.settings.pid, self._session)
            if isinstance(flow.transport, ProgramEvidence):
                ordered = ProgramDemultiplexer(pid, flow.codec, report).excerpts(ordered)
            else:
                ordered = Demultiplexer(pid, flow.codec, report, flow.is_bare).excerpts(ordered)
        return group_pictures(ordered, self._session.order_depth)

    def units(self) -> Generator[Unit, None, None]:
        """The stream's access units, in decoding order."""
        flow, settings, sdp_sets = self.flow, self.settings, self._session.parameter_sets
        latest_first = reversed(flow.parameter_sets)  # So that the earliest wins
        in_band = list(filter(flow.codec.syntax.is_well_formed, latest_first))
        with naming(self._table.path), contextlib.closing(self._decoder(flow.codec)) as decoder:
            self._uses_checksums = False
            self._uses_checksums = uses = self._checksums_count([*in_band, *sdp_sets])
            vouched = [nal for nal in in_band if flow.parameter_sets[nal]]
            spare = [*([] if uses else in_band), *sdp_sets, *vouched]
            familiar = set(spare)
            judge = Judge(decoder, self._load_scorer, familiar)
            repairer = PictureRepairer(settings, judge, familiar, deadline=self._deadline)
            repairer.can_search = lambda: self._has(DECODER)
            assembler = Assembler(
                flow.codec,
                settings.conceal,
                spare,
                self.report,
                flow.period,
                lambda: decoder.motion() if self._has(DECODER) else None,
                lambda: self._has(READER),
            )
            decoder.adjust = assembler.adjust
            yield from self._line(Repairer(repairer, spare), assembler)
            assembler.finish()
        self.report.packets.sort(key=lambda packet: packet.frame)

    def _find_flows(
        self, capture: Path, sessions: Sequence[Session], flow: int | None
    ) -> FlowTable:
        return find_flows(
            capture, any(each.numbered for each in sessions), sessions, self._paths[1:]
        )

    def _decoder(self, codec: Codec) -> TrialDecoder:
        return TrialDecoder(self.settings.timeout, codec.syntax)

    def _has(self, part: int) -> bool:
        """From a file, each part is loaded when it is first used."""
        return True

    def _deadline(self, captured: float) -> float:
        return math.inf

    def _parts(self) -> Iterator[tuple[Flow, Frames]]:
        frames = iter(progress(open_captures(self._paths), "Receiving", self._table.frames))
        restarts = self._table.restarts_of(self.flow) if self._follows_restarts else []
        shared: list[Frame] = []

        def until(flow: Flow, later: Flow, earlier: list[Frame]) -> Iterator[Frame]:
            for frame in itertools.chain(earlier, frames):
                if frame.number >= later.frames.start:
                    shared.append(frame)
                yield frame
                if frame.number + 1 >= max(flow.frames.stop, later.frames.start):
                    return

        for flow, later in itertools.pairwise([self.flow, *restarts]):
            earlier, shared = shared, []
            yield flow, until(flow, later, earlier)
            self._note_restart(later)
        yield [self.flow, *restarts][-1], itertools.chain(shared, frames)

    def _note_restart(self, later: Flow) -> None:
        source = "{source} to {destination}, SSRC {ssrc}".format(**later.describe())
        self.report.warn(f"the sender starts again at frame {later.frames.start:,} ({source})")

    def _intake(self, flow: Flow) -> Intake:
        flows, numbered = self._table.flows, self._session.numbered
        return Intake(flow, flows, self.settings, self._uses_checksums, numbered, self._llrs)

    def _first_frames(self) -> Frames:
        return open_captures(self._paths)

    def _checksums_count(self, parameter_sets: list[bytes]) -> bool:
        if self.settings.checksums != "auto":
            return self.settings.checksums == "verify"
        unchecked = self._pictures(self.flow, self._first_frames(), Report())
        if checksums_mean_damage(self.flow, unchecked, parameter_sets):
            return True
        self.report.warn(
            "the UDP checksums are wrong throughout, as in a capture made on the sending host, "
            "and were ignored (--checksums verify overrides this)"
        )
        return False

    def write(self, output: Path, kind: str, rule: OverwriteRule) -> Report:
        with contextlib.closing(self.units()) as units, naming(self._table.path):
            write_output(
                Destination(output, kind, rule),
                units,
                self.flow,
                self.report,
                self.settings.timeout,
            )
        return self.report
