"""The parameter sets in force at one point of a stream."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any, Generic, Self, TypeVar

from vld_jax.media.bitstream.bits import Malformed, Unsupported

Sps = TypeVar("Sps", bound=Any)
Pps = TypeVar("Pps", bound=Any)


def oddity_count() -> Any:
    """A field for how many rare values a parameter set has. It is None unless the set ends well."""
    return dataclasses.field(default=0, compare=False, repr=False)


def is_odd_rate(ticks: int, ticks_a_second: int) -> bool:
    """Encoders state the pictures or the fields of a second, or the container's clock."""
    return not ticks or not (0.1 <= ticks_a_second / ticks <= 500 or ticks_a_second % 1000 == 0)


class BaseSets(Generic[Sps, Pps]):
    def __init__(self, nals: Iterable[bytes] = ()) -> None:
        self.sequence: dict[int, Sps] = {}
        self.picture: dict[int, Pps] = {}
        self.padding = 0
        self.update(nals)

    def update(self, nals: Iterable[bytes]) -> None:
        """Takes in the parameter sets among `nals`. Like a decoder, it ignores malformed ones.

        Raises InputError for a picture size over the limit.
        """
        raise NotImplementedError

    @property
    def is_arithmetic(self) -> bool:
        """Whether the slices are in CABAC, where few errors leave a valid stream."""
        return True

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), sequence=dict(self.sequence), picture=dict(self.picture))
        return twin

    def find(self, pps_id: int) -> tuple[Sps, Pps]:
        if not self.picture:
            raise Unsupported("the stream's parameter sets are missing")
        if pps_id not in self.picture:
            raise Malformed("it names a parameter set that was never sent", 4)
        pps = self.picture[pps_id]
        if pps.sps_id not in self.sequence:
            raise Unsupported("the stream's sequence parameter set is missing")
        sps = self.sequence[pps.sps_id]
        return sps, pps if sps.allows_extensions else pps.without_extensions


def require_readable(parse: Callable[[bytes], object], nal: bytes) -> None:
    try:
        parse(nal)
    except Malformed as fault:
        raise Malformed(f"a parameter set is wrong: {fault}") from None
