"""What can be wrong with a file. Code goes by a fault's kind, and its reason is for people."""

import dataclasses
import enum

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


@dataclasses.dataclass(frozen=True)
class Fault:
    offset: int
    reason: str
    place: str | None = None  # The picture or tile, in words
    time: float | None = None  # In seconds
    kind: FaultKind = FaultKind.CONTAINER

    def where(self) -> str:
        return describe_place(self.offset, self.place, self.time)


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
