"""What a search for bursts takes and gives. Apart from it, as Numba is slow to import."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vld_jax.media.link_errors.crc import Pattern

MOST_BYTES = 4096  # For more than one burst


class Guess(NamedTuple):
    cost: float  # −log₂ of the chance of these very errors
    pattern: Pattern
    bursts: int = 1


class Sum(NamedTuple):
    """A ones' complement checksum within the frame."""

    changes: np.ndarray  # What a flip at each place adds
    residue: int

    @classmethod
    def of(cls, frame: bytes, covered: Iterable[range], residue: int) -> "Sum":
        """`covered` are ranges of bytes, each of which starts a word."""
        bits = np.unpackbits(np.frombuffer(frame, np.uint8), bitorder="little").astype(np.int32)
        changes = np.zeros(len(bits), np.int32)
        for part in covered:
            at = np.arange(8 * part.start, 8 * part.stop, dtype=np.int32)
            changes[at] = (1 - 2 * bits[at]) << ((at - at[0]) % 16 ^ 8)
        return cls(changes[::-1].copy(), residue)
