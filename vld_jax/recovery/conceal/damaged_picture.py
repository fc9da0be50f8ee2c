"""What concealment is told about a picture, and what it makes of it."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from vld_jax.media.bitstream.codec import Position


class NalGroup(NamedTuple):
    """Some NAL units of a picture that are usable or not together."""

    nals: list[bytes]  # As they came, if they are not usable. Empty if their beginning is lost.
    header: bytes  # Of the first
    is_usable: bool
    is_picture_data: bool = True
    has_sure_header: bool = True
    has_wrong_bits: bool = False  # Else, if it is not usable, only a part of it is missing.
    beginning: Callable[[], bytes] = bytes  # Of a slice that is not usable, as far as it is right


@dataclasses.dataclass(slots=True)
class DamagedPicture:
    """It may also be intact. Concealment must see every picture, to follow their references."""

    groups: Sequence[NalGroup]
    timestamp: int  # In ticks of `clock.CLOCK_RATE`. It may wrap at 32 bits.
    lost_before: int = 0  # At most so many pictures may be missing just before it.
    may_lack_slices: bool = False
    upcoming: Sequence[bytes] = ()  # The beginning of a slice of each of the next few pictures
    source: Any = None  # The caller's own. It comes back with the result.
    # If the caller knows exactly which pictures are lost just before it: their places in the order
    # of display, and last its own. They count from the picture before them in decoding order.
    places: Sequence[int] = ()
    count_step: int = 0  # From one of those places to the next, if that is known
    later_timestamps: Sequence[int] | None = None  # Of the next pictures, up to any further loss


class Concealed(NamedTuple):
    source: Any  # That of the damaged picture. None for a stand-in.
    nals: list[bytes]
    has_holes: bool
    action: str | None  # What was done about anything missing
    position: Position | None = None
    step: int = 0  # Order counts from one picture to the next
