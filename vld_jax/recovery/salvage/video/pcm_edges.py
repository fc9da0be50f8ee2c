"""Where PCM begins and ends in a gap that may also hold padding or a camera's metadata."""

import math
import re
from collections.abc import Sequence

import numpy as np

from vld_jax.recovery.salvage.video.pcm import PcmFormat

_WINDOW = 64  # Frames
_SMOOTH = 0.2  # Of the full range. Random bytes step by a third of it.
_SPIKY = 40  # A window's largest step over its median one. Metadata is zeros with a few fields.
_ABRUPT = 0.002  # Of the full range, for a step to or from zeros
_JUMP = 3  # Times the largest bend of the sound before it
_SILENT_FRAMES = 2  # That may belong to a sound at its ends
_ROUND = 48000 * 44100  # A chunk's length tends to share many factors with the usual rates.
_HOLE = re.compile(b"\0{256,}")


def zeroed_bytes(form: PcmFormat, data: bytes) -> int:
    """Silence fades in and out, and a hole or padding cuts the sound off."""
    width, count = form.frame_bytes, 0
    for zeros in _HOLE.finditer(data):
        start, end = zeros.start() // width * width, -(-zeros.end() // width) * width
        edges = data[max(start - width, 0) : start] + data[end : end + width]
        count += len(zeros[0]) * (abs(form.levels(edges)).max(initial=0) > _ABRUPT)
    return int(count)


def _windows(form: PcmFormat, data: bytes) -> tuple[np.ndarray, np.ndarray]:
    """For each whole window, whether it is sound, and whether it is flat."""
    levels = form.levels(data)
    windows = levels[: len(levels) // _WINDOW * _WINDOW].reshape(-1, _WINDOW, form.channels)
    steps = abs(np.diff(windows, axis=1)).mean(axis=2)
    if not len(steps):
        return np.zeros(0, bool), np.zeros(0, bool)
    is_flat = ~steps.any(axis=1)
    is_even = steps.max(axis=1) <= _SPIKY * np.median(steps, axis=1)
    return (steps.mean(axis=1) < _SMOOTH) & is_even & ~is_flat, is_flat


def has_other_bytes(form: PcmFormat, gaps: Sequence[bytes]) -> bool:
    """Whether this recorder puts anything but sound between its pictures."""

    def has_some(data: bytes) -> bool:
        is_sound, is_flat = _windows(form, data)
        is_faint = abs(form.levels(data)).max(initial=0) < _ABRUPT
        ends = (is_sound | is_flat | is_faint)[[0, -1]] if len(is_sound) else np.ones(1, bool)
        return bool(len(data) % form.frame_bytes or not ends.all() or zeroed_bytes(form, data))

    return 2 * sum(map(has_some, gaps)) > len(gaps)


def whole_gap(form: PcmFormat, data: bytes) -> range:
    """But a gap that a cut has ended may go on into a picture."""
    end, window = len(data) - len(data) % form.frame_bytes, _WINDOW * form.frame_bytes
    while end > 0 and form.roughness(data[max(end - window, 0) : end]) >= _SMOOTH:
        end -= window
    return range(max(end, 0))


def sound_within(form: PcmFormat, data: bytes) -> range:
    """Read from another sample's place, it is as smooth, but leaves bytes over at its ends."""
    width = form.frame_bytes
    first = min(range(form.sample_bytes), key=lambda at: _unevenness(form, data[at:]))

    def left_over(found: range) -> tuple[bool, int]:
        beside = data[max(found.start - width, 0) : found.start] + data[found.stop :][:width]
        return not found, len(beside) - beside.count(0)

    phases = range(first, width, form.sample_bytes)
    return min((_sound_from(form, data, phase) for phase in phases), key=left_over)


def _sound_from(form: PcmFormat, data: bytes, phase: int) -> range:
    """From the first two windows of sound to the last two, and on to the jump in each direction."""
    width = form.frame_bytes
    is_sound, _ = _windows(form, data[phase:])
    if not len(sure := np.flatnonzero(is_sound[:-1] & is_sound[1:])):
        return range(0)
    levels = form.levels(data[phase:])
    end = _until_jump(levels, (sure[-1] + 1) * _WINDOW)
    start = len(levels) - _until_jump(levels[::-1], len(levels) - (sure[0] + 1) * _WINDOW)
    options = [
        (low, high)
        for low in range(max(start - _SILENT_FRAMES, 0), start + _SILENT_FRAMES + 1)
        for high in range(end - _SILENT_FRAMES, min(end + _SILENT_FRAMES, len(levels)) + 1)
    ]
    start, end = max(
        options, key=lambda e: (math.gcd(e[1] - e[0], _ROUND), -abs(e[0] - start) - abs(e[1] - end))
    )
    return range(phase + start * width, phase + end * width)


def _unevenness(form: PcmFormat, data: bytes) -> tuple[int, float]:
    is_sound, _ = _windows(form, data)
    steps = abs(np.diff(form.levels(data), axis=0)).mean(axis=1)
    return -round(int(is_sound.sum()) / 8), round(
        float(np.median(steps[steps > 0])) if steps.any() else 0, 4
    )


def _until_jump(levels: np.ndarray, known: int) -> int:
    """The first frame that does not go on from the `known` ones, within two windows."""
    before = levels[known - _WINDOW : known + 2 * _WINDOW]
    bends = abs(np.diff(before, 2, axis=0)).max(axis=1)
    own, later = bends[: _WINDOW - 2], bends[_WINDOW - 2 :]
    is_zero = np.count_nonzero(before[_WINDOW:], axis=1) == 0
    stays_zero = np.logical_and.accumulate(is_zero[::-1])[::-1]
    return known + int(
        np.append((later > _JUMP * own.max() + _ABRUPT / 8) | stays_zero, True).argmax()
    )
