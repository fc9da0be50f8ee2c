"""Gives the intact beginning of a slice a proper end, so that no decoder reads on into nothing."""

import math

from vld_jax.bitstream.bits import BitWriter, Malformed, Unsupported
from vld_jax.bitstream.nal import escape, unescape
from vld_jax.bitstream.walking.reader import Cursor
from vld_jax.hevc.parameter_sets import ParameterSets
from vld_jax.hevc.reader import SliceReader
from vld_jax.hevc.slice_header import SliceHeader, parse_slice_header

_JUST_RENORMALISED = 508  # From this range on, reading the end flag may have taken a bit.


def end_early(beginning: bytes, sets: ParameterSets) -> bytes | None:
    """A slice of the whole CTUs in `beginning`, or None if there are none.

    The end flag is the top of the arithmetic coder's interval. Moving the code there changes no
    earlier bin, so nothing is encoded again.
    """
    try:
        header = parse_slice_header(beginning, sets)
    except (Malformed, Unsupported):
        return None
    if not (cursor := _last_cursor(beginning, sets)):
        return None
    size, (interval, code) = len(unescape(beginning[: cursor.offset + 1])), cursor.registers
    data = unescape(beginning)[header.data_offset : size]
    spare_bits = 8 - cursor.bit
    value = (int.from_bytes(data) >> spare_bits) + interval - code | 1
    data = (value << spare_bits).to_bytes(len(data)).rstrip(b"\0")
    entries = sum(entry <= cursor.offset for entry in cursor.entry_points)
    head = _with_entry_points(unescape(beginning)[: header.data_offset], header, entries)
    return escape(head + data) if head else None


def _last_cursor(beginning: bytes, sets: ParameterSets) -> Cursor | None:
    reader, start, last = SliceReader(sets), None, None
    while True:
        reading = reader.read(lambda low, high: beginning[low:high], start, 2**31, math.inf)
        for start in reading.cursors:
            fits = start.offset < len(beginning) and not start.is_start
            last = start if fits and start.registers[0] < _JUST_RENORMALISED else last
        if reading.ended:
            return last


def _with_entry_points(head: bytes, header: SliceHeader, count: int) -> bytes | None:
    """Keeps the first `count`. They end the header, where they are found by writing them again."""
    sizes = header.substream_sizes
    if count == len(sizes):
        return head
    digits = f"{int.from_bytes(head):0{8 * len(head)}b}".rstrip("0")[:-1]
    for width in range(1, 33):
        old = _entry_points(sizes, width)
        if digits.endswith(old):
            digits = digits.removesuffix(old) + _entry_points(sizes[:count], width) + "1"
            digits += "0" * (-len(digits) % 8)
            return int(digits, 2).to_bytes(len(digits) // 8)
    return None


def _entry_points(sizes: tuple[int, ...], width: int) -> str:
    writer = BitWriter()
    writer.unsigned(len(sizes))
    if sizes:
        writer.unsigned(width - 1)
    for size in sizes:
        writer.bits(size - 1, width)
    return "".join(writer.digits)
