"""Gives the intact beginning of a slice a proper end, so that no decoder reads on into nothing."""

from vld_jax.media.bitstream.bits import BitWriter, Malformed, Unsupported
from vld_jax.media.bitstream.nal import escape, unescape
from vld_jax.media.bitstream.parsing.ending import can_take_end_flag, last_end, with_end_flag
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.reader import SliceReader
from vld_jax.media.hevc.slice_header import SliceHeader, parse_slice_header


def end_early(beginning: bytes, sets: ParameterSets) -> bytes | None:
    """A slice of the whole CTUs in `beginning`, or None if there are none."""
    try:
        header = parse_slice_header(beginning, sets)
    except (Malformed, Unsupported):
        return None
    cursor, is_whole = last_end(SliceReader(sets), beginning, can_take_end_flag)
    if not cursor:
        return beginning if is_whole else None
    entries = sum(entry <= cursor.offset for entry in cursor.entry_points)
    head = _with_entry_points(unescape(beginning)[: header.data_offset], header, entries)
    return escape(head + with_end_flag(beginning, header.data_offset, cursor)) if head else None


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
