"""The wrong repairs that a receiver meets: those that fit a packet's check as the true one does."""

from collections.abc import Callable

import numpy as np

from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.link_errors.checksum import MODULUS, single_errors, word_sum
from vld_jax.media.link_errors.crc import CRC24_BLE, MAX_ERRORS, flip_bits

UDP_BYTES = 1186  # Of a slice, in an RTP packet of 1200
BLUETOOTH_BYTES = 251  # The longest payload in Bluetooth LE

_MOST_TRIES = 32  # In a short packet, most errors have no rival.


def checksum_suspects(nal: bytes, wrong: int) -> np.ndarray:
    """The other bits of its packet that the UDP checksum cannot tell from the wrong one."""
    start = wrong // (8 * UDP_BYTES) * UDP_BYTES
    sent = nal[start : start + UDP_BYTES]
    received = flip_bit(sent, wrong - 8 * start)
    bits = 8 * start + single_errors(received, (word_sum(received) - word_sum(sent)) % MODULUS)
    return bits[bits != wrong]


def checksum_rivals(nal: bytes, count: int, rng: np.random.Generator) -> list[bytes]:
    """After one wrong bit."""

    def of_error(wrong: int) -> list[bytes]:
        received = flip_bit(nal, wrong)
        return [flip_bit(received, bit) for bit in checksum_suspects(nal, wrong).tolist()]

    return _of_random_error(of_error, nal, rng)


def crc24_rivals(nal: bytes, count: int, rng: np.random.Generator) -> list[bytes]:
    """After three wrong bits in one packet. With fewer, the CRC seldom leaves a choice."""

    def of_error(wrong: int) -> list[bytes]:
        start = wrong // (8 * BLUETOOTH_BYTES) * BLUETOOTH_BYTES
        before, sent = nal[:start], nal[start : start + BLUETOOTH_BYTES]
        after, frame = nal[start + len(sent) :], CRC24_BLE.append(sent)
        received = flip_bits(frame, tuple(rng.choice(8 * len(sent), MAX_ERRORS, replace=False)))
        repairs = (flip_bits(received, pattern) for pattern in CRC24_BLE.candidates(received))
        return [before + each[: len(sent)] + after for each in repairs if each != frame]

    return _of_random_error(of_error, nal, rng)


def _of_random_error(
    rivals_of: Callable[[int], list[bytes]], nal: bytes, rng: np.random.Generator
) -> list[bytes]:
    tries = map(rivals_of, rng.integers(8 * len(nal), size=_MOST_TRIES).tolist())
    return next(filter(None, tries), [])
