"""The one wrong bit behind a failed CRC-32 over megabytes, where a table would be too big."""

import numpy as np

from vld_jax.support.compiling import jit

_POLYNOMIAL = 0xEDB88320
# Heavier damage looks like one wrong bit with a chance of one in 2³² for each bit: here 1 in 100.
_MOST_BYTES = 2**32 // 8 // 100


@jit()
def _steps_back(difference: int, limit: int) -> int:
    for steps in range(1, limit + 1):
        carry = difference >> 31
        difference = (difference ^ _POLYNOMIAL * carry) << 1 | carry
        if difference == 1:
            return steps
    return 0


def single_wrong_bit(difference: int, size: int) -> tuple[int, int] | None:
    """Its byte and mask. The CRC is zlib's, and stands little-endian just before the data."""
    if difference.bit_count() == 1:
        byte, bit = divmod(difference.bit_length() - 1, 8)
        return byte - 4, 1 << bit
    if size > _MOST_BYTES or not (steps := _steps_back(np.int64(difference), 8 * size)):
        return None
    byte, bit = divmod(8 * size - steps, 8)
    return byte, 1 << bit
