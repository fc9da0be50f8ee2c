"""The receiver on a link: one pass over a pipe, and each picture out within the latency."""

import contextlib
import signal
import threading
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.captures.files import Frame
from vld_jax.media.streams.units import Unit
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.receiver.capture.flow_finder import FlowFinder, FlowTable
from vld_jax.recovery.receiver.capture.flows import Flow
from vld_jax.recovery.receiver.capture.live import LiveCapture
from vld_jax.recovery.receiver.capture.sdp import Session
from vld_jax.recovery.receiver.concealing import Assembler
from vld_jax.recovery.receiver.packets.packet import Tick
from vld_jax.recovery.receiver.packets.stage import Intake
from vld_jax.recovery.receiver.reception import READER, SEARCH, Frames, Reception
from vld_jax.recovery.receiver.repair.stage import Repairer
from vld_jax.recovery.receiver.report import Report
from vld_jax.recovery.receiver.warm_up import WarmUp
from vld_jax.support.overwriting import OverwriteRule

_TICKS = 20  # In one latency
_FOR_SEARCHING = 0.75  # Of the latency. Concealment needs the rest.
_FOR_CONCEALING = 1.5  # The lag, in latencies, up to which damage is concealed. Both are by hand.
_REPORTED = 1000  # The latest packets and pictures


class LiveReception(Reception):
    """Takes the first video to appear. Ctrl-C ends it as the end of the pipe would."""

    _LOOKAHEAD = _READ_AHEAD = 0
    _assembler: Assembler | None = None

    def _find_flows(
        self, capture: Path, sessions: Sequence[Session], flow: int | None
    ) -> FlowTable:
        self._latency = self.settings.latency / 1000
        self._capture = LiveCapture(FlowFinder(any(each.numbered for each in sessions), sessions))
        while not self._capture.has_ended:
            table = self._capture.read_ahead(self._latency / _TICKS)
            videos = [each for each in table.flows if each.is_video]
            if len(videos) >= (flow or 1) and videos[(flow or 1) - 1].packets > 2:
                videos.sort(key=lambda each: each.frames.start)
                table.flows = videos if flow else videos[:1]
                break
        return table

    def _decoder(self, codec: Codec) -> TrialDecoder:
        decoder = super()._decoder(codec)
        self._warm_up = WarmUp(codec, decoder, self._load_scorer, self._capture.can_wait)
        self._load_scorer = lambda: self._warm_up.scorer
        return decoder

    def _has(self, part: int) -> bool:
        """Once it is far behind, it leaves damage to the player until it has caught up."""
        most = self._latency * (_FOR_CONCEALING if part == READER else 1)
        return self._warm_up.has(part) and self._capture.lag() < most

    def _line(self, repairer: Repairer, assembler: Assembler) -> Iterator[Unit]:
        self._assembler = assembler
        try:
            for unit in super()._line(repairer, assembler):
                yield unit
                if not self._capture.is_read_whole:
                    self._warm_up.start()
        finally:
            self._warm_up.stop()

    def _deadline(self, captured: float) -> float:
        return self._capture.deadline(captured, _FOR_SEARCHING * self._latency)

    def _first_frames(self) -> Frames:
        return self._capture.backlog()

    def _intake(self, flow: Flow) -> Intake:
        self._current = super()._intake(flow)
        self._current.deadline = lambda captured: self._capture.deadline(
            captured, self._latency / 3
        )
        self._current.can_search = lambda: self._has(SEARCH)
        return self._current

    def _parts(self) -> Iterator[tuple[Flow, Frames]]:
        flow: Flow | None = self.flow
        while flow:
            yield flow, self._frames_of(flow)
            if flow := self._capture.successor(flow):
                self._note_restart(flow)

    def _frames_of(self, flow: Flow) -> Iterator[Frame | Tick]:
        since: list[Frame] = []  # Its last packet
        ticked = -1.0
        for item in self._capture.frames(self._latency / _TICKS):
            now = item.time if isinstance(item, Frame) else item
            if isinstance(item, Frame):
                yield item
                since = [*since[-1023:], item] if item.number >= flow.frames.stop else []
            if abs(now - ticked) >= self._latency / _TICKS or not isinstance(item, Frame):
                yield Tick(ticked := now, self._latency)
                self._current.meet(self._capture.table.flows)
                self._follow_period()
                is_silent = since and now - since[0].time > self._latency / 4
                if is_silent and self._capture.successor(flow):
                    break
        self._capture.give_back(since)

    def _follow_period(self) -> None:
        """It is better known with each picture."""
        self._timeline.period = period = self.flow.period
        if self._assembler:
            self._assembler.set_period(period)

    def units(self) -> Generator[Unit, None, None]:
        for unit in super().units():
            self.report.forget_all_but(_REPORTED)
            yield unit
        for fault in self._capture.table.faults:
            self.report.warn(fault)

    def write(self, output: Path, kind: str, rule: OverwriteRule) -> Report:
        with self._stopping_on_signals(), contextlib.suppress(BrokenPipeError):
            super().write(output, kind, rule)
        return self.report

    @contextlib.contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        is_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
        before = {each: signal.signal(each, lambda *_: self._capture.stop()) for each in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
