"""Many different short clips from one video: other times, crops, scales, pans and colours."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image

from vld_jax.media.video.colour import to_bytes
from vld_jax.media.video.picture import YuvPicture

_MIN_SIDE, _SIDE_STEP = 128, 32
# Predicted pictures take few bits, so they need more area before the entropy coder settles.
_MAX_INTRA_SIDE, _MAX_INTER_SIDE = 288, 480
_PAPERS_SHAPE = np.array([1024, 1920])
_SMALLEST_CROP, _LARGEST_CROP = np.array([320, 448]), np.array([640, 1024])


class _View(NamedTuple):
    """Each pair is a height and a width."""

    shape: np.ndarray
    corners: np.ndarray  # One in each source picture
    scale: np.ndarray  # Source pixels for each pixel of the clip


def random_clip(
    video: Sequence[YuvPicture], length: int, rng: np.random.Generator
) -> list[YuvPicture]:
    """A small clip, at about the video's own scale."""
    times = _random_times(len(video), length, rng)
    longest = _MAX_INTRA_SIDE if length == 1 else _MAX_INTER_SIDE
    view = _random_view(video[0].shape, longest, length, rng)
    return _render([video[time] for time in times], view, rng)


def stretched_clip(
    video: Sequence[YuvPicture], length: int, rng: np.random.Generator
) -> list[YuvPicture]:
    """A larger clip, cut from the video as it would be at any size up to about the papers'."""
    times = _random_times(len(video), length, rng)
    view = _stretched_view(video[0].shape, length, rng)
    return _render([video[time] for time in times], view, rng)


def random_qp(rng: np.random.Generator) -> int:
    """From 22 to 42, and most often near the papers' 37."""
    return int(rng.integers(22, 43) if rng.random() < 0.6 else rng.integers(32, 40))


def _random_times(frames: int, length: int, rng: np.random.Generator) -> np.ndarray:
    times = rng.choice([1, 1, 1, 1, 2, 3]) * np.arange(length)
    times = (times + rng.integers(max(1, frames - times[-1]))) % frames
    return times[::-1] if rng.random() < 0.5 else times


def _render(
    pictures: Sequence[YuvPicture], view: _View, rng: np.random.Generator
) -> list[YuvPicture]:
    """The view of each picture, all mirrored, toned and transposed in one random way."""
    shape, corners, scale = view
    flips = tuple(np.flatnonzero(rng.random(2) < (0.2, 0.5)).tolist())
    tones = _random_tones(rng)
    swap_chroma, transpose = rng.random(2) < (0.25, 0.15)
    clip = []
    for picture, corner in zip(pictures, corners, strict=True):
        y, u, v = (
            tone[np.flip(_resample(plane, corner / step, scale, shape // step), flips)]
            for plane, step, tone in zip(picture.planes, (1, 2, 2), tones, strict=True)
        )
        planes = (y, v, u) if swap_chroma else (y, u, v)
        clip.append(YuvPicture(*(plane.T if transpose else plane for plane in planes)))
    return clip


def _random_view(
    source_shape: tuple[int, int], longest: int, length: int, rng: np.random.Generator
) -> _View:
    source = np.array(source_shape)
    widest = max(1.2, min(source) / 256)
    scale = 1.0 if rng.random() < 0.45 else float(np.exp(rng.uniform(-0.6, np.log(widest))))
    scale = min(scale, min(source) / _MIN_SIDE)
    wanted = rng.integers(longest // 2, longest + 1, 2)
    shape = np.minimum(wanted, source / scale).astype(int) // _SIDE_STEP * _SIDE_STEP
    return _placed_view(source, np.maximum(shape, _MIN_SIDE), np.full(2, scale), length, rng)


def _stretched_view(source_shape: tuple[int, int], length: int, rng: np.random.Generator) -> _View:
    source, choice = np.array(source_shape), rng.random()
    if choice < 0.6:
        whole = _PAPERS_SHAPE * np.exp(rng.normal(0, 0.15, 2))
    elif choice < 0.8:
        whole = _PAPERS_SHAPE * np.exp(rng.uniform(np.log(0.25), 0))
    else:
        whole = source
    whole = np.maximum(whole, _MIN_SIDE)
    wanted = rng.integers(_SMALLEST_CROP, _LARGEST_CROP + 1)
    shape = np.minimum(wanted, whole).astype(int) // _SIDE_STEP * _SIDE_STEP
    return _placed_view(source, shape, source / whole, length, rng)


def _placed_view(
    source: np.ndarray, shape: np.ndarray, scale: np.ndarray, length: int, rng: np.random.Generator
) -> _View:
    """Anywhere in the source, and sometimes panning."""
    slack = np.maximum(source - shape * scale, 0)
    pan = rng.normal(0, 2, 2) * (rng.random() < 0.25)
    corners = rng.uniform(0, slack) // 2 * 2 + np.arange(length)[:, None] * pan
    return _View(shape, np.clip(corners, 0, slack), scale)


def _resample(
    plane: np.ndarray, corner: np.ndarray, scale: np.ndarray, shape: np.ndarray
) -> np.ndarray:
    (top, left), (bottom, right) = corner, np.minimum(corner + shape * scale, plane.shape)
    image = Image.fromarray(plane)
    size = int(shape[1]), int(shape[0])
    return np.asarray(image.resize(size, Image.Resampling.BICUBIC, (left, top, right, bottom)))


def _random_tones(rng: np.random.Generator) -> list[np.ndarray]:
    """A look-up table for each plane. None gives zero, which would read as lost."""
    gains = np.exp(rng.normal(0, (0.2, 0.3, 0.3)))
    offsets = rng.normal(0, (12, 4, 4))
    return [
        to_bytes(np.clip((np.arange(256) - 128) * gain + 128 + offset, 8, 247))
        for gain, offset in zip(gains, offsets, strict=True)
    ]
