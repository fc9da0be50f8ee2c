"""A macroblock's intra modes, or its references and motion (H.264 7.3.5.1 and 7.3.5.2)."""

from vld_jax.media.bitstream.parsing.cabac import (
    close_run,
    decode_bin,
    decode_exp_golomb,
    open_run,
    run_bin,
    run_bypass,
)
from vld_jax.media.bitstream.parsing.machine import count_ones
from vld_jax.media.bitstream.parsing.state import State, fail
from vld_jax.media.h264.entropy import codes, tables
from vld_jax.media.h264.entropy.state import (
    ABOVE,
    ABSENT,
    BAD_REFERENCE,
    BAD_VECTOR,
    DC_MODE,
    DIFFERENCES,
    HAS_CHROMA_MODE,
    LEFT,
    MISSING_NEIGHBOUR,
    MODES,
    REFERENCES,
    has_flag,
    neighbour,
    remember,
)
from vld_jax.media.h264.entropy.tables import BLOCK_MODE_NEEDS, INTER_TYPES, QUARTERS, SUB_TYPES
from vld_jax.media.h264.entropy.types import quarter_type
from vld_jax.support.compiling import inlined, typed

_LARGEST_KEPT = 70  # Halved beside a field, it still counts as large.


@inlined
def missing_neighbours(s: State, x: int, y: int) -> int:
    """As the tables of what modes need have them."""
    return (neighbour(s, ABOVE, MODES, x) + 2 * neighbour(s, LEFT, MODES, y)) // ABSENT


@inlined
def _other_mode(s: State) -> int:
    """Or -1 for the predicted one."""
    if not s.cabac:
        word = codes.peek_word(s)
        codes.take_code(s, codes.MODE, word, 1 if word < 0 else 4)
        return -1 if word < 0 else word >> 60
    is_predicted, run = run_bin(s, tables.LIKELY_MODE, open_run(s))
    mode = -is_predicted
    for bit in range(0 if is_predicted else 3):
        value, run = run_bin(s, tables.OTHER_MODE, run)
        mode |= value << bit
    close_run(s, run)
    return mode


@typed
def block_modes(s: State, size: int) -> None:
    for index in range(0, 16, size * size):
        x, y = index & 1 | index >> 1 & 2, index >> 1 & 1 | index >> 2 & 2
        above, left = neighbour(s, ABOVE, MODES, x), neighbour(s, LEFT, MODES, y)
        predicted = DC_MODE if (above | left) & ABSENT else min(above, left)
        other = _other_mode(s)
        mode = predicted if other < 0 else other + (other >= predicted)
        if (above | left) & ABSENT and BLOCK_MODE_NEEDS[mode] & missing_neighbours(s, x, y):
            fail(s, MISSING_NEIGHBOUR)
        remember(s, MODES, x, y, size, size, mode)


@inlined
def chroma_mode(s: State) -> int:
    if not s.cabac:
        return codes.read_number(s, codes.CHROMA_MODE, 4)
    context = has_flag(s, ABOVE, HAS_CHROMA_MODE) + has_flag(s, LEFT, HAS_CHROMA_MODE)
    mode = 0
    while mode < 3 and decode_bin(s, tables.CHROMA_MODE + context):
        mode, context = mode + 1, 3
    return mode


@inlined
def _reference(s: State, which: int, x: int, y: int, count: int) -> int:
    if not s.cabac:
        if count == 2:
            return 1 - codes.read_fixed(s, codes.REFERENCE, 1)
        return codes.read_unsigned(s, codes.REFERENCE + 1, count, BAD_REFERENCE)
    what, index = REFERENCES + which, 0
    context = (neighbour(s, LEFT, what, y) > 0) + 2 * (neighbour(s, ABOVE, what, x) > 0)
    while decode_bin(s, tables.REFERENCE + context):
        index, context = index + 1, 4 + (index > 0)
        if index == count:
            fail(s, BAD_REFERENCE)
            break
    return index


@inlined
def _difference(s: State, axis: int, around: int) -> int:
    """Its size. `around` is the sum of the neighbours'."""
    first = tables.DIFFERENCE + 7 * axis
    size, run = run_bin(s, first + (around > 2) + (around > 32), open_run(s))
    more = size
    while more and size < 9:
        more, run = run_bin(s, first + min(size + 2, 6), run)
        size += more
    if more:
        close_run(s, run)
        size += decode_exp_golomb(s, 3)
        run = open_run(s)
        if size > s.longest_vector:
            fail(s, BAD_VECTOR)
    close_run(s, run_bypass(s, run) if size else run)
    return min(size, _LARGEST_KEPT)


@inlined
def _motion(s: State, which: int, x: int, y: int, width: int, height: int, is_used: bool) -> None:
    for axis in range(2):
        if s.cabac:
            what = DIFFERENCES + 2 * which + axis
            around = neighbour(s, ABOVE, what, x) + neighbour(s, LEFT, what, y)
            remember(s, what, x, y, width, height, _difference(s, axis, around) if is_used else 0)
        elif is_used:
            codes.read_unsigned(s, codes.DIFFERENCE + axis, 2 * s.longest_vector + 1, BAD_VECTOR)


@inlined
def _place(shape: int, part: int, half: int) -> tuple[int, int]:
    return (part & shape >> 1) * half, (part >> (shape >> 1) & 1) * half


@typed
def inter_prediction(s: State, kind: int) -> bool:
    """Returns whether every part is large enough for the 8×8 transform."""
    row = INTER_TYPES[kind - tables.FIRST_P]
    shape, are_large = row[0], True
    parts, width, height = 1 << count_ones(shape), 4 >> (shape >> 1), 4 >> (shape & 1)
    for part in range(parts):
        if shape == QUARTERS:
            sub = SUB_TYPES[quarter_type(s)]
            s.part_shapes[part], s.part_lists[part] = sub[0], sub[1]
        else:
            s.part_shapes[part], s.part_lists[part] = 0, row[1 + part]
        are_large &= s.part_shapes[part] == 0 and s.part_lists[part] | s.direct_is_large != 0
    lists = 1 + (kind >= tables.FIRST_B)
    for which in range(lists):
        count = s.reference_counts[which] << (s.has_pairs & s.in_field)
        for part in range(parts):
            x, y = _place(shape, part, 2)
            is_sent = s.part_lists[part] >> which & 1 and kind != tables.P_FIRST_REFERENCE
            index = _reference(s, which, x, y, count) if count > 1 and is_sent else 0
            remember(s, REFERENCES + which, x, y, width, height, index)
    for which in range(lists):
        for part in range(parts):
            x, y = _place(shape, part, 2)
            inner, is_used = s.part_shapes[part], s.part_lists[part] >> which & 1 != 0
            for piece in range(1 << count_ones(inner)):
                across, down = _place(inner, piece, 1)
                size = width >> (inner >> 1), height >> (inner & 1)
                _motion(s, which, x + across, y + down, size[0], size[1], is_used)
    return are_large
