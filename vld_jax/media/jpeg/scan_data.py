"""A scan's bytes without their stuffing, cut into restart intervals."""

import dataclasses
import functools

import numpy as np

from vld_jax.media.jpeg.headers import Scan
from vld_jax.media.jpeg.huffman import PADDING_BYTES
from vld_jax.media.jpeg.markers import RST
from vld_jax.support.compiling import jit

LEAD_BYTES = 1  # Before the data, so that a trial can insert a byte
_STRIDE = 32


@dataclasses.dataclass(frozen=True, eq=False)
class ScanData:
    """A position counts bits of `data`, and an offset counts bytes of the image."""

    data: np.ndarray
    size: int
    start: int  # The scan's offset
    # For each FF: its offset, the index in `data` and the offset of what follows, and its code
    escapes: np.ndarray
    has_restarts: bool

    @functools.cached_property
    def _is_restart(self) -> np.ndarray:
        return (self.escapes[:, 3] & 0xF8 == RST) & self.has_restarts

    @functools.cached_property
    def restarts(self) -> np.ndarray:
        return self.escapes[self._is_restart]

    @functools.cached_property
    def strays(self) -> np.ndarray:
        """Markers that do not belong here. They stay in the data."""
        return self.escapes[(self.escapes[:, 3] != 0) & ~self._is_restart]

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """The position where each interval begins, and then the end of the last."""
        return 8 * np.concatenate([[LEAD_BYTES], self.restarts[:, 1], [self.size]])

    def offset(self, position: int) -> int:
        return int(self.offsets(np.array([position >> 3]))[0])

    def offsets(self, indices: np.ndarray) -> np.ndarray:
        """Of bytes in `data`."""
        before = np.searchsorted(self.escapes[:, 1], indices, "right")
        shifts = np.append(self.start - LEAD_BYTES, self.escapes[:, 2] - self.escapes[:, 1])
        return indices + shifts[before]

    def position(self, offset: int) -> int:
        before = np.searchsorted(self.escapes[:, 2], offset, "right")
        _, index, after, _ = self.escapes[before - 1] if before else (0, LEAD_BYTES, self.start, 0)
        return 8 * min(int(index + offset - after), self.size)


def scan_data(image: bytes, scan: Scan) -> ScanData:
    return unstuffed(image, scan.start, scan.end, scan.restart_interval > 0)


def unstuffed(image: bytes, start: int, end: int, has_restarts: bool) -> ScanData:
    data = np.empty(LEAD_BYTES + end - start + PADDING_BYTES, np.uint8)
    stuffed = np.frombuffer(image, np.uint8)[:end]
    escapes = np.empty((np.count_nonzero(stuffed[start:] == 0xFF), 4), np.int64)
    size, count = _unstuff(stuffed, start, has_restarts, data, escapes)
    data[size:] = 0
    return ScanData(data, size, start, escapes[:count], has_restarts)


@jit(_nrt=False)
def _unstuff(
    image: np.ndarray, at: int, has_restarts: bool, data: np.ndarray, escapes: np.ndarray
) -> tuple[int, int]:
    size, count, end = LEAD_BYTES, 0, len(image)
    while at < end:
        if at + _STRIDE <= end and _copy_without_escape(image, at, data, size):
            at, size = at + _STRIDE, size + _STRIDE
            continue
        while at + 1 < end and image[np.uint64(at)] != 0xFF:
            data[np.uint64(size)] = image[np.uint64(at)]
            at, size = at + 1, size + 1
        byte = data[np.uint64(size)] = image[np.uint64(at)]
        at, size = at + 1, size + 1
        if byte != 0xFF:
            continue
        start = at - 1
        while at < end and image[at] == 0xFF:
            at += 1
        if at == end:  # Any marker may have such bytes before it.
            return size - 1, count
        code, at = int(image[at]), at + 1
        if has_restarts and code & 0xF8 == RST:
            size -= 1
        elif code or at - start > 2:
            # After several, a zero is stuffing.
            for index in range(start + 1, at if code else at - 1):
                data[size], size = image[index], size + 1
            code = code if at - start == 2 else 0xFF
        row = escapes[count]
        row[0], row[1], row[2], row[3], count = start, size, at, code, count + 1
    return size, count


@jit(_nrt=False, forceinline=True)
def _copy_without_escape(image: np.ndarray, at: int, data: np.ndarray, size: int) -> bool:
    """It compiles to a few vector instructions."""
    escapes = 0
    for index in range(_STRIDE):
        escapes += image[np.uint64(at + index)] == 0xFF
    for index in range(_STRIDE):
        data[np.uint64(size + index)] = image[np.uint64(at + index)]
    return not escapes
