"""An MP4's index in memory, so that some boxes can be replaced and all others stay as they are."""

import dataclasses
import struct
from collections.abc import Iterable, Iterator

from vld_jax.media.containers.boxes import Box, is_name

_PARENTS = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"edts", b"tref")
_LONGEST = 2**28  # Bytes of one box that is held


@dataclasses.dataclass(frozen=True)
class Node:
    """It has either a payload or children."""

    kind: bytes
    payload: bytes = b""
    children: tuple["Node", ...] = ()
    start: int = -1  # In the file that it was read from

    @classmethod
    def read(cls, box: Box) -> "Node":
        """Of a box that is cut off or holed, all that comes before the damage."""
        if box.kind in _PARENTS:
            return cls(box.kind, b"", tuple(map(cls.read, _children(box))), box.start)
        payload, _ = box.view.read_around_faults(box.body, min(box.end - box.body, _LONGEST))
        return cls(box.kind, payload, (), box.start)

    def each(self, kind: bytes) -> Iterator["Node"]:
        return (child for child in self.children if child.kind == kind)

    def find(self, path: bytes) -> "Node | None":
        """By a path such as `mdia/mdhd`."""
        kind, _, rest = path.partition(b"/")
        child = next(self.each(kind), None)
        return child.find(rest) if child and rest else child

    def payload_at(self, path: bytes) -> bytes:
        return found.payload if (found := self.find(path)) else b""

    def without(self, *kinds: bytes) -> "Node":
        return self.holding(child for child in self.children if child.kind not in kinds)

    def holding(self, children: Iterable["Node"]) -> "Node":
        return dataclasses.replace(self, children=tuple(children))

    def with_node(self, path: bytes, node: "Node") -> "Node":
        """In place of the first at that path, which must be there."""
        kind, _, rest = path.partition(b"/")
        old = next(self.each(kind))
        new = old.with_node(rest, node) if rest else node
        return self.holding(new if child is old else child for child in self.children)

    def with_payload(self, path: bytes, payload: bytes) -> "Node":
        return self.with_node(path, Node(path.rpartition(b"/")[2], payload))

    def to_bytes(self) -> bytes:
        body = self.payload + b"".join(child.to_bytes() for child in self.children)
        return struct.pack(">I4s", 8 + len(body), self.kind) + body


def _children(parent: Box) -> Iterator[Box]:
    end, at = min(parent.end, parent.view.size), parent.body
    while at + 8 <= end:
        child = Box.at(parent.view, at, end)
        is_cut = child.kind in _PARENTS and end == parent.view.size
        if not (is_name(child.kind) and child.body <= child.end and (child.end <= end or is_cut)):
            return
        yield child
        at = child.end


@dataclasses.dataclass(frozen=True)
class TimeHeader:
    """The fields that `mvhd`, `tkhd` and `mdhd` begin with, in either width."""

    flags: bytes
    created: int
    modified: int
    middle: bytes  # The timescale, or a track's identifier and four unused bytes
    duration: int
    rest: bytes

    @classmethod
    def of(cls, node: Node) -> "TimeHeader":
        """Raises struct.error if it is too short."""
        wide = "Q" if node.payload[:1] == b"\1" else "I"
        layout = struct.Struct(f">x3s2{wide}{8 if node.kind == b'tkhd' else 4}s{wide}")
        flags, created, modified, middle, duration = layout.unpack_from(node.payload)
        return cls(flags, created, modified, middle, duration, node.payload[layout.size :])

    @property
    def number(self) -> int:
        """The timescale, or the identifier."""
        return int.from_bytes(self.middle[:4])

    def to_bytes(self) -> bytes:
        is_wide = max(self.created, self.modified, self.duration) >= 2**32
        width = 8 if is_wide else 4
        dates = self.created.to_bytes(width) + self.modified.to_bytes(width)
        duration = self.duration.to_bytes(width)
        return bytes([is_wide]) + self.flags + dates + self.middle + duration + self.rest


def with_header(parent: Node, path: bytes, **changes: object) -> Node:
    header = parent.find(path)
    assert header
    changed = dataclasses.replace(TimeHeader.of(header), **changes)  # type: ignore[arg-type]
    return parent.with_payload(path, changed.to_bytes())
