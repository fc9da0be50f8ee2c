"""The packets that carry a NAL unit, and those that carry a picture."""

import dataclasses
from collections.abc import Mapping

from vld_jax.bitstream.codec import Codec
from vld_jax.bitstream.payload_format import Contents
from vld_jax.receiver.packets.packet import Candidate, Packet


@dataclasses.dataclass(eq=False)
class Run:
    """One packet, or consecutive fragments of one NAL unit."""

    packets: list[Packet]
    first: Contents
    closes: bool
    size: int = 0

    @property
    def codec(self) -> Codec:
        return self.packets[0].codec

    @property
    def whole(self) -> bool:
        return self.first.opens and self.closes

    @property
    def is_beyond_repair(self) -> bool:
        return not self.whole or any(packet.hopeless for packet in self.packets)

    @property
    def timestamp(self) -> int:
        return self.packets[0].current.rtp.timestamp

    @property
    def has_picture_data(self) -> bool:
        heads = self.first.pieces if self.first.opens else [self.first.header]
        return any(map(self.codec.is_picture_data, heads))

    @property
    def has_sure_header(self) -> bool:
        return self.first.opens and self.packets[0].certain

    @property
    def doubtful(self) -> list[Packet]:
        return [packet for packet in self.packets if not packet.certain]

    def nals(self, versions: Mapping[Packet, Candidate] | None = None) -> list[bytes]:
        """From each packet's current version, but for those given. The last may lack its end."""
        contents = [each.contents((versions or {}).get(each)) for each in self.packets]
        if not contents[0] or not contents[0].opens:
            return []
        pieces = [piece for each in contents if each for piece in each.pieces]
        return pieces if len(contents) == 1 else [b"".join(pieces)]


def as_it_came(run: Run) -> list[bytes]:
    return run.nals({packet: packet.received for packet in run.doubtful})


def starts_stream(run: Run) -> bool:
    """Whether it is part of a random-access picture, which has no reference to copy from."""
    codec, header = run.codec, run.first.header
    return codec.is_slice(header + b"\0") and codec.is_random_access(header)


@dataclasses.dataclass
class PicturePackets:
    runs: list[Run]
    may_lack_slices: bool  # Packets were lost in it or next to it.
    upcoming: list[bytes] = dataclasses.field(default_factory=list)  # See `with_outlook`.

    @property
    def timestamp(self) -> int:
        return next((run for run in self.runs if run.has_picture_data), self.runs[0]).timestamp

    @property
    def codec(self) -> Codec:
        return self.runs[0].codec
