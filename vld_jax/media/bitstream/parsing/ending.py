"""Where the intact beginning of a slice can be given a proper end."""

import math
from collections.abc import Callable

from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.parsing.reader import BaseReader, Cursor
from vld_jax.media.bitstream.reading import as_version

_JUST_RENORMALISED = 508  # From this range on, reading the end flag may have taken a bit.


def can_take_end_flag(cursor: Cursor) -> bool:
    return cursor.registers[0] < _JUST_RENORMALISED


def last_end(
    reader: BaseReader, beginning: bytes, suits: Callable[[Cursor], bool]
) -> tuple[Cursor | None, bool]:
    """The place after its last whole block at which it may end, and whether it is whole already."""
    version, start, found = as_version(beginning), reader.skim(beginning, len(beginning)), []
    while not (reading := reader.read(version, start, 2**31, math.inf)).ended:
        found, start = reading.cursors, reading.cursors[-1]
    if not reading.failed:
        return None, True
    for start in reversed([e for e in found + reading.cursors if e.offset < len(beginning)]):
        for each in reversed([start, *reader.blocks_after(version, start, len(beginning))]):
            if each.offset < len(beginning) and not each.is_start and suits(each):
                return each, False
    return None, False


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
