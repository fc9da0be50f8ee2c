"""Which blocks of a macroblock have coefficients, plane by plane (H.264 7.3.5.3)."""

from vld_jax.media.bitstream.parsing.cabac import decode_bin
from vld_jax.media.bitstream.parsing.state import State
from vld_jax.media.h264.entropy import cavlc_tables, tables
from vld_jax.media.h264.entropy.coefficients import cabac_block, cavlc_block
from vld_jax.media.h264.entropy.state import (
    ABOVE,
    ABSENT,
    COUNTS,
    DC_CODED,
    FLAGS,
    IS_LARGE,
    IS_PCM,
    LEFT,
    neighbour,
    remember,
    remember_for_all,
)
from vld_jax.media.h264.entropy.tables import CATEGORIES, CODED, SIZES
from vld_jax.support.compiling import inlined, typed


@inlined
def _cabac_flagged(s: State, category: int, above: int, left: int) -> int:
    context = (left & s.coded_mask != 0) + 2 * (above & s.coded_mask != 0)
    return cabac_block(s, category) if decode_bin(s, CODED[category] + context) else 0


@inlined
def _block(s: State, category: int, plane: int, x: int, y: int) -> int:
    above, left = neighbour(s, ABOVE, COUNTS + plane, x), neighbour(s, LEFT, COUNTS + plane, y)
    if s.cabac:
        return _cabac_flagged(s, category, above, left)
    total = above + left
    expected = total + 1 >> 1 if total < ABSENT else total & 31
    table = cavlc_tables.TOKENS + (expected >= 2) + (expected >= 4) + (expected >= 8)
    return cavlc_block(s, table, SIZES[category])


@typed
def _dc_block(s: State, category: int, plane: int) -> None:
    if s.cabac:
        mask = 1 << plane | ABSENT
        above, left = neighbour(s, ABOVE, DC_CODED, 0), neighbour(s, LEFT, DC_CODED, 0)
        s.dc_coded |= (_cabac_flagged(s, category, above & mask, left & mask) > 0) << plane
    elif SIZES[category] == 16:
        _block(s, category, plane, 0, 0)
    else:
        cavlc_block(s, cavlc_tables.CHROMA_TOKENS + (SIZES[category] == 8), SIZES[category])


@inlined
def _large_block(s: State, plane: int, x: int, y: int) -> int:
    """Under CABAC. Only in 4:4:4 can it have no coefficient although the pattern says so."""
    category = CATEGORIES[plane, tables.LARGE]
    if s.chroma_format != 3:
        return min(cabac_block(s, category), 16)
    above, left = neighbour(s, ABOVE, COUNTS + plane, x), neighbour(s, LEFT, COUNTS + plane, y)
    above = above if y else _beside_large(s, above, neighbour(s, ABOVE, FLAGS, x))
    left = left if x else _beside_large(s, left, neighbour(s, LEFT, FLAGS, y))
    return min(_cabac_flagged(s, category, above, left), 16)


@inlined
def _beside_large(s: State, count: int, flags: int) -> int:
    """A macroblock of small blocks counts as empty. x264 before build 151 took it as absent."""
    if count == ABSENT or flags & IS_LARGE:
        return count
    return ABSENT if s.old_x264 else count * (flags & IS_PCM != 0)


@inlined
def _luma_plane(s: State, plane: int, pattern: int, has_dc: bool) -> None:
    if has_dc:
        _dc_block(s, CATEGORIES[plane, tables.DC], plane)
    category = CATEGORIES[plane, tables.AC if has_dc else tables.SMALL]
    for quarter in range(4):
        x, y = 2 * (quarter & 1), quarter & 2
        if not pattern >> quarter & 1:
            remember(s, COUNTS + plane, x, y, 2, 2, 0)
        elif s.cabac and s.flags & IS_LARGE:
            remember(s, COUNTS + plane, x, y, 2, 2, _large_block(s, plane, x, y))
        else:
            _small_blocks(s, category, plane, x, y)


@typed
def _small_blocks(s: State, category: int, plane: int, left: int, top: int) -> None:
    for index in range(4):
        x, y = left + (index & 1), top + (index >> 1)
        remember(s, COUNTS + plane, x, y, 1, 1, _block(s, category, plane, x, y))


@inlined
def residual(s: State, pattern: int, has_dc: bool) -> None:
    for plane in range(3 if s.chroma_format == 3 else 1):
        _luma_plane(s, plane, pattern, has_dc)
    if s.chroma_format == 3:
        return
    for plane in range(1, 3 if pattern >> 4 and s.chroma_format else 1):
        _dc_block(s, tables.CHROMA_DC if s.chroma_format == 1 else tables.TALL_CHROMA_DC, plane)
    for plane in range(1, 3):
        if pattern >> 5:
            for half in range(s.chroma_format):
                _small_blocks(s, tables.CHROMA_AC, plane, 0, 2 * half)
        else:
            remember_for_all(s, COUNTS + plane, 0)
