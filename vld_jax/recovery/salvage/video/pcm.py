"""Telling uncompressed sound from other data. Neighbouring samples of one channel are alike."""

import dataclasses
import itertools

import numpy as np

# Set by hand on the trials of benchmarks/salvage_trials.py.
_FEWEST_SAMPLES = 16  # A shorter gap cannot be told from noise.
_MOST_BYTES = 2**14  # That are looked at
_CLEARLY_SMOOTH = 0.03  # Of the full range, for taking gaps as sound with no healthy file


@dataclasses.dataclass(frozen=True)
class PcmFormat:
    sample_bytes: int
    is_little_endian: bool
    channels: int

    @classmethod
    def named(cls, codec: str, channels: int) -> "PcmFormat | None":
        """By FFmpeg's name for it."""
        return next((e for e in cls.each(channels) if e.codec == codec), None)

    @classmethod
    def each(cls, channels: int) -> list["PcmFormat"]:
        return [cls(*kind, channels) for kind in itertools.product((2, 3, 4), (True, False))]

    @property
    def codec(self) -> str:
        return f"pcm_s{8 * self.sample_bytes}{'le' if self.is_little_endian else 'be'}"

    @property
    def frame_bytes(self) -> int:
        return self.sample_bytes * self.channels

    def steps(self, data: bytes) -> np.ndarray:
        """Between the samples of each channel, near the beginning."""
        return np.abs(np.diff(self.levels(data[:_MOST_BYTES]), axis=0))

    def levels(self, data: bytes) -> np.ndarray:
        """Frames × channels, as shares of the full range."""
        frames = len(data) // self.frame_bytes
        rows = np.frombuffer(data, np.uint8, frames * self.frame_bytes).reshape(
            frames, self.channels, self.sample_bytes
        )
        high, low = (
            (rows[..., -1], rows[..., -2])
            if self.is_little_endian
            else (rows[..., 0], rows[..., 1])
        )
        return (high.astype(np.int8).astype(int) * 256 + low) / 2**16

    def roughness(self, data: bytes) -> float:
        is_too_short = len(data) < _FEWEST_SAMPLES * self.frame_bytes
        return 1.0 if is_too_short else float(self.steps(data).mean())


def guess_format(gaps: list[bytes]) -> PcmFormat | None:
    """Of the data between pictures. Silence fits every format, and then the commonest is taken."""
    data = [each for each in gaps if len(each) > 512]
    formats = [
        each for channels in (2, 1, 4) for each in PcmFormat.each(channels) if each.sample_bytes < 4
    ]
    if 2 * sum(map(len, data)) <= sum(map(len, gaps)):
        return None
    roughness = {each: float(np.median([each.roughness(gap) for gap in data])) for each in formats}
    best = min(formats, key=roughness.__getitem__)
    # Two channels that are nearly equal are smoothest when they are read as one.
    if best.channels == 1 and _comes_in_pairs(best, data):
        best = dataclasses.replace(best, channels=2)
    fits = sum(len(gap) % best.frame_bytes == 0 for gap in data) > len(data) / 2
    return best if roughness[best] < _CLEARLY_SMOOTH and fits else None


def _comes_in_pairs(form: PcmFormat, gaps: list[bytes]) -> bool:
    """In one channel, the steps within pairs of samples are as large as those between them."""
    steps = np.concatenate([form.steps(gap)[: len(form.steps(gap)) // 2 * 2, 0] for gap in gaps])
    return bool(steps[::2].mean() < 0.8 * steps[1::2].mean())
