"""Damaged 802.11 frames that were heard more than once, as retries or by several adapters."""

import collections
from collections.abc import Iterable, Iterator

from vld_jax.media.link_errors.crc import CRC32, Crc, flip_bits
from vld_jax.recovery.list_decoding.candidates.copies import UNLIKE, chance_of_likeness, mixtures
from vld_jax.recovery.list_decoding.candidates.guesses import Guess

_REMEMBERED = 64  # Frames
_RETRY = 0x08
_SAME_FRAME = 1e-5
_LIKE_ENOUGH = 0.3  # The CRC has the last word, so this only saves time.


def as_sent_with(frame: bytes, other: bytes) -> Iterator[bytes]:
    """`other` as it is, and as it would be with the retry flag and the duration of `frame`."""
    flag, duration = (
        (frame[1] ^ other[1]) & _RETRY,
        int.from_bytes(frame[2:4]) ^ int.from_bytes(other[2:4]),
    )
    for change in dict.fromkeys((0, flag << 16, flag << 16 | duration, duration)):
        data = change.to_bytes(4) + bytes(len(frame) - 8)
        fcs = CRC32.compute(data) ^ CRC32.compute(bytes(len(data)))
        mask = int.from_bytes(data + fcs.to_bytes(4, "little"))
        yield (int.from_bytes(other) ^ mask).to_bytes(len(other))


def near_frames(frame: bytes, others: Iterable[bytes]) -> list[bytes]:
    """Those that differ from it in few enough bits to be copies."""
    number, most = int.from_bytes(frame), UNLIKE * 8 * len(frame)
    alike = (other for other in others if len(other) == len(frame))
    return [other for other in alike if (number ^ int.from_bytes(other)).bit_count() < most]


def as_copies(frame: bytes, near: Iterable[bytes], crc: Crc) -> Iterator[bytes]:
    """The versions of the near frames that may be copies of this one."""
    for other in near:
        for version in as_sent_with(frame, other) if crc == CRC32 else [other]:
            if chance_of_likeness(frame, version, crc) < _LIKE_ENOUGH:
                yield version


class DamagedFrames:
    def __init__(self) -> None:
        self._recent: collections.deque[bytes] = collections.deque(maxlen=_REMEMBERED)

    def guesses(self, frame: bytes) -> list[Guess]:
        """From its earlier copies. It is kept for later ones."""
        number, near = int.from_bytes(frame), near_frames(frame, self._recent)
        self._recent.append(frame)
        copies = list(as_copies(frame, near[-4:], CRC32)) if len(frame) >= 8 else []
        if len(copies) > 1:  # Where the two latest agree, they outvote this one.
            a, b = map(int.from_bytes, copies[-2:])
            copies.append((number & a | number & b | a & b).to_bytes(len(frame)))
        # Taking nearly all of a frame that is only similar also passes, and gives that frame.
        return sorted(
            guess
            for guess in {guess for other in copies for guess in mixtures(frame, other, CRC32)}
            if chance_of_likeness(frame, flip_bits(frame, guess.pattern), CRC32) < _SAME_FRAME
        )
