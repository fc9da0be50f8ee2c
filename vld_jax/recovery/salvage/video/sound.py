"""Sound whose index is lost. It lies in the gaps between the samples of the other tracks."""

import array
import collections
import contextlib
import dataclasses
import io
import itertools
import re
from collections.abc import Iterator, Sequence

import av

from vld_jax.media.containers.byte_sets import ByteSet
from vld_jax.media.containers.view import FileView
from vld_jax.media.video.ffmpeg_input import open_input
from vld_jax.recovery.salvage.video import aac, pcm_edges, sound_frames
from vld_jax.recovery.salvage.video.dealing import Dealer
from vld_jax.recovery.salvage.video.pcm import PcmFormat, guess_format
from vld_jax.support.console import progress

LONGEST_GAP = 2**23  # Bytes. A longer one is a hole, or space that was never written.
_GAPS_COMPARED = 8
_PROBED_BYTES = 2**15
_USUAL_RATES = (48000, 44100, 32000, 16000, 22050, 24000, 8000, 12000, 11025, 96000)
_FAMILIES = ((48000, 44100), (32000,), (24000, 22050), (16000, 12000, 11025), (8000,), (96000,))
_FEWEST_FRAMES = 3  # That show that there is compressed sound at all


@dataclasses.dataclass
class Sound:
    """One track: its format, its habits in a healthy file, and what was found of it."""

    codec: str
    channels: int
    rates: Sequence[int]  # That it may have, the likeliest first
    pcm: PcmFormat | None = None
    extradata: bytes = b""
    samples_a_frame: int = aac.SAMPLES_A_FRAME
    start: int = 0  # In samples. An encoder's first few are not played.
    is_guess: bool = True
    chunk: int = 1  # The usual number of frames that lie together. One of PCM has one sample.
    offsets: array.array = dataclasses.field(default_factory=lambda: array.array("q"))
    sizes: array.array = dataclasses.field(default_factory=lambda: array.array("l"))
    longest_run: int = 0  # Of samples between two pictures

    def samples_in(self, size: int) -> int:
        return size // self.pcm.frame_bytes if self.pcm else self.samples_a_frame

    @property
    def samples(self) -> int:
        return self.start + sum(map(self.samples_in, self.sizes))

    @property
    def stretches(self) -> list[range]:
        return [range(at, at + size) for at, size in zip(self.offsets, self.sizes, strict=True)]

    def _finder(self) -> aac.FrameFinder | sound_frames.FrameFinder | None:
        if self.codec == "aac":
            return aac.FrameFinder(self.extradata, self.channels)
        if self.codec not in (*sound_frames.SIZED, "flac") and self.chunk != 1:
            return None
        return sound_frames.FrameFinder(self.codec, self.extradata, self.rates[0], self.channels)

    def runs_in(self, gaps: Iterator[bytes]) -> Iterator[list[list[range]]]:
        """For each gap, its runs of frames. A run of PCM is one stretch."""
        finder = None if self.pcm else self._finder()
        first = list(itertools.islice(gaps, _GAPS_COMPARED))
        is_mixed = self.pcm and pcm_edges.has_other_bytes(self.pcm, first)
        for data in itertools.chain(first, gaps):
            if self.pcm:
                found = (pcm_edges.sound_within if is_mixed else pcm_edges.whole_gap)(
                    self.pcm, data
                )
                yield [[found]] if found else []
                continue
            runs: list[list[range]] = []
            for offset, size in finder.frames(data) if finder else ():
                if not runs or runs[-1][-1].stop != offset:
                    runs.append([])
                runs[-1].append(range(offset, offset + size))
            yield runs


def collect(view: FileView, gaps: Sequence[range], sounds: Sequence[Sound]) -> None:
    """Fills in each sound. Tracks of one format take turns, in the order that they are given."""
    alike = collections.defaultdict[tuple, list[Sound]](list)
    for sound in sounds:
        alike[sound.codec, sound.channels].append(sound)
    # PCM is the least sure, so it gets what the others leave.
    for group in sorted(
        alike.values(), key=lambda each: (bool(each[0].pcm), each[0].codec == "aac")
    ):
        dealer = Dealer(group[0].chunk, [each.samples_a_frame / each.rates[0] for each in group])
        gaps = [gap[:LONGEST_GAP] for gap in gaps]
        data = (view.read_around_faults(gap.start, len(gap))[0] for gap in progress(gaps, "sound"))
        for gap, runs in zip(gaps, group[0].runs_in(data), strict=True):
            for run in runs:
                _deal(dealer, group, gap.start, run)
        taken = ByteSet(stretch for each in group for stretch in each.stretches)
        gaps = [rest for gap in gaps for rest in taken.gaps(gap)]


def _deal(dealer: Dealer, group: list[Sound], origin: int, run: list[range]) -> None:
    width = group[0].pcm.frame_bytes if group[0].pcm else 0
    for turn, places in dealer.deal(len(run[0]) // width if width else len(run)):
        sound = group[turn]
        frames = (
            [run[0][places.start * width : places.stop * width]]
            if width
            else run[places.start : places.stop]
        )
        sound.offsets.extend(origin + each.start for each in frames)
        sound.sizes.extend(map(len, frames))
        sound.longest_run = max(
            sound.longest_run, sum(sound.samples_in(len(each)) for each in frames)
        )


def guess_sound(view: FileView, gaps: Sequence[range]) -> Sound | None:
    """The format of one track, from the first gaps."""
    probed, size = list[bytes](), 0
    for gap in gaps:
        data = view.read_around_faults(gap.start, min(len(gap), _PROBED_BYTES))[0]
        if any(data) or gap is not gaps[0]:
            probed.append(data)
        if (size := size + len(data)) > _PROBED_BYTES and len(probed) > 1:
            break
    if pcm := guess_format(probed):
        return Sound(pcm.codec, pcm.channels, _USUAL_RATES, pcm, samples_a_frame=1)
    best, total, sound = (0, 0), sum(map(len, probed)), None
    for each in itertools.chain(_self_describing(probed), _kinds_of_aac()):
        frames = [frame for runs in each.runs_in(iter(probed)) for run in runs for frame in run]
        if (found := (sum(map(len, frames)), len(frames))) > best:
            best, sound = found, each
        if best[0] > 0.9 * total:
            break
    return sound if best[1] >= _FEWEST_FRAMES and best[0] > total / 16 else None


def _kinds_of_aac() -> Iterator[Sound]:
    """Rates that share their tables of bands cannot be told apart by decoding."""
    for rates, channels in itertools.product(_FAMILIES, (2, 1)):
        extradata = aac.configuration(rates[0], channels)
        yield Sound("aac", channels, rates, None, extradata, start=-aac.SAMPLES_A_FRAME)


def _self_describing(probed: list[bytes]) -> Iterator[Sound]:
    """Codecs whose frames say their own rate and channels."""
    for name in ("ac3", "mp3"):
        opened = b"".join(each for each in probed if re.match(sound_frames.SIZED[name], each))
        with contextlib.suppress(av.FFmpegError, StopIteration):
            with open_input(io.BytesIO(opened), name) as source:
                frame, context = next(source.decode(audio=0)), source.streams.audio[0].codec_context
                codec, channels = context.codec.canonical_name, len(frame.layout.channels)
            yield Sound(codec, channels, [frame.sample_rate], samples_a_frame=frame.samples)
