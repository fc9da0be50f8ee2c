"""The rates of a recording that has lost its index. Its sound and its pictures last as long."""

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence
from typing import Any

import av

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.decode import padded_packet
from vld_jax.recovery.salvage.video.sound import Sound

_USUAL = (30, 30 / 1.001, 25, 60, 60 / 1.001, 50, 24, 24 / 1.001, 15, 20, 12.5, 10, 120, 100, 240)
_AT_A_CLEAN_END = 0.08  # Seconds, by which a device's tracks differ in length


@dataclasses.dataclass(frozen=True)
class Rates:
    pictures: float  # A second
    source: str  # In words
    sound: int = 0


def rate_in_stream(codec: Codec, nals: Sequence[bytes]) -> float | None:
    """What the sequence parameter set says. `nals` are a picture with its sets."""
    decoder: Any = av.CodecContext.create(codec.name, "r")
    decoder.thread_count = 1
    with contextlib.suppress(av.FFmpegError):
        decoder.decode(padded_packet(join_nals(nals)))
    return (
        float(decoder.framerate) if decoder.framerate and 1 <= decoder.framerate <= 1000 else None
    )


def choose_rates(
    stated: Sequence[Rates], is_given: bool, sound: Sound | None, pictures: int, slack: int | None
) -> Rates:
    """`stated` are the rates that a flag, the stream or a healthy file give, the surest first.

    The two tracks may differ by `slack` pictures, which is None if the recording has a clean end.
    """
    likely = stated[0] if stated else Rates(_USUAL[0], "the commonest rate")
    if not sound:
        return likely

    def fits(rate: float, sound_rate: int) -> bool:
        allowed = _AT_A_CLEAN_END + 0.5 / rate
        if slack is not None:
            allowed += max(slack / rate, sound.longest_run / sound_rate)
        return abs(samples / sound_rate - pictures / rate) <= allowed

    samples, by_sound = sound.samples, "the length of the sound"
    options = stated[:1] if is_given else stated or [likely]
    for option, sound_rate in itertools.product(options, sound.rates):
        if fits(option.pictures, sound_rate):
            return dataclasses.replace(option, sound=sound_rate)
    if is_given or samples <= 0:
        return dataclasses.replace(likely, sound=sound.rates[0])
    pairs = [each for each in itertools.product(_USUAL, sound.rates[:2]) if fits(*each)]
    rate, sound_rate = min(
        pairs or [(pictures * sound.rates[0] / samples, sound.rates[0])],
        key=lambda each: abs(samples / each[1] - pictures / each[0]),
    )
    return Rates(rate, by_sound, sound_rate)
