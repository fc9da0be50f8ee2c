"""What a file's bytes were: a hash of them all, and checksums that find a wrong bit at once."""

import dataclasses
import hashlib
import struct
import zlib
from collections.abc import Callable, Iterator

from vld_jax.media.containers.faults import Fault, FaultKind, Flip, joined_stretches
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.list_decoding.candidates.long_crc import single_wrong_bit

BLOCK_BYTES = 2**22  # It is part of the state's format.
CHANGED = "its bytes have changed, although its size and time have not"
# The CRC points to a wrong bit, and Adler-32 tells whether that was all.
_SUMS = struct.Struct(">2I")


@dataclasses.dataclass(frozen=True)
class Fingerprint:
    sha256: bytes
    block_sums: bytes

    def changed_blocks(self, now: "Fingerprint", size: int) -> list[range]:
        pairs = zip(*map(_SUMS.iter_unpack, (self.block_sums, now.block_sums)), strict=True)
        starts = (index * BLOCK_BYTES for index, (old, new) in enumerate(pairs) if old != new)
        blocks = [range(start, min(start + BLOCK_BYTES, size)) for start in starts]
        return blocks or ([] if self.sha256 == now.sha256 else [range(size)])

    def wrong_bits(self, view: FileView, blocks: list[range]) -> Iterator[Flip]:
        """In each of these blocks that has just one."""
        for block in blocks:
            data = bytearray(view.read_around_faults(block.start, len(block))[0])
            index = block.start // BLOCK_BYTES * _SUMS.size
            known = self.block_sums[index : index + _SUMS.size]
            difference = _SUMS.unpack(known)[0] ^ zlib.crc32(data)
            if difference and (bit := single_wrong_bit(difference, len(data))) and bit[0] >= 0:
                data[bit[0]] ^= bit[1]
                if _sums_of(data) == known:
                    yield Flip(block.start + bit[0], bit[1])


def take_fingerprint(
    view: FileView, advance: Callable[[int], object] = int
) -> tuple[Fingerprint, list[Fault]]:
    """And the stretches that the disk cannot read, which count as zeros."""
    digest, sums, unreadable = hashlib.sha256(), [], []
    for start in range(0, view.size, BLOCK_BYTES):
        data, faults = view.read_around_faults(start, BLOCK_BYTES)
        digest.update(data)
        sums.append(_sums_of(data))
        unreadable += faults
        advance(len(data))
    return Fingerprint(digest.digest(), b"".join(sums)), joined_stretches(unreadable)


def as_faults(blocks: list[range]) -> list[Fault]:
    faults = (Fault(each.start, CHANGED, kind=FaultKind.CHANGED, end=each.stop) for each in blocks)
    return joined_stretches(faults)


def _sums_of(data: bytes | bytearray) -> bytes:
    return _SUMS.pack(zlib.crc32(data), zlib.adler32(data))
