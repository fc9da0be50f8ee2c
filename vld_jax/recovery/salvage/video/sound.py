"""The sound of a recording that has lost its index. It lies in the gaps between the pictures."""

import array
import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from vld_jax.media.containers.view import FileView
from vld_jax.recovery.salvage.video import aac
from vld_jax.recovery.salvage.video.pcm import PcmFormat, guess_format
from vld_jax.recovery.salvage.video.scanner import Found

_LONGEST_GAP = 2**23  # Bytes. A longer one is a hole, or space that was never written.
_PROBED_BYTES = 2**15
_PCM_SAMPLES_A_PACKET = 4096
_USUAL_RATES = (48000, 44100, 32000, 16000, 22050, 24000, 8000, 12000, 11025, 96000)
_FAMILIES = ((48000, 44100), (32000,), (24000, 22050), (16000, 12000, 11025), (8000,), (96000,))
_FEWEST_FRAMES = 3  # That show that there is AAC at all


@dataclasses.dataclass
class Sound:
    codec: str
    channels: int
    rates: Sequence[int]  # That it may have, the likeliest first
    pcm: PcmFormat | None = None
    extradata: bytes = b""
    samples_a_frame: int = aac.SAMPLES_A_FRAME
    start: int = 0  # In samples. An encoder's first few are not played.
    is_guess: bool = True
    offsets: array.array = dataclasses.field(default_factory=lambda: array.array("q"))
    sizes: array.array = dataclasses.field(default_factory=lambda: array.array("l"))
    longest_run: int = 0  # Of samples between two pictures

    def samples_in(self, size: int) -> int:
        return size // self.pcm.frame_bytes if self.pcm else self.samples_a_frame

    @property
    def samples(self) -> int:
        return self.start + sum(map(self.samples_in, self.sizes))


def gaps_between(places: Sequence[Found], start: int, end: int) -> list[range]:
    edges = zip([start, *(e.end for e in places)], [*(e.offset for e in places), end], strict=True)
    return [range(low, min(high, low + _LONGEST_GAP)) for low, high in edges if low < high]


def find_sound(view: FileView, gaps: list[range], reference: Any) -> Sound | None:
    """`reference` is the sound stream of a healthy file, or None."""
    probed, size = list[bytes](), 0
    for gap in gaps:
        data = view.read_around_faults(gap.start, min(len(gap), _PROBED_BYTES))[0]
        if any(data) or gap is not gaps[0]:
            probed.append(data)
        if (size := size + len(data)) > _PROBED_BYTES and len(probed) > 1:
            break
    sound = (reference and _like(reference, probed)) or _guess(probed)
    if sound:
        _collect(view, gaps, sound)
    return sound if sound and sound.sizes else None


def _like(stream: Any, probed: list[bytes]) -> Sound | None:
    context = stream.codec_context
    sound = Sound(context.name, context.channels, [context.sample_rate], is_guess=False)
    if context.name != "aac":
        sound.pcm = PcmFormat.named(context.name, context.channels)
        return sound if sound.pcm and any(map(sound.pcm.is_sound, probed)) else None
    sound.extradata, sound.samples_a_frame = (
        context.extradata,
        context.frame_size or aac.SAMPLES_A_FRAME,
    )
    first = next(iter(stream.index_entries), None)
    sound.start = (
        min(round(first.timestamp * stream.time_base * context.sample_rate), 0) if first else 0
    )
    # An editor may have trimmed the healthy file, and this one has only the encoder's delay.
    sound.start = max(sound.start, -3 * sound.samples_a_frame)
    return sound if _aac_found(sound.extradata, sound.channels, probed)[1] else None


def _aac_found(extradata: bytes, channels: int, probed: list[bytes]) -> tuple[int, int]:
    """In bytes and in frames."""
    finder = aac.FrameFinder(extradata, channels)
    sizes = [size for data in probed for _, size in finder.frames(data)]
    return sum(sizes), len(sizes)


def _guess(probed: list[bytes]) -> Sound | None:
    """Rates that share their tables of bands cannot be told apart by decoding."""
    if pcm := guess_format(probed):
        return Sound(pcm.codec, pcm.channels, _USUAL_RATES, pcm)
    best, total = (0, 0), sum(map(len, probed))
    sound = None
    for rates, channels in itertools.product(_FAMILIES, (2, 1)):
        if (found := _aac_found(aac.configuration(rates[0], channels), channels, probed)) > best:
            extradata = aac.configuration(rates[0], channels)
            best, sound = (
                found,
                Sound("aac", channels, rates, None, extradata, start=-aac.SAMPLES_A_FRAME),
            )
        if best[0] > 0.9 * total:
            break
    return sound if best[1] >= _FEWEST_FRAMES and best[0] > total / 16 else None


def _collect(view: FileView, gaps: list[range], sound: Sound) -> None:
    finder = aac.FrameFinder(sound.extradata, sound.channels)
    for gap in gaps:
        data, _ = view.read_around_faults(gap.start, len(gap))
        frames = list(_pcm_packets(data, sound.pcm) if sound.pcm else finder.frames(data))
        sound.offsets.extend(gap.start + offset for offset, _ in frames)
        sound.sizes.extend(size for _, size in frames)
        sound.longest_run = max(
            sound.longest_run, sum(sound.samples_in(size) for _, size in frames)
        )


def _pcm_packets(data: bytes, form: PcmFormat) -> Iterator[tuple[int, int]]:
    """A gap that a cut has ended may go on into a picture."""
    step, end = _PCM_SAMPLES_A_PACKET * form.frame_bytes, len(data) - len(data) % form.frame_bytes
    small = 64 * form.frame_bytes
    while end > 0 and not form.is_sound(data[max(end - small, 0) : end]):
        end -= small
    return ((at, min(step, end - at)) for at in range(0, end, step))
