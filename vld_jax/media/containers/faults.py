"""What can be wrong with a file. Code goes by a fault's kind, and its reason is for people."""

import dataclasses
import enum
from collections.abc import Iterable
from typing import NamedTuple

CUT_OFF = "the file is cut off"


class FaultKind(enum.StrEnum):
    """The values are those in the JSON. docs/archive.md explains each."""

    CUT_OFF = "cut_off"
    NO_INDEX = "no_index"
    ZEROED = "zeroed"
    UNREADABLE = "unreadable"
    CONTAINER = "container"
    CHECKSUM = "checksum"
    FLAGGED_PACKET = "flagged_packet"
    LOST_PACKETS = "lost_packets"
    NAL_LENGTH = "nal_length"
    NAL_UNIT = "nal_unit"
    SLICE = "slice"
    STRAY_BYTES = "stray_bytes"
    MISSING_PICTURE = "missing_picture"
    RADIO_FRAME = "radio_frame"
    PARAMETER_SET = "parameter_set"
    JPEG_HEADER = "jpeg_header"
    JPEG_DATA = "jpeg_data"
    SEAM = "seam"
    GARBAGE = "garbage"
    DECODING = "decoding"
    CHANGED = "changed"
    NOTE = "note"


@dataclasses.dataclass(frozen=True)
class Fault:
    offset: int
    reason: str
    place: str | None = None  # The picture or tile, in words
    time: float | None = None  # In seconds
    kind: FaultKind = FaultKind.CONTAINER
    end: int | None = None  # Of a whole stretch of bytes that is at fault

    def where(self) -> str:
        if self.end is not None:
            return f"bytes {self.offset:,} to {self.end - 1:,}"
        return describe_place(self.offset, self.place, self.time)


def joined_stretches(faults: Iterable[Fault]) -> list[Fault]:
    """Of faults in the order of the file, stretches that touch and have one reason become one."""
    joined: list[Fault] = []
    for fault in faults:
        last = joined[-1] if joined and joined[-1].reason == fault.reason else None
        if last and last.end and fault.end and last.end >= fault.offset:
            joined[-1] = dataclasses.replace(last, end=max(last.end, fault.end))
        else:
            joined.append(fault)
    return joined


@dataclasses.dataclass(frozen=True)
class Note:
    """Something amiss that players ignore, and that loses no picture."""

    offset: int
    reason: str

    def as_fault(self) -> Fault:
        return Fault(self.offset, self.reason, kind=FaultKind.NOTE)


class Flip(NamedTuple):
    offset: int
    mask: int


@dataclasses.dataclass(frozen=True)
class FlippedBit:
    """A fault that one wrong bit explains. It is one of `flips`."""

    fault: Fault
    flips: tuple[Flip, ...]


def flip_between(offset: int, found: bytes, meant: bytes) -> Flip | None:
    """None unless the bytes at this offset are one bit from what was meant."""
    difference = int.from_bytes(found) ^ int.from_bytes(meant)
    if len(found) != len(meant) or difference.bit_count() != 1:
        return None
    from_end, bit = divmod(difference.bit_length() - 1, 8)
    return Flip(offset + len(found) - 1 - from_end, 1 << bit)


def describe_place(offset: int, place: str | None, time: float | None) -> str:
    if not place:
        return f"byte {offset:,}"
    if time is None:
        return f"byte {offset:,}, {place}"
    minutes, seconds = divmod(max(time, 0), 60)
    return f"byte {offset:,}, {place} at {minutes:.0f}:{seconds:06.3f}"


def cut_off(size: int, place: str | None = None, time: float | None = None) -> Fault:
    return Fault(size, CUT_OFF, place, time, FaultKind.CUT_OFF)


class Broken(Exception):
    """The file's own structure is damaged here, and cannot be followed further."""

    def __init__(self, offset: int, reason: str, kind: FaultKind = FaultKind.CONTAINER) -> None:
        super().__init__(reason)
        self.offset, self.kind = offset, kind

    def as_fault(self) -> Fault:
        return Fault(self.offset, str(self), kind=self.kind)
