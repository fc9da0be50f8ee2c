"""The Internet checksum (RFC 1071), and the single errors that explain a failed one."""

import numpy as np

MODULUS = 0xFFFF

# One error moves the sum by a power of two: up if a 0 became a 1, and down otherwise.
_COLUMN_AND_VALUE = {
    change % MODULUS: (15 - power, value)
    for power in range(16)
    for change, value in ((1 << power, 1), (-1 << power, 0))
}


def word_sum(data: bytes) -> int:
    """The ones' complement sum of the 16-bit words, with both of its zeros as 0."""
    return (int.from_bytes(data) << 8 * (len(data) % 2)) % MODULUS


def checksum_for(total: int) -> bytes:
    """The field that brings a sum to zero. It is never 0, which UDP reads as no checksum."""
    return (MODULUS - total % MODULUS).to_bytes(2)


def fits_one_error(residue: int) -> bool:
    return residue in _COLUMN_AND_VALUE


def single_errors(data: bytes, residue: int) -> np.ndarray:
    """The bits whose flip clears `residue`, the sum over all that the checksum covers."""
    if not fits_one_error(residue):
        return np.empty(0, np.int64)
    column, value = _COLUMN_AND_VALUE[residue]
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    return column + 16 * np.flatnonzero(bits[column::16] == value)
