"""The header bytes that are the same in all of a flow's intact frames, and so need no search."""

import numpy as np

from vld_jax.media.captures.link_layers import LinkFrame
from vld_jax.media.link_errors.crc import Pattern
from vld_jax.recovery.receiver.capture.udp import UDP_HEADER, Datagram

_ENOUGH = 3  # Frames
_FCS = 4  # Bytes
# From the UDP header's start. These may stay the same for long, and then change.
_VARYING = (4, 5, 6, 7, 9, 10, 11, 12, 13, 14, 15)
_VARYING_IN_IP = {8: (-18, -17, -16, -15, -10, -9), 32: (-36, -35)}  # By the addresses' size
_VARYING_IN_WIFI = [1, 2, 3, 22, 23]


class Template:
    def __init__(self, size: int) -> None:
        """`size` is that of the UDP header and any RTP header."""
        self._size, self._count = size, 0
        self._first = self._changed = self._fixed = self._length = 0

    def learn(self, link: LinkFrame, datagram: Datagram) -> None:
        length = datagram.offset + self._size
        head = int.from_bytes(link.body[:length])
        if length != self._length:
            varying = np.zeros(length, np.uint8)
            places = (*_VARYING, *_VARYING_IN_IP[len(datagram.addresses)])
            varying[[datagram.offset + at for at in places if at < self._size]] = 0xFF
            if link.is_wifi:
                varying[_VARYING_IN_WIFI] = 0xFF
            self._first, self._changed = head, int.from_bytes(varying.tobytes())
            self._length, self._count, self._fixed = length, 0, ~self._changed
        self._changed |= head ^ self._first
        self._count += 1

    def usual_payload(self, body: bytes) -> bytes | None:
        """Of UDP, if an intact frame has the usual headers, which then need no parsing."""
        length = self._length
        if self._count < _ENOUGH or (int.from_bytes(body[:length]) ^ self._first) & self._fixed:
            return None
        start = length - self._size
        end = start + int.from_bytes(body[start + 4 : start + 6])
        return body[start + UDP_HEADER : end] if length <= end == len(body) - _FCS else None

    def differences(self, body: bytes) -> Pattern:
        if self._count < _ENOUGH or len(body) < self._length:
            return ()
        difference = int.from_bytes(body[: self._length]) ^ self._first
        wrong, changed = (
            np.frombuffer(each.to_bytes(self._length), np.uint8)
            for each in (difference, self._changed)
        )
        return tuple(np.flatnonzero(np.unpackbits(wrong * (changed == 0))).tolist())
