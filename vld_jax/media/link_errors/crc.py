"""Cyclic redundancy checks, and every pattern of up to three errors that explains a failed one."""

import dataclasses
import functools
import zlib
from collections.abc import Iterator

import numpy as np

from vld_jax.support.errors import InputError

Pattern = tuple[int, ...]  # Bit positions, in rising order
MAX_ERRORS = 3


@dataclasses.dataclass(frozen=True)
class Crc:
    """A frame is its data and then the check field, low byte first if the CRC is reflected."""

    width: int
    polynomial: int  # Without its highest term, as CRC catalogues give it
    initial: int = 0
    reflected: bool = False
    final_xor: int = 0

    def __post_init__(self) -> None:
        values = self.polynomial, self.initial, self.final_xor
        if not 1 <= self.width <= 64 or any(value >> self.width for value in values):
            raise InputError(f"{self}: the width must be 1 to 64, and every value must fit in it")

    @property
    def field_bytes(self) -> int:
        return (self.width + 7) // 8

    def compute(self, data: bytes) -> int:
        if self is CRC32 or self == CRC32:
            return zlib.crc32(data)
        register = self.initial
        for byte in data:
            for shift in range(8) if self.reflected else range(7, -1, -1):
                register = self._times_x(register ^ (byte >> shift & 1) << self.width - 1)
        return self.as_sent(register) ^ self.final_xor

    def append(self, data: bytes) -> bytes:
        field = self.compute(data).to_bytes(self.field_bytes)
        return data + (field[::-1] if self.reflected else field)

    def syndrome(self, frame: bytes) -> int:
        """Zero for a frame that passes its check. It depends on the errors alone."""
        size = self.field_bytes
        data, field = frame[:-size], frame[-size:]
        return self.compute(data) ^ int.from_bytes(field, "little" if self.reflected else "big")

    def bit_syndromes(self, frame_bytes: int) -> np.ndarray:
        """The syndrome of an error in each bit. That of several errors is the XOR of theirs."""
        if frame_bytes < self.field_bytes:
            raise InputError(f"a frame of {frame_bytes} bytes cannot hold a CRC-{self.width}")
        return _bit_syndromes(self, 1 << frame_bytes.bit_length())[-8 * frame_bytes :]

    def patterns(self, frame: bytes, errors: int) -> Iterator[Pattern]:
        """Every way to make the frame pass by flipping exactly `errors` bits."""
        if not 1 <= errors <= MAX_ERRORS:
            raise InputError(f"{errors} errors: a syndrome gives patterns of 1 to {MAX_ERRORS}")
        table, syndrome = self.bit_syndromes(len(frame)), np.uint64(self.syndrome(frame))
        if errors == 1:
            return ((bit,) for bit in np.flatnonzero(table == syndrome).tolist())
        if errors == 2:
            return _pairs(table, syndrome)
        from vld_jax.media.link_errors.triples import (
            triples,  # Numba is slow to import.
        )

        return triples(table, syndrome)

    def candidates(self, frame: bytes, max_errors: int = MAX_ERRORS) -> Iterator[Pattern]:
        """The patterns, fewest errors first. They are found as they are taken."""
        for errors in range(1, max_errors + 1):
            yield from self.patterns(frame, errors)

    def _times_x(self, remainder: int) -> int:
        overflows = remainder >> self.width - 1
        return remainder << 1 ^ (self.polynomial | 1 << self.width if overflows else 0)

    def as_sent(self, register: int) -> int:
        return int(f"{register:0{self.width}b}"[::-1], 2) if self.reflected else register


CRC32 = Crc(32, 0x04C11DB7, 0xFFFFFFFF, reflected=True, final_xor=0xFFFFFFFF)  # 802.11, Ethernet
CRC24_BLE = Crc(24, 0x00065B, 0x555555, reflected=True)  # A connection has its own `initial`.


@functools.lru_cache(maxsize=32)
def _bit_syndromes(crc: Crc, frame_bytes: int) -> np.ndarray:
    """A bit's syndrome depends on its distance from the end, so shorter frames use the tail."""
    powers, power = [], crc.polynomial
    for _ in range(8 * (frame_bytes - crc.field_bytes)):
        powers.append(crc.as_sent(power))
        power = crc._times_x(power)
    data = np.array(powers[::-1], np.uint64).reshape(-1, 8)
    field = np.array([1 << bit for bit in range(8 * crc.field_bytes)][::-1], np.uint64)
    rows = (data[:, ::-1], field.reshape(-1, 8)[::-1]) if crc.reflected else (data, field)
    return np.concatenate([part.ravel() for part in rows])


def _pairs(table: np.ndarray, syndrome: np.uint64) -> Iterator[Pattern]:
    order = np.argsort(table)
    ordered = table[order]
    wanted = ordered ^ syndrome
    starts = np.searchsorted(ordered, wanted)
    for index in np.flatnonzero(ordered.take(starts, mode="clip") == wanted):
        first, stop = int(order[index]), np.searchsorted(ordered, wanted[index], "right")
        yield from ((first, bit) for bit in order[starts[index] : stop].tolist() if bit > first)


def flip_bits(data: bytes, pattern: Pattern) -> bytes:
    flipped = bytearray(data)
    for bit in pattern:
        flipped[bit >> 3] ^= 0x80 >> (bit & 7)
    return bytes(flipped)


def differing_bits(data: bytes, other: bytes) -> Pattern:
    difference = np.frombuffer(data, np.uint8) ^ np.frombuffer(other, np.uint8)
    return tuple(np.flatnonzero(np.unpackbits(difference)).tolist())
