"""The elements of EBML (RFC 8794), of which Matroska is made."""

import dataclasses
import zlib
from collections.abc import Iterator

from vld_jax.media.containers.faults import CUT_OFF, Broken, FaultKind
from vld_jax.media.containers.parts import Checksum
from vld_jax.media.containers.view import FileView

VOID = 0xEC
_CHECKSUM_HEAD = b"\xbf\x84"
_LONGEST_VALUE = 2**20


@dataclasses.dataclass(frozen=True)
class Element:
    view: FileView
    kind: int
    start: int
    body: int
    end: int
    is_open: bool = False  # A recorder did not know its size. `end` is then its parent's.

    def child_at(self, start: int) -> "Element":
        head = self.view.read(start, 12)
        width = 9 - head[0].bit_length() if head else 1
        size_width = 9 - head[width].bit_length() if len(head) > width else 1
        if width > 4 or size_width > 8:
            raise Broken(start, "an element of the container is broken")
        body, unknown = start + width + size_width, (1 << 7 * size_width) - 1
        size = int.from_bytes(head[width : width + size_width]) & unknown
        end = self.end if size == unknown else body + size
        if body > self.view.size:
            raise Broken(self.view.size, CUT_OFF, FaultKind.CUT_OFF)
        if not body <= end <= self.end:
            raise Broken(start, "an element of the container has the wrong size")
        return Element(self.view, int.from_bytes(head[:width]), start, body, end, size == unknown)

    def children(self) -> Iterator["Element"]:
        at = self.body
        while at < self.end:
            yield (child := self.child_at(at))
            at = child.end

    def find(self, kind: int, *deeper: int) -> "Element | None":
        found = next((child for child in self.children() if child.kind == kind), None)
        return found.find(*deeper) if found and deeper else found

    def value(self, *path: int) -> bytes:
        found = self.find(*path) if path else self
        size = min(found.end - found.body, _LONGEST_VALUE) if found else 0
        return self.view.read(found.body if found else 0, size)

    def number(self, *path: int) -> int:
        return int.from_bytes(self.value(*path)[:8])


def wrong_checksum(element: Element, matters: bool) -> Iterator[Checksum]:
    if element.is_open or element.view.read(element.body, 2) != _CHECKSUM_HEAD:
        return
    start, found = element.body + 6, 0
    try:
        for _, chunk in element.view.chunks(start, element.end):
            found = zlib.crc32(chunk, found)
    except Broken:  # The block that the disk cannot read reports this.
        return
    if difference := found ^ int.from_bytes(element.view.read(start - 4, 4), "little"):
        yield Checksum(start, element.end, difference, matters)
