"""The packets that carry a NAL unit, and those that carry a picture."""

import dataclasses
from collections.abc import Callable, Mapping

from vld_jax.media.bitstream.codec import Codec, Syntax
from vld_jax.media.bitstream.payload_format import Contents
from vld_jax.recovery.receiver.packets.packet import Candidate, Packet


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
    def syntax(self) -> Syntax:
        return self.packets[0].codec.syntax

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
        return any(map(self.syntax.is_picture_data, heads))

    @property
    def has_sure_header(self) -> bool:
        return self.first.opens and self.packets[0].certain

    @property
    def damaged(self) -> list[Packet]:
        return [packet for packet in self.packets if not packet.certain]

    def with_damaged(self, change: Callable[[Packet], Packet]) -> "Run":
        """Each of its damaged packets is replaced by what `change` gives for it."""
        packets = [packet if packet.certain else change(packet) for packet in self.packets]
        return dataclasses.replace(self, packets=packets)

    def nals(self, versions: Mapping[Packet, Candidate] | None = None) -> list[bytes]:
        """From each packet's current version, but for those given. The last may lack its end."""
        contents = [each.contents((versions or {}).get(each)) for each in self.packets]
        if not contents[0] or not contents[0].opens:
            return []
        pieces = [piece for each in contents if each for piece in each.pieces]
        return pieces if len(contents) == 1 else [b"".join(pieces)]


def as_it_came(run: Run) -> list[bytes]:
    return run.nals({packet: packet.received for packet in run.damaged})


@dataclasses.dataclass
class PicturePackets:
    runs: list[Run]
    may_lack_slices: bool  # Packets were lost in it or next to it.
    upcoming: list[bytes] = dataclasses.field(default_factory=list)  # See `with_lookahead`.
    later_timestamps: list[int] = dataclasses.field(default_factory=list)

    @property
    def timestamp(self) -> int:
        return next((run for run in self.runs if run.has_picture_data), self.runs[0]).timestamp

    @property
    def follows_loss(self) -> bool:
        return any(run.packets[0].lost_before for run in self.runs)

    @property
    def syntax(self) -> Syntax:
        return self.runs[0].syntax
