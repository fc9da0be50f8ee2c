"""NAL units of any codec, and their escaping. A NAL unit is `bytes`, with no start code."""

import re
from collections.abc import Callable, Iterable, Iterator

MAX_NAL_BYTES = 16 * 2**20

NalTest = Callable[[bytes], bool]


def unescape(nal: bytes) -> bytes:
    """Removes the emulation prevention bytes."""
    return nal.replace(b"\0\0\3", b"\0\0")


def escape(payload: bytes) -> bytes:
    return re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", payload)


def is_escaped(nal: bytes) -> bool:
    return bool(nal[-1]) and not re.search(b"\0\0[\0-\2]", nal)


def escaped_offset(nal: bytes, unescaped_offset: int) -> int:
    """Where a byte of `unescape(nal)` lies in `nal`."""
    offset = unescaped_offset
    for match in re.finditer(b"\0\0\3", nal):
        if match.end() - 1 > offset:
            break
        offset += 1
    return offset


def messages_fill(sei: bytes) -> bool:
    """Whether the lengths of the messages in an unescaped SEI, without its header, add up."""
    position = 0
    while match := re.compile(b"(?s)\xff*[^\xff](\xff*[^\xff])").match(sei, position):
        position = match.end() + sum(match[1])
    return sei[position:] == b"\x80"


def group_by_picture(
    nals: Iterable[bytes], is_slice: NalTest, starts_picture: NalTest, may_open: NalTest
) -> Iterator[list[bytes]]:
    """Each picture with the parameter sets and SEI that belong to it."""
    unit: list[bytes] = []
    opening: list[bytes] = []  # These may also stand between two slices of one picture.
    for nal in nals:
        if starts_picture(nal) and any(map(is_slice, unit)):
            yield unit
            unit = []
        if is_slice(nal):
            unit += [*opening, nal]
            opening = []
        elif opening or may_open(nal):
            opening.append(nal)
        else:
            unit.append(nal)
    if unit or opening:
        yield unit + opening
