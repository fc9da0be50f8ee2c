"""How a codec's NAL units travel in RTP, and how a session description names them."""

import abc
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence

from vld_jax.media.bitstream.nal import NalTest

START, END = 0x80, 0x40  # A fragment's flags


@dataclasses.dataclass(unsafe_hash=True, slots=True)  # Frozen ones are slow to make.
class Contents(abc.ABC):
    """What one packet carries: whole NAL units, or one piece of a NAL unit."""

    pieces: tuple[bytes, ...]
    header: bytes  # That of the first NAL unit, even if it began in an earlier packet
    opens: bool = True
    closes: bool = True
    order: int | None = None  # The decoding order number, where the session has them

    @property
    @abc.abstractmethod
    def usual(self) -> bool:
        """Whether the header is one that a single-layer encoder writes."""


@dataclasses.dataclass(frozen=True)
class PayloadFormat:
    parse: Callable[[bytes, bool], Contents | None]  # True if it has decoding order numbers
    packetise: Callable[[Sequence[bytes], int], Iterator[bytes]]  # An access unit, a size limit
    is_aggregate: Callable[[bytes], bool]
    fragment_header: Callable[[bytes, int], bytes]  # From the NAL unit and the flags
    header_size: int  # Of a fragment, without a decoding order number
    unreadable: Contents  # Stands for a malformed payload, which is taken to be part of a slice
    names: tuple[str, ...]  # In a=rtpmap. The first is the one that we write.
    set_attributes: Mapping[int, str]  # In a=fmtp, by NAL unit type
    depth_attribute: str  # In a=fmtp: how far the packets are out of decoding order
    fixed_attributes: tuple[str, ...] = ()  # What we always write in a=fmtp
    is_interleaved: Callable[[bytes], bool] | None = None  # For a mode that we refuse


def sized(nals: Sequence[bytes]) -> bytes:
    return b"".join(len(nal).to_bytes(2) + nal for nal in nals)


def split_sized(data: bytes, shortest: int, between: int = 0) -> tuple[bytes, ...]:
    """The inverse of `sized`, with some bytes `between` the NAL units. Empty if it is malformed."""
    nals: list[bytes] = []
    position = 0
    while position < len(data):
        if nals and not any(data[position:]):  # Some cameras pad the packet with zeros.
            break
        position += between * bool(nals)
        size = int.from_bytes(data[position : position + 2])
        nals.append(data[position + 2 : position + 2 + size])
        position += 2 + size
        if size < shortest or position > len(data):
            return ()
    return tuple(nals)


@dataclasses.dataclass(frozen=True)
class Packetiser:
    header_size: int  # Of a NAL unit
    is_picture_data: NalTest
    aggregate: Callable[[Sequence[bytes]], bytes]
    fragment_header: Callable[[bytes, int], bytes]  # From the NAL unit and the flags

    def __call__(self, unit: Sequence[bytes], limit: int) -> Iterator[bytes]:
        """The payloads of an access unit. Small NAL units other than slices share a packet."""
        waiting: list[bytes] = []
        for nal in unit:
            is_picture_data = self.is_picture_data(nal)
            if is_picture_data or self.header_size + len(sized([*waiting, nal[:limit]])) > limit:
                yield from self._together(waiting)
                waiting = []
            if len(nal) > limit:
                yield from self._fragments(nal, limit - self.header_size - 1)
            elif is_picture_data:
                yield nal
            else:
                waiting.append(nal)
        yield from self._together(waiting)

    def _together(self, nals: list[bytes]) -> list[bytes]:
        return nals if len(nals) < 2 else [self.aggregate(nals)]

    def _fragments(self, nal: bytes, size: int) -> Iterator[bytes]:
        for start in range(self.header_size, len(nal), size):
            flags = START * (start == self.header_size) | END * (start + size >= len(nal))
            yield self.fragment_header(nal, flags) + nal[start : start + size]
