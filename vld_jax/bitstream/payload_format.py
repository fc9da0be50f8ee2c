"""How a codec's NAL units travel in RTP, and how a session description names them."""

import abc
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence


@dataclasses.dataclass(frozen=True, slots=True)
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
    header_size: int  # Of a fragment, without a decoding order number
    unreadable: Contents  # Stands for a malformed payload, which is taken to be part of a slice
    names: tuple[str, ...]  # In a=rtpmap. The first is the one that we write.
    set_attributes: Mapping[int, str]  # In a=fmtp, by NAL unit type
    depth_attribute: str  # In a=fmtp: how far the packets are out of decoding order
