"""The Annex B byte stream: NAL units with start codes between them."""

from collections.abc import Iterable, Iterator

from vld_jax.media.bitstream.nal import MAX_NAL_BYTES
from vld_jax.support.errors import InputError

START_CODE = b"\x00\x00\x00\x01"


def split_nals(stream: bytes) -> list[bytes]:
    return list(iter_nals([stream]))


def iter_nals(chunks: Iterable[bytes], name: object = "stream") -> Iterator[bytes]:
    """The NAL units of an Annex B stream that arrives in pieces."""
    pending, started = b"", False
    for chunk in chunks:
        *whole, pending = (pending + chunk).split(START_CODE[1:])
        if max(map(len, [*whole, pending])) > MAX_NAL_BYTES:
            raise InputError(f"{name}: a NAL unit is over the limit of {MAX_NAL_BYTES:,} bytes")
        for piece in whole:
            if started and (nal := piece.rstrip(b"\0")):
                yield nal
            started = True
    if started and (nal := pending.rstrip(b"\0")):
        yield nal


def join_nals(nals: Iterable[bytes]) -> bytes:
    return b"".join(START_CODE + nal for nal in nals)
