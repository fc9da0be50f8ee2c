"""Whether the deep rounds of a search could help a damaged packet's picture.

On real links, most frames that the quick rounds do not settle have dozens of wrong bits. A slice is
then lost from that packet on, and what is found behind it can be neither proved nor shown.
"""

import collections

from vld_jax.recovery.receiver.packets.packet import Packet

_REMEMBERED, _LEAST_SEEN = 64, 8  # Frames that were searched in depth
_HOPELESS_SHARE = 0.2  # Of those, with no candidate at all. Most others then have only false ones.


class Prospects:
    """It depends on the packets alone, so a file gives the same result on any machine."""

    def __init__(self) -> None:
        self._were_hopeless: collections.deque[bool] = collections.deque(maxlen=_REMEMBERED)
        self._unsettled: set[int] = set()  # Sequence numbers, in the latest NAL unit
        self._timestamp = 0
        self.has_protection = False  # Then any packet may complete a group, or come again.

    def are_poor(self, received: Packet) -> bool:
        seen = self._were_hopeless
        is_rough = len(seen) >= _LEAST_SEEN and sum(seen) >= _HOPELESS_SHARE * len(seen)
        return is_rough and not self.has_protection and self._goes_on_a_ruin(received)

    def note(self, packet: Packet, was_deep: bool = False) -> None:
        if was_deep and not packet.certain:
            self._were_hopeless.append(packet.hopeless)
        if not self._unsettled and packet.certain:
            return
        if not self._goes_on_a_ruin(packet):
            self._unsettled, self._timestamp = set(), packet.current.rtp.timestamp
        if was_deep and not packet.certain:
            self._unsettled.add(packet.received.rtp.sequence)
        elif packet.certain:  # The link may have sent it again.
            self._unsettled.discard(packet.current.rtp.sequence)

    def _goes_on_a_ruin(self, packet: Packet) -> bool:
        rtp, contents = packet.current.rtp, packet.contents()
        is_later = any(each != rtp.sequence for each in self._unsettled)
        return (
            is_later and rtp.timestamp == self._timestamp and bool(contents and not contents.opens)
        )
