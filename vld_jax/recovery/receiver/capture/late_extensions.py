"""RTP header extensions that a sender fills in after it has computed its parity.

libwebrtc does so with the send time, the transmission offset, the transport-wide number and the end
of its video timing, and counts them as zeros. Only an SDP names them, so they are learnt from the
groups that have come whole.
"""

import functools
import itertools
import operator
from collections.abc import Collection, Iterator, Sequence

from vld_jax.recovery.receiver.capture.redundancy import Parity, as_number
from vld_jax.recovery.receiver.capture.rtp import RTP_HEADER

_FIRST_LATE_BYTE = {2: 0, 3: 0, 4: 0, 13: 7}  # By the size of an extension
_MOST_TRIED = 8  # Extensions, in all their combinations


class LateExtensions:
    def __init__(self) -> None:
        self._is_late: dict[int, bool] = {}  # By the extension's identifier

    def as_number(self, raw: bytes) -> int:
        """The packet as the sender's parity covers it."""
        late = [name for name, is_late in self._is_late.items() if is_late]
        return as_number(_zeroed(raw, late) if late else raw)

    def adds_up(self, group: Parity, members: Sequence[bytes]) -> bool:
        """Of a whole group. It learns from those that do."""
        rest = functools.reduce(operator.xor, map(as_number, members), group.total)
        shares: dict[int, int] = {}
        for raw in members:
            for name, _ in _candidates(raw):
                shares[name] = (
                    shares.get(name, 0) ^ as_number(raw) ^ as_number(_zeroed(raw, [name]))
                )
        names = [name for name, share in shares.items() if share][:_MOST_TRIED]
        for choice in itertools.product((False, True), repeat=len(names)):
            late = itertools.compress(map(shares.__getitem__, names), choice)
            if not functools.reduce(operator.xor, late, rest) % (1 << 8 * (8 + group.size)):
                self._is_late |= zip(names, choice, strict=True)
                return True
        return False

    def reach_of_doubt(self, members: Sequence[bytes]) -> int:
        """Up to this byte, a packet that is recovered from them may be wrong."""
        places = (each for raw in members for each in _candidates(raw))
        return max((at.stop for name, at in places if name not in self._is_late), default=0)


def _zeroed(raw: bytes, names: Collection[int]) -> bytes:
    result = bytearray(raw)
    for name, place in _candidates(raw):
        if name in names:
            result[place] = bytes(place.stop - place.start)
    return bytes(result)


def _candidates(raw: bytes) -> Iterator[tuple[int, slice]]:
    """Each extension that may be late, with those bytes of it (RFC 8285)."""
    at = RTP_HEADER + 4 * (raw[0] & 15)
    is_short = raw[at : at + 2] == b"\xbe\xde"
    if not raw[0] & 0x10 or not (is_short or raw[at : at + 1] == b"\x10"):
        return
    at, end = at + 4, min(at + 4 + 4 * int.from_bytes(raw[at + 2 : at + 4]), len(raw))
    while at + 1 < end:
        if not raw[at]:  # Padding
            at += 1
            continue
        name, size = (raw[at] >> 4, (raw[at] & 15) + 1) if is_short else raw[at : at + 2]
        start = at + (1 if is_short else 2)
        if (at := start + size) <= end and size in _FIRST_LATE_BYTE:
            yield name, slice(start + _FIRST_LATE_BYTE[size], at)
