"""The parsers' functions as they were released. Compiled callers cannot use a wrapper."""

from collections.abc import Callable
from typing import Any

import numba

from vld_jax.media.bitstream.parsing.ending import last_suitable, read_to_end
from vld_jax.media.bitstream.parsing.evidence import weigh_logged_bins as _weigh_logged_bins
from vld_jax.media.bitstream.parsing.reader import BaseReader, Cursor
from vld_jax.media.bitstream.parsing.state import Array, State
from vld_jax.media.bitstream.parsing.tracing import trace_with as _trace_with
from vld_jax.support.compiling import inlined


@inlined
def weigh_logged_bins(s: State, habits: Array, learns: bool) -> None:
    _weigh_logged_bins(s, habits, learns)


@numba.njit(inline="always")
def trace_with(walk_block: Callable[[State, bool], bool], s: State, arrays: Any) -> int:
    return _trace_with(walk_block, s, arrays)


def last_cursor(
    reader: BaseReader, beginning: bytes, suits: Callable[[Cursor], bool]
) -> Cursor | None:
    return last_suitable(reader, beginning, read_to_end(reader, beginning)[0], suits)
