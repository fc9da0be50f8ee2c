"""NAL units of any codec, and their escaping. A NAL unit is `bytes`, with no start code."""

import re

MAX_NAL_BYTES = 16 * 2**20


def unescape(nal: bytes) -> bytes:
    """Removes the emulation prevention bytes."""
    return nal.replace(b"\0\0\3", b"\0\0")


def escape(payload: bytes) -> bytes:
    return re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", payload)


def escaped_offset(nal: bytes, unescaped_offset: int) -> int:
    """Where a byte of `unescape(nal)` lies in `nal`."""
    offset = unescaped_offset
    for match in re.finditer(b"\0\0\3", nal):
        if match.end() - 1 > offset:
            break
        offset += 1
    return offset
