"""A parser's state: one flat record, so that compiled functions pass a single pointer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vld_jax.media.bitstream.nal import MAX_NAL_BYTES
from vld_jax.media.bitstream.parsing.machine import load_word, signed, store_word
from vld_jax.support.compiling import inlined

State = Any  # Each codec has its own record.
Array = Any

NO_FAULT, RAN_PAST_END, STOPPED_EARLY, NO_END_FLAG, BAD_ALIGNMENT, OUT_OF_RANGE = range(6)
REASONS = {
    RAN_PAST_END: "the slice runs past the end of its data",
    STOPPED_EARLY: "the slice stops before the end of its data",
    NO_END_FLAG: "the end flag is missing after the last block of a slice, tile or row",
    BAD_ALIGNMENT: "an end flag comes where the data does not end",
    OUT_OF_RANGE: "a coded value is out of range",
}

MAX_LOGGED_BITS = 2**20
BIN_LOG_SIZE = 2**16
CURVE_SIZE = 2**13
_MAX_SUBSTREAMS = 2**16

NUMBERS = [
    "size",  # Of the unescaped NAL unit in `data`, in bytes
    "position",  # The next bit to read
    "range", "offset",  # The arithmetic decoder
    "fault", "fault_position",
    "allowed_padding", "padding",  # Bytes after the slice's proper end
    "weigh_bins", "logged_bins", "history", "curve_points",  # See evidence.py
    "best_position",  # Where `evidence` was highest
    "logged_bits",  # How much of `bypass_log` to fill
    "substream_count",
    "lasting_start",  # The word of a snapshot from which it decides how the parser goes on
]  # fmt: skip

Field = tuple[Any, ...]


def state_type(
    contexts: int, weighed: int, lasting: Sequence[Field], scratch: Sequence[Field]
) -> np.dtype:
    """With a codec's fields. A snapshot ends with the `lasting` ones. Counts are powers of 2."""
    return np.dtype(
        [
            *((name, "i8") for name in NUMBERS),
            *((name, "f8") for name in ("evidence", "best_evidence")),
            *((name, "f4", weighed) for name in ("ones", "seen")),
            ("contexts", "i8", contexts),
            *lasting,
            ("end_of_snapshot", "i8"),
            *scratch,
            ("no_priors", "f4", (1, 2)),  # Compiled code cannot make an array.
            ("bin_log", "i8", BIN_LOG_SIZE),
            ("curve", "f8", (CURVE_SIZE, 2)),  # Rows of a bit position and the evidence there
            ("substream_starts", "i4", _MAX_SUBSTREAMS),
            # By bit position: what to add to the code there to turn a bypass bin over, or 0
            ("bypass_log", "i2", MAX_LOGGED_BITS),
            ("data", "u1", MAX_NAL_BYTES + 32),  # Only the pages in use are ever mapped.
        ],
        align=True,
    )


def word_index(state: np.dtype, field: str) -> int:
    assert state.fields
    return state.fields[field][1] // 8


@inlined
def fail(s: State, fault: int) -> None:
    """Notes the first fault. The parser stops at the end of the block."""
    if s.fault == NO_FAULT:
        s.fault = RAN_PAST_END if s.position > 8 * s.size else fault
        s.fault_position = min(s.position, 8 * s.size + 8)


@inlined
def load_data(s: State, nal: Array) -> int:
    """Unescapes into `data`. Returns the offset after the first forbidden sequence, or 0."""
    length, source, size, zeros, forbidden = min(len(nal), MAX_NAL_BYTES), 0, 0, 0, 0
    while source < length:
        if zeros == 0 and source + 8 <= length:
            word = load_word(nal, source)
            if (word - 0x0101010101010101) & ~word & -0x7F7F7F7F7F7F7F80 == 0:  # No zero byte
                store_word(s.data, size, word)
                source, size = source + 8, size + 8
                continue
        byte, source = nal[source], source + 1
        if zeros >= 2 and byte <= 3:
            if not forbidden and (byte < 3 or (source < length and nal[source] > 3)):
                forbidden = source + (byte == 3)
            if byte == 3:
                zeros = 0
                continue
        s.data[size], size, zeros = byte, size + 1, 0 if byte else zeros + 1
    for index in range(4):  # As far as a parser that is still within the data can peek
        store_word(s.data, size + 8 * index, 0)
    s.size = size
    return forbidden


@inlined
def load_unless_forbidden(s: State, nal: Array) -> int:
    """As `load_data`, but the padding that is allowed may hold anything."""
    forbidden = load_data(s, nal)
    return forbidden if forbidden <= len(nal) - s.allowed_padding else 0


@inlined
def peek_bits(s: State, count: int) -> int:
    """Up to 56 bits. Beyond the end of the data they mean nothing."""
    window = load_word(s.data, s.position >> 3 & MAX_NAL_BYTES - 1) << (s.position & 7)
    return signed(np.uint64(window) >> 1 >> (63 - count & 63))


@inlined
def read_bits(s: State, count: int) -> int:
    value = peek_bits(s, count)
    s.position += count
    return value


@inlined
def check_end(s: State) -> None:
    """After a slice's last byte. Only zeros may follow, or the padding that is allowed."""
    end, last = s.position >> 3, s.size
    while last > end and s.data[last - 1] == 0:
        last -= 1
    s.padding = last - end
    if s.padding > s.allowed_padding:
        fail(s, STOPPED_EARLY)
