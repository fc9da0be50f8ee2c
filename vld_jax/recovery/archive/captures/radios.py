"""What the CRC of a captured 802.11 or Bluetooth LE frame covers."""

import collections
import dataclasses
from collections.abc import Iterable

from vld_jax.media.captures.files import Frame
from vld_jax.media.captures.link_layers import BLUETOOTH_LE, RADIOTAP_BAD_FCS, LinkFrame, unwrap
from vld_jax.media.link_errors.crc import CRC24_BLE, CRC32, Crc

_WITH_HEADER, _NORDIC = BLUETOOTH_LE[1:]
_ADVERTISING = bytes.fromhex("d6be898e")
_CODED_PHY = 2  # Its frames have one more byte after the address.
_SAMPLE = 32
_MAX_CONNECTIONS = 4096


@dataclasses.dataclass(frozen=True)
class RadioFrame:
    frame: Frame
    link: LinkFrame
    crc: Crc | None  # None if it is unknown, or was not captured
    is_damaged: bool
    flag: tuple[int, int] | None = None  # The byte and mask by which the driver calls it damaged


@dataclasses.dataclass(frozen=True)
class _Bluetooth:
    address: bytes
    link: LinkFrame
    is_vouched: bool  # A sniffer that decrypts leaves the CRC as it was.
    flag: tuple[int, int] | None


class Radios:
    """A first pass tells which interfaces keep the FCS, and where each connection's CRC starts."""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._with_fcs: set[int] = set()
        starts = collections.defaultdict[bytes, list[int]](list)
        for frame in frames:
            if packet := _bluetooth(frame):
                if len(starts) < _MAX_CONNECTIONS and len(starts[packet.address]) < _SAMPLE:
                    starts[packet.address].append(_initial_value(packet.link.body))
            elif not (link := _wifi(frame)):
                continue
            elif (link.has_fcs and link.is_flagged) or not CRC32.syndrome(link.body):
                self._with_fcs.add(frame.interface)
        self._crcs = {_ADVERTISING: CRC24_BLE}
        for address, values in starts.items():
            ((initial, count),) = collections.Counter(values).most_common(1)
            if count > 1:
                self._crcs.setdefault(address, dataclasses.replace(CRC24_BLE, initial=initial))

    def examine(self, frame: Frame) -> RadioFrame | None:
        """None unless it is a whole frame of either kind."""
        if packet := _bluetooth(frame):
            crc = self._crcs.get(packet.address)
            fails = bool(crc.syndrome(packet.link.body) if crc else packet.flag)
            if packet.is_vouched and fails:
                return None
            return RadioFrame(frame, packet.link, crc, fails, packet.flag)
        if not (link := _wifi(frame)):
            return None
        flag = (link.flags_at, RADIOTAP_BAD_FCS) if link.is_flagged else None
        if frame.interface in self._with_fcs and any(link.body[-4:]):
            return RadioFrame(frame, link, CRC32, CRC32.syndrome(link.body) != 0, flag)
        return RadioFrame(frame, link, None, link.is_flagged)


def _wifi(frame: Frame) -> LinkFrame | None:
    link = None if frame.shortened else unwrap(frame)
    return link if link and link.is_wifi and len(link.body) >= 14 else None


def _bluetooth(frame: Frame) -> _Bluetooth | None:
    data, kind = frame.data, frame.link_type
    start = {_WITH_HEADER: 10, _NORDIC: 17}.get(kind, 0)
    if kind not in BLUETOOTH_LE or frame.shortened or len(data) < start + 9:
        return None
    phy, is_vouched, flag = 0, False, None
    if kind == _WITH_HEADER:
        phy, is_vouched = data[9] >> 6, data[9] & 0x0C == 0x0C
        flag = (9, 0x08) if data[9] & 0x0C == 0x04 else None
    elif kind == _NORDIC:
        phy, is_vouched = data[8] >> 4 & 7, bool(data[8] & 1)
        flag = None if is_vouched else (8, 1)
    prefix = start + 4 + (phy == _CODED_PHY)
    return _Bluetooth(
        data[start : start + 4], LinkFrame(kind, data[prefix:], True, prefix), is_vouched, flag
    )


def _initial_value(body: bytes) -> int:
    """The one with which it would pass, found by running the register backwards."""
    register = int.from_bytes(body[-3:], "little")
    for digit in f"{int.from_bytes(body[:-3], 'little'):0{8 * len(body) - 24}b}":
        top = register >> 23
        register = (register ^ 0xDA6000 * top) << 1 | top ^ int(digit)
    return int(f"{register:024b}"[::-1], 2)
