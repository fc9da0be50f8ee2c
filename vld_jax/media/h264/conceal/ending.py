"""Gives the intact beginning of a slice a proper end, so that no decoder reads on into nothing."""

from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.nal import escape, unescape
from vld_jax.media.bitstream.parsing.ending import can_take_end_flag, last_end, with_end_flag
from vld_jax.media.bitstream.parsing.reader import Cursor
from vld_jax.media.bitstream.parsing.state import word_index
from vld_jax.media.h264.entropy.state import STATE
from vld_jax.media.h264.nal import is_slice
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.reader import SliceReader
from vld_jax.media.h264.slice_header import parse_slice_header

_SKIPS_LEFT = word_index(STATE, "skips_left")


def end_early(beginning: bytes, sets: ParameterSets) -> bytes | None:
    """A slice of the whole macroblocks in `beginning`, or None if there are none."""
    if not is_slice(beginning):
        return None
    try:
        header = parse_slice_header(beginning, sets)
    except (Malformed, Unsupported):
        return None
    suits = can_take_end_flag if header.pps.cabac else _is_between_runs
    cursor, is_whole = last_end(SliceReader(sets), beginning, suits)
    if not cursor:
        return beginning if is_whole else None
    data = unescape(beginning[: cursor.offset + 1])
    if header.pps.cabac:
        head = data[: header.data_offset]
        return escape(head + with_end_flag(beginning, header.data_offset, cursor))
    return escape(data[:-1] + bytes([(data[-1] >> 7 - cursor.bit | 1) << 7 - cursor.bit]))


def _is_between_runs(cursor: Cursor) -> bool:
    return cursor.snapshot[_SKIPS_LEFT] <= 0
