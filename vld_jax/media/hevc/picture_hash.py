"""The decoded picture hash SEI (H.265 D.3.20)."""

import binascii
import hashlib
from collections.abc import Iterable, Iterator

import av
import numpy as np

from vld_jax.media.bitstream.bits import BitReader, Malformed
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.hevc.nal import SUFFIX_SEI, in_base_layer, nal_type
from vld_jax.media.video.frames import frame_planes

_PICTURE_HASH = 132


def _md5(plane: np.ndarray) -> bytes:
    return hashlib.md5(plane.tobytes(), usedforsecurity=False).digest()


def _crc(plane: np.ndarray) -> bytes:
    # The standard starts from 0xFFFF and appends 16 zero bits, which equals starting from 0x1D0F.
    return binascii.crc_hqx(plane.tobytes(), 0x1D0F).to_bytes(2)


def _checksum(plane: np.ndarray) -> bytes:
    rows, columns = ((n & 255 ^ n >> 8).astype(np.uint8) for n in map(np.arange, plane.shape))
    sample_bytes = np.ascontiguousarray(plane).view(np.uint8).reshape(*plane.shape, -1)
    total = (sample_bytes ^ (rows[:, None] ^ columns)[..., None]).sum(dtype=np.uint64)
    return (int(total) % 2**32).to_bytes(4)


_HASHES = (_md5, _crc, _checksum)


def find_hash(unit: Iterable[bytes]) -> bytes | None:
    """The hash message of an access unit: a byte for its kind, then one hash a plane."""
    for nal in unit:
        if in_base_layer(nal) and nal_type(nal) == SUFFIX_SEI:
            for kind, payload in _messages(nal):
                if kind == _PICTURE_HASH and payload and payload[0] < len(_HASHES):
                    return payload
    return None


def hash_matches(message: bytes, frame: av.VideoFrame) -> bool:
    """`frame` must be uncropped."""
    method, planes = _HASHES[message[0]], frame_planes(frame)
    if method is _crc:  # x265's chroma CRC covers only the last row of CTUs.
        planes = planes[:1]
    return message[1:].startswith(b"".join(map(method, planes)))


def check_hash(unit: Iterable[bytes], frame: av.VideoFrame) -> bool | None:
    return hash_matches(message, frame) if (message := find_hash(unit)) else None


def _messages(nal: bytes) -> Iterator[tuple[int, bytes]]:
    reader = BitReader(unescape(nal), 16)
    try:
        while True:
            kind, size = _extended_number(reader), _extended_number(reader)
            yield kind, reader.bits(8 * size).to_bytes(size)
    except Malformed:
        return


def _extended_number(reader: BitReader) -> int:
    total = 0
    while (byte := reader.bits(8)) == 255:
        total += 255
    return total + byte
