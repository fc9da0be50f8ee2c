"""The inverse of the arithmetic decoder (H.264 9.3.4 and H.265 9.3.4.3).

A slice is first written as bins: an array that starts with their count.
"""

import numpy as np

from vld_jax.media.bitstream.cabac_tables import LPS_RANGE, STATE_AFTER_LPS
from vld_jax.support.compiling import jit

BYPASS, NOT_THE_END = -1, -2  # In place of a context. The second is also a PCM flag that is off.
_MOST_BITS_A_BIN = 7


def room_for_bins(count: int) -> np.ndarray:
    return np.zeros(1 + count, np.int32)


@jit(boundscheck=True)
def put(bins: np.ndarray, context: int, value: int) -> None:
    bins[0] += 1
    bins[bins[0]] = 2 * context + value


@jit()
def put_exp_golomb(bins: np.ndarray, value: int, order: int) -> None:
    while value >> order:
        put(bins, BYPASS, 1)
        value, order = value - (1 << order), order + 1
    for bit in range(order, -1, -1):
        put(bins, BYPASS, value >> bit & 1)


def initial_levels(slopes: np.ndarray, intercepts: np.ndarray, qp: int) -> np.ndarray:
    """Of each context, at the start of a slice (H.264 9.3.1.1)."""
    return np.clip((slopes.astype(int) * max(qp, 0) >> 4) + intercepts, 1, 126)


def encode_bins(bins: np.ndarray, slopes: np.ndarray, intercepts: np.ndarray, qp: int) -> bytes:
    """With the end flag, whose last bit is also the slice's stop bit."""
    levels = initial_levels(slopes, intercepts, qp)
    likely = levels >= 64
    bits = _encode(bins[1 : 1 + bins[0]], np.where(likely, levels - 64, 63 - levels), likely)
    return np.packbits(bits).tobytes()


@jit()
def _encode(bins: np.ndarray, states: np.ndarray, likely: np.ndarray) -> np.ndarray:
    """The interval's lower end is `bits`, whose last nine line up with its width."""
    bits, end, width = np.zeros(_MOST_BITS_A_BIN * len(bins) + 9, np.uint8), 9, 510
    for each in bins:
        context, value = each >> 1, each & 1
        if context == BYPASS:
            end += 1
            _add(bits, end, value * width)
        elif context == NOT_THE_END:
            width -= 2
        else:
            state = states[context]
            rare_width = LPS_RANGE[state, width >> 6 & 3]
            width -= rare_width
            if value == likely[context]:
                states[context] += state < 62
            else:
                _add(bits, end, width)
                width, states[context] = rare_width, STATE_AFTER_LPS[state]
                likely[context] ^= state == 0
        while width < 256:
            width, end = 2 * width, end + 1
    _add(bits, end, width - 2)
    bits[end - 1] = 1
    return bits[:end]


@jit(inline="always")
def _add(bits: np.ndarray, end: int, value: int) -> None:
    while value:
        end -= 1
        value += bits[end]
        bits[end], value = value & 1, value >> 1
