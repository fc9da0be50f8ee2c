"""One video over links of rising bit error rate, received by each of several rules."""

import contextlib
import dataclasses
import itertools
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.codec.context import Flags

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.clock import CLOCK_RATE, wrapped
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.units import Unit
from vld_jax.media.video.frames import frame_to_yuv
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.psnr import psnr
from vld_jax.recovery.links.channel import Channel
from vld_jax.recovery.links.source import Source
from vld_jax.recovery.links.transmission import Link, Transmission, transmit
from vld_jax.recovery.list_decoding.judge import deferred_scorer
from vld_jax.recovery.receiver.output.pictures import decode_safely
from vld_jax.recovery.receiver.reception import Reception
from vld_jax.recovery.receiver.report import REPAIRED, Report
from vld_jax.recovery.receiver.settings import Settings
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.console import progress
from vld_jax.support.errors import InputError

DEFAULT_BERS = (1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4)
INTACT, SOFT = "intact", "ours with LLRs"
RULES = {
    "drop": Settings(select="none", checksums="verify"),
    "as it came": Settings(select="none", conceal="keep", checksums="verify"),
    "first that decodes": Settings(select="first", checksums="verify"),
    "ours": Settings(checksums="verify"),
}
BY_FFMPEG = {
    "FFmpeg, good slices": Settings(select="none", conceal="drop", checksums="verify"),
    "FFmpeg, as it came": RULES["as it came"],
}
PATTERN_RULES = BY_FFMPEG | {"ours": RULES["ours"]}


def count_exact(sent: Transmission, report: Report) -> int:
    """The packets that were repaired by flipping exactly the bits that the link had flipped."""
    repairs = {each.frame: each.bits for each in report.packets if each.outcome == REPAIRED}
    return sum(repairs.get(each.frame) == each.bits for each in sent.damaged)


@dataclasses.dataclass(frozen=True)
class Sweep:
    source: Source
    link: Link
    bers: Sequence[float] = DEFAULT_BERS
    runs: int = 3  # Seeds at each error rate
    model: str | Scorer = "fast"
    shares: Sequence[float] = (0.01, 0.03, 0.1, 0.2, 0.3)  # In place of `bers`, for patterns

    def rows(self) -> list[dict[str, object]]:
        """The first row is for the intact stream."""
        axis, values = ("share", self.shares) if self.link.channel.patterns else ("ber", self.bers)
        if not all(values):
            raise InputError(f"--{axis} 0: the rates must be above 0")
        changes: list[dict[str, Any]] = [{axis: value} for value in sorted(set(values))]
        channels = [dataclasses.replace(self.link.channel, **each) for each in changes]
        load_scorer = deferred_scorer(self.model)
        model = self.model if self.model == "fast" else load_scorer()
        rules = RULES | ({SOFT: RULES["ours"]} if self.link.soft else {})
        rules = PATTERN_RULES if self.link.channel.patterns else rules
        with tempfile.TemporaryDirectory() as name:
            bench = _Bench(self.source, Path(name), model)
            clean = bench.send(dataclasses.replace(self.link, channel=Channel(), soft=False))
            rows = [{axis: 0.0} | _row(INTACT, [bench.receive(clean, Settings(), INTACT)])]
            for channel in progress(channels, "Error rates", len(channels)):
                results: dict[str, list[tuple[float, int, int]]] = {rule: [] for rule in rules}
                for seed in range(self.link.seed, self.link.seed + self.runs):
                    link = dataclasses.replace(self.link, channel=channel, seed=seed)
                    sent = bench.send(dataclasses.replace(link, hidden_errors=True))
                    for rule, settings in rules.items():
                        results[rule].append(bench.receive(sent, settings, rule))
                rows += [
                    {axis: getattr(channel, axis)} | _row(rule, each)
                    for rule, each in results.items()
                ]
        return rows


def _row(rule: str, results: list[tuple[float, int, int]]) -> dict[str, object]:
    qualities, damaged, exact = zip(*results, strict=True)
    return {
        "rule": rule,
        "psnr": statistics.fmean(qualities),
        "damaged": sum(damaged),
        "exact": sum(exact),
        "exact_share": sum(exact) / sum(damaged) if sum(damaged) else None,
    }


def _as_ffmpeg_plays(units: Iterator[Unit], codec: Codec) -> Iterator[tuple[int, YuvPicture]]:
    """With its own concealment. It leaves out what lacks a reference, which beats showing grey."""
    decoder: Any = av.CodecContext.create(codec.name, "r")
    decoder.thread_count, decoder.flags = 1, decoder.flags & ~Flags.output_corrupt
    for unit in itertools.chain((each for each in units if each.nals), [None]):
        packet = None
        if unit:
            packet = av.Packet(len(data := join_nals(unit.nals)))
            packet.update(data)
            packet.pts = unit.time
        with contextlib.suppress(av.FFmpegError):
            yield from ((frame.pts, frame_to_yuv(frame)) for frame in decoder.decode(packet))


class _Bench:
    """Encodes once. Every rule gets the parameter sets from an SDP file, as a session would."""

    def __init__(self, source: Source, folder: Path, model: str | Scorer) -> None:
        self._model, self._rate = model, source.rate
        self._capture, self._sdp = folder / "link.pcap", folder / "link.sdp"
        stream = folder / f"sent{source.codec.storage.suffixes[0]}"
        transmit(source, self._capture, sdp=self._sdp, stream=stream)
        self._source = Source(stream)
        self._rate = self._source.rate
        self._originals = folder / "luma"
        self._count = 0
        with self._originals.open("wb") as file:
            for picture in source.pictures():
                np.save(file, picture.y)
                self._count += 1

    def send(self, link: Link) -> Transmission:
        return transmit(self._source, self._capture, link, overwrite=True)

    def receive(self, sent: Transmission, settings: Settings, rule: str) -> tuple[float, int, int]:
        """The mean luma PSNR, and the numbers of damaged and of exactly repaired packets."""
        llrs = sent.llrs if rule == SOFT else None
        try:
            reception = Reception(self._capture, settings, self._model, self._sdp, 1, llrs)
        except InputError:  # So damaged that no flow can be made out
            return self._mean_psnr(iter(())), len(sent.damaged), 0

        def numbered() -> Iterator[tuple[int, YuvPicture]]:
            units, codec = reception.units(), reception.flow.codec
            shown = (
                _as_ffmpeg_plays(units, codec)
                if rule in BY_FFMPEG
                else decode_safely(units, reception.report, settings.timeout, codec.syntax)
            )
            for time, picture in shown:
                ticks = wrapped(reception.first_timestamp + time - sent.first_timestamp, 32)
                yield round(ticks * self._rate / CLOCK_RATE), picture

        return self._mean_psnr(numbered()), len(sent.damaged), count_exact(sent, reception.report)

    def _mean_psnr(self, pictures: Iterator[tuple[int, YuvPicture]]) -> float:
        """A missing picture counts as the last one shown, or as grey."""
        pictures = (each for each in pictures if 0 <= each[0] < self._count)
        due, shown, values = next(pictures, None), None, []
        with self._originals.open("rb") as file:
            for index in range(self._count):
                original = np.load(file)
                height, width = original.shape
                while due and due[0] <= index:
                    shown, due = due[1].y[:height, :width], next(pictures, None)
                fits = shown is not None and shown.shape == original.shape
                values.append(psnr(original, shown if fits else np.full_like(original, 128)))  # type: ignore[arg-type]
        return statistics.fmean(values)
