"""Which macroblocks lie above and to the left, also among pairs of fields (H.264 6.4.12.2)."""

from vld_jax.media.bitstream.parsing.machine import signed
from vld_jax.media.bitstream.parsing.state import Array, State
from vld_jax.media.h264.entropy.state import (
    ABOVE,
    COUNTS,
    DIFFERENCES,
    LEFT,
    NO_EDGE,
    REFERENCES,
    WORDS,
)
from vld_jax.support.compiling import inlined, typed


@inlined
def copy_edge(source: Array, target: Array) -> None:
    for word in range(WORDS):
        target[word] = source[word]


@inlined
def has_left(s: State) -> bool:
    return s.column > 0 and s.address > s.first_address


@inlined
def has_above(s: State) -> bool:
    return s.address - (s.columns << s.has_pairs) >= s.first_address


@inlined
def load_neighbours(s: State) -> None:
    """The left edge is still there from the macroblock before."""
    if not has_left(s):
        copy_edge(NO_EDGE, s.edges[LEFT])
    if has_above(s):
        copy_edge(s.row[s.column], s.edges[ABOVE])
    else:
        copy_edge(NO_EDGE, s.edges[ABOVE])


@inlined
def field_neighbours(s: State) -> int:
    """How many of the pairs to the left and above are fields."""
    return (has_left(s) and s.pair_is_field[s.column - 1] != 0) + (
        has_above(s) and s.pair_is_field[s.column] != 0
    )


@inlined
def inferred_field(s: State) -> int:
    if has_left(s):
        return s.pair_is_field[s.column - 1]
    return s.pair_is_field[s.column] if has_above(s) else 0


@typed
def load_pair_neighbours(s: State, bottom: int) -> None:
    if not has_left(s):
        copy_edge(NO_EDGE, s.edges[LEFT])
    elif s.pair_is_field[s.column - 1] == s.in_field:
        copy_edge(s.pair_edges[~s.column & 1, bottom], s.edges[LEFT])
    else:
        _interleave(s, s.pair_edges[~s.column & 1], bottom)
        _rescale(s, LEFT)
    if bottom and not s.in_field:
        copy_edge(s.row[2 * s.column], s.edges[ABOVE])
    elif has_above(s):
        above_is_field = s.pair_is_field[s.column]
        takes_top = s.in_field and above_is_field and not bottom
        copy_edge(s.row[2 * s.column + (not takes_top)], s.edges[ABOVE])
        if above_is_field != s.in_field:
            _rescale(s, ABOVE)
    else:
        copy_edge(NO_EDGE, s.edges[ABOVE])


@inlined
def _interleave(s: State, pair: Array, bottom: int) -> None:
    """A frame's rows beside a pair of fields, or a field's rows beside a pair of frames."""
    for word in range(WORDS):
        rows = 2 if COUNTS < word <= COUNTS + 2 and s.chroma_format == 1 else 4
        value = 0
        for row in range(rows):
            which, at = divmod(2 * row, rows) if s.in_field else (0, row + rows * bottom >> 1)
            value |= (signed(pair[which, word]) >> 8 * at & 255) << 8 * row
        s.edges[LEFT, word] = value


@inlined
def _rescale(s: State, side: int) -> None:
    """A field has half the height of a frame, and twice the references."""
    edge = s.edges[side]
    for which in range(2):
        vertical = DIFFERENCES + 2 * which + 1
        if s.in_field:
            edge[vertical] = edge[vertical] >> 1 & 0x7F7F7F7F
        else:
            edge[vertical] <<= 1
            edge[REFERENCES + which] = edge[REFERENCES + which] >> 1 & 0x7F7F7F7F


@inlined
def store_pair_edges(s: State, bottom: int) -> None:
    copy_edge(s.edges[ABOVE], s.row[2 * s.column + bottom])
    copy_edge(s.edges[LEFT], s.pair_edges[s.column & 1, bottom])
