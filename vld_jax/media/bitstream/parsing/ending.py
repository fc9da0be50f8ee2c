"""Where the intact beginning of a slice can be given a proper end."""

import math
from collections.abc import Callable

from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.parsing.reader import BaseReader, Cursor
from vld_jax.media.bitstream.reading import as_version

_JUST_RENORMALISED = 508  # From this range on, reading the end flag may have taken a bit.


def can_take_end_flag(cursor: Cursor) -> bool:
    return cursor.registers[0] < _JUST_RENORMALISED


def read_to_end(reader: BaseReader, beginning: bytes) -> tuple[list[Cursor], bool]:
    """The last places in it, and whether it has a proper end already."""
    start, found = reader.skim(beginning, len(beginning)), []
    while not (reading := reader.read(as_version(beginning), start, 2**31, math.inf)).ended:
        found, start = reading.cursors, reading.cursors[-1]
    inside = [each for each in found + reading.cursors if each.offset < len(beginning)]
    return inside, not reading.failed


def last_suitable(
    reader: BaseReader, beginning: bytes, places: list[Cursor], suits: Callable[[Cursor], bool]
) -> Cursor | None:
    """After the last whole block of `beginning` at which the slice may end."""
    for start in reversed(places):
        closer = reader.blocks_after(as_version(beginning), start, len(beginning))
        for each in reversed([start, *closer]):
            if each.offset < len(beginning) and not each.is_start and suits(each):
                return each
    return None


def with_end_flag(beginning: bytes, data_offset: int, cursor: Cursor) -> bytes:
    """The unescaped slice data, ended at the cursor.

    The end flag is the top of the arithmetic coder's interval. Moving the code there changes no
    earlier bin, so nothing is encoded again.
    """
    data, (interval, code) = (
        unescape(beginning[: cursor.offset + 1])[data_offset:],
        cursor.registers,
    )
    spare_bits = 8 - cursor.bit
    value = (int.from_bytes(data) >> spare_bits) + interval - code | 1
    return (value << spare_bits).to_bytes(len(data)).rstrip(b"\0")
